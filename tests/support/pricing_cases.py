"""Seeded pricing cases, and the references that the rounds are checked against."""

import datetime as dt

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from gridpact.agents.pricing.operator import OperatorData
from gridpact.agents.pricing.user import UserData
from gridpact.environment import Battery, Clock, Environment, Grid
from gridpact.environment.tariffs.retail import Tariff
from gridpact.negotiation.pricing.model import PricingModel

HOURS = np.arange(24)
SLOPE, BASE, IMPORT_PRICE = np.repeat(
    [[3e-4, 6e-4, 7e-4, 6e-4], [0.049, 0.121, 0.181, 0.125], [0.0692, 0.1268, 0.1748, 0.13]],
    [6, 8, 6, 4],
    axis=1,
)
SUN = np.maximum(np.sin((HOURS - 5.5) * np.pi / 13), 0) ** 2


def one_day(import_price=IMPORT_PRICE, export_price=0.04, **grid):
    prices = [np.full(24, price, dtype=float) for price in (import_price, export_price)]
    return Environment(Clock.of_days(dt.date(2019, 6, 1), 1), Grid(*prices, **grid))


def household_loads(rng, count):
    """A morning and an evening peak, of sizes that differ from home to home."""
    shape = 0.5 + 0.6 * np.exp(-((HOURS - 7) ** 2) / 4) + 1.3 * np.exp(-((HOURS - 19) ** 2) / 8)
    return shape * rng.uniform(0.4, 1.8, (count, 1)) * rng.lognormal(0, 0.35, (count, 24))


def users_of(loads_kw, share=0.3, cap_kw=3.0, discomfort=0.02):
    caps_kw = np.maximum(cap_kw, 1.2 * share * loads_kw.mean(axis=1))
    discomforts = np.broadcast_to(discomfort, len(loads_kw))
    return [
        UserData(f"u{row}", (1 - share) * load_kw, share * load_kw, caps_kw[row], discomforts[row])
        for row, load_kw in enumerate(loads_kw)
    ]


