"""Only the clock knows how long a step is, so cutting every hour into parts changes no amount."""

from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents import SiteData, SizingMarket, Tariff, UserData
from gridpact.environment import Battery, Environment, InputError
from gridpact.negotiation import PricingModel
from support.central import central_optimum
from support.communities import bargain, flat_environment, random_community, random_island


def in_parts(environment, sites, parts):
    def held(values):
        return np.repeat(values, parts) if np.ndim(values) else values

    grid = environment.grid
    grid = replace(grid, import_price=held(grid.import_price), export_price=held(grid.export_price))
    clock = replace(environment.clock, step_minutes=60 // parts)
    sites = [replace(site, load_kw=held(site.load_kw), pv_kw=held(site.pv_kw)) for site in sites]
    return Environment(clock, grid), sites


@pytest.mark.parametrize("seed", range(10))
def test_shorter_steps_on_held_data_cost_what_the_hourly_programme_finds(seed):
    hourly = random_community(seed)
    model = bargain(*in_parts(*hourly, parts=2 + seed % 2 * 2))
    alone, (exact, _) = bargain(*hourly).outcome.alone_cost, central_optimum(*hourly)
    rounding = 1e-7 * (1 + np.abs(alone).sum())
    assert model.converged and model.lower_bound <= exact + rounding
    assert model.outcome.alone_cost == pytest.approx(alone, abs=rounding)
    assert -rounding <= model.outcome.cost.sum() - exact <= 1e-3 * (alone.sum() - exact) + rounding


@pytest.mark.parametrize("alike", [True, False])
def test_a_diesel_can_only_gain_from_shorter_steps(alike):
    hourly = random_island(1, alike)
    model = bargain(*in_parts(*hourly, parts=2))
    assert 0.8 * (exact := central_optimum(*hourly)[0]) < model.lower_bound <= exact * (1 + 1e-9)


def test_a_quarter_of_an_hour_worked_by_hand():
    # The battery fills with 1 kWh in the one sunny quarter, and the other 1 kWh is sold at 0.1.
    battery = Battery(capacity_kwh=1, power_kw=8, charge_efficiency=1, discharge_efficiency=1)
    environment, _ = in_parts(flat_environment(), [], parts=4)
    sites = [SiteData("home", 6 * np.eye(96)[80], 8 * np.eye(96)[48], battery)]
    outcome = bargain(environment, sites).outcome
    assert outcome.cost == pytest.approx([0.5 * 0.3 - 0.1])
    assert outcome.battery_kw[0, [48, 80]] == pytest.approx([4, -4])
    assert outcome.flows["stored_kwh"].max() == pytest.approx(1)


def test_the_games_that_are_defined_by_the_hour_refuse_shorter_steps():
    environment, _ = in_parts(flat_environment(), [], parts=4)
    with pytest.raises(InputError, match="pricing game needs steps of an hour"):
        PricingModel(environment, [UserData("a", 1)], Tariff(0, 0.1))
    with pytest.raises(InputError, match="sizing game needs steps of an hour"):
        SizingMarket(environment.clock, np.ones(96), np.ones(96))
