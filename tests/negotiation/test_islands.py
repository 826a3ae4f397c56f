from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents import Site, SiteData
from gridpact.environment import Battery, InputError
from gridpact.environment.devices.diesel import Diesel
from gridpact.negotiation import BargainingModel
from gridpact.solvers.commitment import solve as commitment
from support.central import central_alone_costs, central_optimum
from support.communities import bargain, flat_environment, random_island

DIESEL = Diesel(capacity_kw=10, min_kw=3, fuel_price=0.55)
ISLAND = flat_environment(mode="islanded")


def fuel_cost(hours, kwh):
    return 0.55 * (0.246 * kwh + 0.08415 * 10 * hours)


def test_two_loads_too_small_for_a_diesel_run_one_together():
    model = bargain(ISLAND, [SiteData("a", 2, diesel=DIESEL), SiteData("b", 2, diesel=DIESEL)])
    assert model.converged
    assert model.outcome.alone_cost == pytest.approx([48 * 5, 48 * 5])
    assert model.outcome.cost == pytest.approx([fuel_cost(24, 96) / 2] * 2)
    assert np.sort(model.outcome.diesel_kw, axis=0) == pytest.approx(np.outer([0, 4], np.ones(24)))


def test_a_battery_lets_a_diesel_run_at_full_load():
    battery = Battery(capacity_kwh=40, power_kw=10, charge_efficiency=1, discharge_efficiency=1)
    model = bargain(ISLAND, [SiteData("engine", 2.5, diesel=DIESEL), SiteData("b", 0, 0, battery)])
    assert model.converged
    assert model.lower_bound == pytest.approx(fuel_cost(6, 60))
    assert model.outcome.diesel_kw.sum() == pytest.approx(60, abs=0.2)
    assert {"diesel_offer", "storage_offer", "running_hours", "price_signal"} <= set(
        model.post.trace.to_frame()["kind"]
    )


def test_on_a_grid_a_diesel_runs_only_in_the_dear_hours():
    price = np.where(np.arange(24) >= 20, 0.4, 0.1)
    model = bargain(flat_environment(1, price, 0.0), [SiteData("a", 8, diesel=DIESEL)])
    assert model.outcome.diesel_kw[0] == pytest.approx(8 * (price > 0.2))
    assert model.outcome.cost == pytest.approx([20 * 8 * 0.1 + fuel_cost(4, 32)])


@pytest.mark.parametrize("alike", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_random_islands_against_a_central_milp(seed, alike):
    environment, sites = random_island(seed, alike)
    model = bargain(environment, sites)
    outcome, alone = model.outcome, central_alone_costs(environment, sites)
    exact, rounding = central_optimum(environment, sites)[0], 1e-7 * alone.sum()
    assert model.converged
    assert outcome.alone_cost == pytest.approx(alone, abs=rounding)
    assert model.lower_bound - rounding <= exact <= outcome.cost.sum() + rounding
    allowed = 1e-3 * (alone.sum() - exact) + (0 if alike else 0.005 * exact)
    assert outcome.cost.sum() - exact <= allowed + rounding
    for site, output_kw in zip(sites, outcome.diesel_kw, strict=True):
        running_kw = output_kw[output_kw > 0]
        assert (running_kw >= site.diesel.min_kw).all() if site.diesel else not len(running_kw)


def test_a_long_period_of_unlike_batteries_goes_window_by_window(monkeypatch):
    environment, sites = random_island(1, hours=24)
    whole = bargain(environment, sites)
    monkeypatch.setattr(commitment, "WINDOW_HOURS", 12)
    monkeypatch.setattr(commitment, "KEPT_HOURS", 6)
    model, words = BargainingModel(environment, sites), []
    while model.running:
        model.step()
        words.append(model.progress)
    assert "committed for 6 of 24 hours" in words[1] and "12 of 24" in words[2]
    assert model.lower_bound <= whole.outcome.cost.sum()
    assert whole.lower_bound <= model.outcome.cost.sum() < model.outcome.alone_cost.sum()


def test_weeks_at_full_power_leave_a_small_battery_within_its_limits():
    battery = Battery(capacity_kwh=0.5, power_kw=0.1, initial_soc=0.5)
    diesel = Diesel(capacity_kw=900, min_kw=300, fuel_price=1)
    site = SiteData("a", np.resize([1000, 1000, 500, 500, 500], 24 * 28), 0, battery, 1, diesel)
    model = bargain(flat_environment(28, mode="islanded"), [site])
    assert model.converged and model.outcome.battery_kw.min() == pytest.approx(-0.1)


def test_a_commitment_that_runs_out_of_time_says_so():
    model = bargain(*random_island(0), time_limit_seconds=1e-9)
    assert not model.converged and model.outcome.agreed
    assert "commitment is not proven" in model.notes[0] and "time_limit" in model.notes[-1]


def test_a_site_with_its_own_rule_still_runs_its_diesel():
    class Resting(Site):
        def respond(self, request):
            return np.zeros(24)

    site = SiteData("a", 4, battery=Battery(capacity_kwh=20, power_kw=10), diesel=DIESEL)
    model = bargain(ISLAND, [site, SiteData("b", 4)], agent_classes={"a": Resting})
    assert model.outcome.alone_cost[0] == pytest.approx(fuel_cost(24, 96))
    assert model.outcome.cost.sum() == pytest.approx(fuel_cost(24, 192))


def test_a_diesel_needs_a_free_name_and_a_range():
    site = SiteData("a", 1, diesel=DIESEL)
    with pytest.raises(InputError, match="'a diesel' is used 2 times"):
        bargain(ISLAND, [site, replace(site, name="a diesel")])
    with pytest.raises(ValueError, match=r"min_kw .* is above capacity_kw"):
        Diesel(capacity_kw=2, min_kw=3, fuel_price=1)