def varied_day(seed):
    """The arguments of a `PricingModel`. Two days in three have far more PV than load at noon."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([3, 6, 17, 40]))
    discomfort = [0.02, 0.005, 0.1, 0.0, rng.uniform(0, 0.05, count)][seed % 5]
    users = users_of(
        household_loads(rng, count), rng.uniform(0.15, 0.6), rng.choice([1.0, 3.0]), discomfort
    )
    market = IMPORT_PRICE * rng.uniform(0.4, 1.2, 24) if seed % 4 == 1 else 0.8 * IMPORT_PRICE
    limit = {"limit_kw": 2.2 * count} if seed % 7 == 3 else {}
    battery = Battery(
        capacity_kwh=count * float(rng.choice([0, 1, 3])),
        power_kw=0.6 * count,
        grid_charging=bool(rng.random() < 0.5),
    )
    return (
        one_day(market, rng.choice([0.0, 0.02]), **limit),
        users,
        Tariff(SLOPE * 17 / count, 0.15 if seed % 6 == 2 else BASE, rng.choice([0.3, 0.5, 0.5])),
        OperatorData(count * [0.7, 3, 6][seed % 3] * SUN * rng.uniform(0.8, 1, 24), [battery]),
    )


def spiky_day(seed):
    """The arguments of a `PricingModel`: 1 to 5 users, whose shiftable load comes in spikes."""
    rng = np.random.default_rng([seed, 1])
    count, evening = int(rng.integers(1, 6)), np.exp(-((HOURS - 19) ** 2) / 6)
    users = []
    for row in range(count):
        fixed_kw = rng.uniform(0.2, 1, 24) + rng.uniform(0, 1.5) * evening
        spikes = rng.random(24) < rng.uniform(0.15, 0.5)
        spikes[rng.integers(24)] = True
        shiftable_kw = spikes * rng.uniform(0, 1, 24) * (1 + rng.uniform(0, 3) * evening)
        cap_kw = max(rng.choice([1.0, 3.0, np.inf]), 2 * shiftable_kw.mean())
        discomfort = rng.choice([0.001, 0.005, 0.005, 0.02, 0.05])
        users.append(UserData(f"u{row}", fixed_kw, shiftable_kw, cap_kw, discomfort))
    market = rng.uniform(0.08, 0.13, 24) + 0.2 * evening
    limit = {"limit_kw": count * rng.uniform(1.8, 3)} if rng.random() < 0.3 else {}
    battery = Battery(capacity_kwh=count * float(rng.choice([0, 0, 2])), power_kw=0.8 * count)
    base = [np.where(abs(HOURS - 19) <= 2, 0.35, 0.2), 0.25, BASE + 0.1][rng.choice([0, 0, 1, 2])]
    tariff = Tariff(rng.choice([0.0005, 0.003, 0.003, 0.01]), base, rng.choice([0.2, 0.5, 0.5]))
    operator = OperatorData(count * rng.uniform(0, 5) * SUN, [battery])
    return one_day(market, **limit), users, tariff, operator


def played(*case, **options):
    model = PricingModel(*case, **options)
    model.run_model()
    return model


def central_loads(loads, base, slope, planner=False):
    """The minimum of the game's potential, or of the users' total cost, as one QP."""
    fixed, preferred, most, discomfort = loads
    users, hours = fixed.shape
    own, shared = (0 * slope, 2 * slope) if planner else (slope, slope)
    square = sparse.diags(np.append((own + discomfort[:, None]).ravel(), shared), format="csc")
    linear = np.append((own * fixed - discomfort[:, None] * preferred).ravel(), base)
    each = sparse.eye(users * hours)
    rows = sparse.bmat(
        [
            [sparse.kron(np.ones((1, users)), sparse.eye(hours)), -sparse.eye(hours)],
            [sparse.kron(sparse.eye(users), np.ones((1, hours))), None],
            [-each, None],
            [each, None],
        ],
        format="csc",
    )
    caps = np.minimum(most, preferred.sum(axis=1, keepdims=True) + 1).ravel()
    limits = np.concatenate([-fixed.sum(axis=0), preferred.sum(axis=1), 0 * caps, caps])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    cones = [clarabel.ZeroConeT(hours + users), clarabel.NonnegativeConeT(2 * users * hours)]
    solution = clarabel.DefaultSolver(square, linear, rows, limits, cones, settings).solve()
    return fixed + np.array(solution.x[: users * hours]).reshape(users, hours)


def cheapest_supply(grid, battery, supply, load_kw):
    """The least cost of serving a day's load, by an LP."""
    hours, capacity = len(load_kw), battery.capacity_kwh
    one, none, zeros = np.eye(hours), np.zeros((hours, hours)), np.zeros(hours)
    start = battery.initial_kwh if supply.start_kwh is None else supply.start_kwh
    least = np.full(hours, battery.min_soc * capacity)
    least[-1] = start if supply.end_kwh is None else supply.end_kwh
    charge_kw, discharge_kw = (
        battery.power_kw * np.isin(HOURS, HOURS if allowed is None else allowed)
        for allowed in (battery.charge_hours, battery.discharge_hours)
    )
    if not battery.grid_charging:
        charge_kw = np.minimum(charge_kw, supply.pv_kw)
    # Each kind of variable: cost, least, most, part in the balance, part in the stored energy.
    kinds = [
        (grid.import_price, 0, grid.import_limit_kw, one, none),
        (-grid.export_price, 0, grid.export_limit_kw, -one, none),
        (0, 0, supply.pv_kw, one, none),
        (grid.lost_load_price, 0, load_kw, one, none),
        (0, 0, charge_kw, -one, -battery.charge_efficiency * one),
        (battery.wear_cost_per_kwh, 0, discharge_kw, one, one / battery.discharge_efficiency),
        (0, least, battery.max_soc * capacity, none, one - np.eye(hours, k=-1)),
    ]
    cost, low, high = (np.concatenate([kind[part] + zeros for kind in kinds]) for part in range(3))
    rows = np.block([[kind[3] for kind in kinds], [kind[4] for kind in kinds]])
    found = linprog(
        cost, A_eq=rows, b_eq=np.append(load_kw, start * one[0]), bounds=np.c_[low, high]
    )
    assert found.success
    return found.fun
