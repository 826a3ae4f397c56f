import datetime as dt
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from gridpact.agents.pricing.dispatch import DaySupply, Dispatcher
from gridpact.agents.pricing.operator import OperatorData, PvCost
from gridpact.agents.pricing.user import User, UserData
from gridpact.environment import Battery, Clock, Environment, Grid, InputError
from gridpact.environment.devices.battery import NO_BATTERY
from gridpact.environment.tariffs.retail import Tariff
from gridpact.negotiation.core.games import played_off_record
from gridpact.negotiation.pricing.day import Rules
from gridpact.negotiation.pricing.game import PricingGame
from gridpact.negotiation.pricing.model import PricingModel
from gridpact.negotiation.pricing.outcome import planner_cost
from gridpact.solvers.demand.price_step import PriceStep
from gridpact.solvers.demand.regret import regrets
from support import pricing_cases as cases
from support.leader_reference import LeaderProblem
from support.pricing_cases import BASE, SLOPE, SUN, one_day, played


def hours_of(import_price):
    clock = Clock(one_day().clock.start, len(import_price))
    return Environment(clock, Grid(np.array(import_price), np.zeros(len(import_price))))


def random_users(seed):
    """By turns no, some and mixed discomfort; the caps bind, and some hours are closed."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 25))
    discomfort = [0.0, 0.02, rng.choice([0, 0.001, 0.3], count)][seed % 3]
    users = cases.users_of(cases.household_loads(rng, count), 0.5, 0.0, discomfort)
    open_hours = np.arange(24) % 12 != seed % 12
    caps = [user.max_shiftable_kw * rng.uniform(1, 2, 24) * open_hours for user in users]
    users = [replace(user, max_shiftable_kw=kw) for user, kw in zip(users, caps, strict=True)]
    return users, Tariff(SLOPE * rng.choice([1, 30]), BASE * rng.uniform(-0.2, 1.5, 24), band=0)


@pytest.mark.parametrize("protocol", ["all-at-once", "one-at-a-time"])
@pytest.mark.parametrize("seed", range(12))
def test_the_equilibrium_is_that_of_a_central_qp(seed, protocol):
    model = played(one_day(), *random_users(seed), protocol=protocol, trace="off")
    loads, found_kw = model.user_group.loads, model.outcomes["fixed-tariff"].loads_kw
    assert model.converged
    assert model.max_regret <= 1e-6
    assert found_kw == pytest.approx(
        cases.central_loads(loads, model.base, model.tariff.slope), abs=1e-4
    )
    at_cap = np.isclose(found_kw - loads.fixed_kw, loads.max_shiftable_kw)
    assert at_cap[loads.max_shiftable_kw > 0].any()


def test_two_users_and_two_hours_by_hand():
    # Each moves m into the cheap hour: 0.1 + 0.03 m + 0.02 m = 0.2 + 0.03 (2 - m) - 0.02 m.
    users = [UserData(name, 0.0, [0.0, 2.0]) for name in "ab"]
    model = played(hours_of([0.1, 0.1]), users, Tariff(0.01, [0.1, 0.2], band=0))
    assert model.outcomes["fixed-tariff"].loads_kw == pytest.approx(np.array([[1.6, 0.4]] * 2))
    assert model.price == pytest.approx([0.132, 0.208])
    assert model.outcomes["fixed-tariff"].operator_profit == pytest.approx(
        0.032 * 3.2 + 0.108 * 0.8
    )


def test_a_stiff_crowd_settles_in_few_rounds():
    users = cases.users_of(cases.household_loads(np.random.default_rng(0), 1000), discomfort=0.0)
    model = played(one_day(), users, Tariff(SLOPE, BASE, band=0))
    assert model.converged
    assert model.round <= 30


@pytest.mark.parametrize("seed", range(3))
def test_regret_is_what_a_qp_best_response_saves(seed):
    users, tariff = random_users(seed)
    model = PricingModel(one_day(), users, replace(tariff, base=BASE))
    loads, slope = model.user_group.loads, model.tariff.slope
    spread = loads.max_shiftable_kw / loads.max_shiftable_kw.sum(axis=1, keepdims=True)
    load_kw = loads.fixed_kw + spread * loads.preferred_kw.sum(axis=1, keepdims=True)
    first, base = loads.rows(0, 1), BASE + slope * load_kw[1:].sum(axis=0)
    now, best = (
        (base + slope * kw[0]) @ kw[0] + first.discomfort_cost(kw)[0]
        for kw in (load_kw[:1], cases.central_loads(first, base, slope))
    )
    assert regrets(loads, BASE, slope, load_kw)[0] == pytest.approx((now - best) / now, rel=1e-6)
    assert now - best > 1e-3 * now


@pytest.mark.parametrize("seed", range(6))
def test_the_planners_cost_is_that_of_a_central_qp(seed):
    model = PricingModel(one_day(), *random_users(seed))
    loads, base, slope = model.user_group.loads, model.base, model.tariff.slope
    load_kw = cases.central_loads(loads, base, slope, planner=True)
    total_kw = load_kw.sum(axis=0)
    least = (base + slope * total_kw) @ total_kw + loads.discomfort_cost(load_kw).sum()
    assert planner_cost(loads, base, slope) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_leader_keeps_the_regulation_and_earns_what_central_programmes_say(seed):
    case = cases.varied_day(seed)
    model = played(*case, trace="off")
    led, tariff = model.outcomes["stackelberg"], model.tariff
    assert model.converged
    assert (np.abs(led.base - tariff.base) <= tariff.band * tariff.base + 1e-12).all()
    assert model.preferred_load_kw @ (led.base - tariff.base) <= 1e-10
    assert led.operator_profit > model.outcomes["fixed-tariff"].operator_profit
    load_kw = cases.central_loads(model.user_group.loads, led.base, tariff.slope).sum(axis=0)
    supply = DaySupply(model.operator.pv_kw)
    cost = cases.cheapest_supply(case[0].grid, model.battery, supply, load_kw)
    profit = (led.base + tariff.slope * load_kw) @ load_kw - cost
    assert led.operator_profit == pytest.approx(profit, rel=1e-5)


@pytest.mark.parametrize(
    ("day_of", "seed"),
    [(cases.varied_day, 1), (cases.varied_day, 17), *product([cases.spiky_day], [7, 17, 23, 24])],
)
def test_the_leader_is_within_a_thousandth_of_an_independent_search(day_of, seed):
    # Climbs alone end on a ridge of spiky day 7, and on a lower summit of the other three.
    case = day_of(seed)
    model, problem = played(*case, trace="off"), LeaderProblem(*case)
    led, best = model.outcomes["stackelberg"], problem.best_profit(runs=3, moves=30_000)
    assert (abs(led.base - problem.reference) <= problem.leeway + 1e-12).all()
    assert problem.weights @ (led.base - problem.reference) <= 1e-10
    assert led.operator_profit == pytest.approx(problem.profit(led.base), rel=1e-5)
    assert led.operator_profit >= best - 1e-3 * abs(best)


def test_the_leader_does_as_well_as_a_grid_of_prices_over_a_plateau():
    cost, reference = np.array([0.12, 0.0, 0.2]), np.array([0.1, 0.19, 0.2])
    users = [UserData("a", 0.5, [0.2, 0.1, 1.0]), UserData("b", 0.5, [0.1, 0.2, 1.5], 2.0, 0.01)]
    model = played(hours_of(cost), users, Tariff(0.002, reference))
    preferred_kw, best = model.preferred_load_kw, -np.inf
    for first, second in product(np.linspace(0.5, 1.5, 17), repeat=2):
        base = reference * [first, second, 1]
        base[2] = min(base[2] - preferred_kw @ (base - reference) / preferred_kw[2], 0.3)
        load_kw = cases.central_loads(model.user_group.loads, base, model.tariff.slope).sum(axis=0)
        best = max(best, (base + 0.002 * load_kw - cost) @ load_kw)
    assert model.outcomes["fixed-tariff"].dispatch.load_kw[1] == 1.0
    assert best - 1e-6 <= model.outcomes["stackelberg"].operator_profit <= 1.03 * best


def test_a_price_step_by_hand_and_none_where_no_step_fits():
    day = Dispatcher(hours_of([0.1, 0.1]), NO_BATTERY, DaySupply(np.zeros(2)))
    ones, curve = np.ones(2), day.curve(np.ones(2))
    programme = PriceStep(day.device.store, curve.prices, curve.kinks_kw, ones, (1, 1), 2)
    # Each hour earns step - step^2, which is most at 0.5, and the supply costs 0.2.
    terms = ones, np.eye(2), ones, np.zeros((2, 2)), (-ones, ones)
    assert programme.best(*terms, budget=-3) is None
    walled = programme.best(*terms, budget=9, walls=np.eye(2), room=np.array([0.2, 0.9]))
    assert walled.step == pytest.approx([0.2, 0.5], abs=1e-3)
    assert walled.earnings == pytest.approx(0.16 + 0.25 - 0.2, abs=1e-4)
    assert list(walled.pressed) == [True, False]
    assert programme.best(*terms, budget=9).step == pytest.approx([0.5, 0.5], abs=1e-3)


def test_a_search_whose_steps_all_fail_keeps_the_best_prices_that_it_tried(monkeypatch):
    monkeypatch.setattr(PriceStep, "best", lambda *_, **__: None)
    model = played(*cases.spiky_day(0), trace="off")
    assert model.converged
    assert model.profits["stackelberg"] >= model.profits["fixed-tariff"]


def test_shiftable_energy_that_just_fits_stays_at_its_caps():
    model = played(one_day(), [UserData("a", 1, 0.1, 0.1)], Tariff(SLOPE, BASE))
    assert model.converged
    assert model.load_kw == pytest.approx([1.1] * 24)


class Copy(User):
    def respond(self, quote):
        return super().respond(quote)


@pytest.mark.parametrize("protocol", ["all-at-once", "one-at-a-time"])
def test_a_subclass_asked_one_by_one_gives_the_crowds_result(protocol):
    users = cases.users_of(cases.household_loads(np.random.default_rng(1), 4), cap_kw=0.7)
    case = one_day(), users, Tariff(SLOPE, BASE), OperatorData(8 * SUN)
    crowd = played(*case, protocol=protocol, restarts=1)
    mixed = played(*case, protocol=protocol, restarts=1, agent_classes={"u0": Copy, "u2": Copy})
    assert mixed.converged
    assert mixed.user_group.custom == [0, 2]
    for name, outcome in crowd.outcomes.items():
        assert mixed.outcomes[name].loads_kw == pytest.approx(outcome.loads_kw, abs=1e-5)
        assert mixed.outcomes[name].operator_profit == pytest.approx(outcome.operator_profit)


def test_a_user_that_never_shifts_is_the_same_as_a_fixed_load():
    class Stubborn(User):
        def respond(self, quote):
            return self.preferred_kw

    users = cases.users_of(cases.household_loads(np.random.default_rng(2), 3))
    rigid = [UserData("u0", users[0].fixed_kw + users[0].shiftable_kw), *users[1:]]
    model = played(one_day(), users, Tariff(SLOPE, BASE), agent_classes={"u0": Stubborn})
    assert model.converged
    assert model.load_kw == pytest.approx(played(one_day(), rigid, Tariff(SLOPE, BASE)).load_kw)
    assert model.regrets[0] > 1e-3 > model.max_regret
    assert "u0" in model.notes[0]


@pytest.mark.parametrize(
    ("answer", "words"),
    [(np.zeros(24), "the day needs 24"), (np.ones(3), "24 finite"), (24 * np.eye(24)[5], "hour 5")],
)
def test_an_impossible_response_is_refused(answer, words):
    classes = {"a": type("Wrong", (User,), {"respond": lambda self, quote: answer})}
    with pytest.raises(InputError, match=f"user 'a'.*{words}"):
        played(one_day(), [UserData("a", 1, 1, 2)], Tariff(SLOPE, BASE), agent_classes=classes)


def test_running_out_of_rounds_is_not_passed_off_as_an_equilibrium():
    model = played(one_day(), *random_users(0), max_rounds=1)
    assert not model.converged
    assert model.max_regret > 1e-6
    assert model.notes[0].startswith("Not converged")


def test_the_result_is_what_the_messages_said_and_can_be_watched():
    model = PricingModel(*cases.varied_day(0), restarts=0)
    assert model.price == pytest.approx(model.base + model.tariff.slope * model.preferred_load_kw)
    model.step()
    assert model.regret > 1e-3
    said = []
    while model.running:
        model.step()
        if model.running:
            said.append(np.array([plan.load_kw for plan in model.operator.inbox]))
            assert model.load_kw == pytest.approx(said[-1].sum(axis=0))
    assert np.array_equal(said[-1], model.outcomes["stackelberg"].loads_kw)
    assert np.array_equal(model.users[0].inbox[0].base, model.base)
    assert model.regret <= 1e-6
    assert [row["round"] for row in model.history] == list(range(1, model.round + 1))


def test_the_battery_size_by_hand():
    # A kWh stored saves 0.2 a day and costs 0.05, up to the 2 kWh that the dear hour can use.
    lossless = {"power_kw": 9, "charge_efficiency": 1, "discharge_efficiency": 1}
    batteries = [Battery(capacity_kwh=size, **lossless) for size in (0, 1, 2, 3)]
    operator = OperatorData([0.5, 0], batteries, 0.05, PvCost(per_kwh_squared=0.4, per_day=0.1), 2)
    model = played(hours_of([0.1, 0.3]), [UserData("a", 2.0)], Tariff(0, 0.25), operator)
    assert model.battery.capacity_kwh == 2
    assert model.profits["stackelberg"] == pytest.approx([0.05, 0.2, 0.35, 0.3])
    assert (
        model.operator.penalty_cost(np.array([1, 2]), np.array([2, 1.5]), model.environment.clock)
        == 3
    )


def test_one_day_can_be_played_on_forecasts_with_stored_energy():
    model = PricingModel(one_day(), [UserData("a", 1, 1, 2), UserData("b", 1)], Tariff(SLOPE, BASE))
    forecast_kw = np.array([[3.0], [0.0]]).repeat(24, axis=1)
    supply, battery = (
        DaySupply(4 * SUN, start_kwh=4, end_kwh=1),
        Battery(capacity_kwh=5, power_kw=2),
    )
    game = PricingGame(
        model.post, model.environment, model.tariff, model.operator, model.user_group, Rules()
    )
    rounds = game.play_day(slice(0, 24), supply, [battery], np.full((2, 24), 0.5), forecast_kw)
    day = played_off_record(rounds, model.post)
    led = day.outcomes[0]["stackelberg"]
    assert day.converged
    assert led.loads_kw.sum(axis=1) == pytest.approx([12 + 48, 12])
    assert led.dispatch.stored_kwh[-1] == pytest.approx(1)
    net_kw = led.loads_kw.sum(axis=0) + led.dispatch.battery_kw - supply.pv_kw
    assert net_kw == pytest.approx(led.dispatch.import_kw - led.dispatch.export_kw)


@pytest.mark.parametrize(
    ("user", "slope", "words"),
    [
        (UserData("a", 1, [1] * 24 + [2] * 24, 1.5), 0.1, "'a' has 48 kWh.*2019-06-02.*36 kWh"),
        (UserData("a", -1), 0.1, "'a': fixed_kw must be finite"),
        (UserData("a", 1, np.nan), 0.1, "'a': shiftable_kw must be finite"),
        (UserData("a", [1, 2]), 0.1, "2 values for 48 hours"),
        (UserData("a", 1, discomfort=-1), 0.1, "discomfort must be 0 or more"),
        (UserData("a", 1, 1, discomfort=0), 0, "without one best schedule"),
        (UserData("a", 1), -0.1, "tariff.slope"),
        (UserData("operator", 1), 0.1, "reserved"),
    ],
)
def test_bad_data_is_refused_before_the_first_round(user, slope, words):
    environment = Environment(Clock.of_days(dt.date(2019, 6, 1), 2), Grid(*np.full((2, 48), 0.1)))
    with pytest.raises(InputError, match=words):
        PricingModel(environment, [user], Tariff(slope, 0.1))
