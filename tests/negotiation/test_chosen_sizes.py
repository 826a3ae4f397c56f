"""Sizes that are chosen in the rounds, against a programme written afresh."""

import datetime as dt
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from gridpact.agents import Site, SiteData
from gridpact.environment import Battery, Clock, Diesel, Grid, InputError
from gridpact.environment.devices.choice import Choice, Purchase
from gridpact.environment.finance import UnitCosts
from gridpact.solvers.cooperative.shapley import shapley_values
from support.own_meters import (
    Street,
    assert_within_a_thousandth,
    random_street,
    with_choices,
    with_devices,
)

DAY = Clock.of_days(dt.date(2024, 6, 3), 1, "UTC")
NOON = 1.0 * (np.abs(np.arange(24) - 11.5) < 2)
FLAT = Grid(np.full(24, 0.3), np.full(24, 0.05))


def a_day(price):
    return UnitCosts(365 * price, 1.0)


def street_of(seed, most=10.0, devices=False, own_meters=True, **grid):
    street = random_street(seed, count=3, own_meters=own_meters, step_minutes=60)
    if not own_meters:
        street = replace(street, grids=[replace(street.grids[0], peak_charges=(), **grid)])
    return with_choices(with_devices(street, seed) if devices else street, seed, most, seed % 2)


@pytest.mark.parametrize("seed", range(6))
def test_sizes_on_own_meters_reach_the_linear_programme(seed):
    assert_within_a_thousandth(street_of(seed))


@pytest.mark.parametrize("seed", range(2, 6))
def test_sizes_beside_cars_heat_pumps_and_peak_charges(seed):
    assert_within_a_thousandth(street_of(seed, devices=True))


@pytest.mark.parametrize("grid", [{}, {"limit_kw": 40.0}], ids=["ample", "limited"])
@pytest.mark.parametrize("seed", range(3))
def test_sizes_on_one_connection(seed, grid):
    assert_within_a_thousandth(street_of(seed, own_meters=False, **grid))


@pytest.mark.parametrize("seed", range(3))
def test_sizes_on_an_island(seed):
    street = street_of(seed, own_meters=False, mode="islanded", lost_load_price=2.0)
    assert_within_a_thousandth(street)


@pytest.mark.parametrize("own_meters", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_limits_far_above_the_optimum_change_nothing(seed, own_meters):
    assert_within_a_thousandth(street_of(seed, most=3000.0, own_meters=own_meters))


@pytest.mark.parametrize("seed", [5, 15])
def test_far_limits_on_a_battery_that_pays_even_at_export_prices(seed):
    assert_within_a_thousandth(street_of(seed, most=3000.0, own_meters=False))


@pytest.mark.parametrize(
    ("price", "least", "most", "size"),
    [
        (1.3, 0, 9, 0),  # A kW saves 4 * 0.3 at most.
        (1.3, 0.5, 9, 0.5),
        (0.7, 0, 9, 2),  # It pays as far as the load takes it.
        (0.7, 0, 2000, 2),
        (0.7, 0, 1.5, 1.5),
        (0.1, 0, 9, 9),  # Even its exports earn 4 * 0.05.
        (0.1, 0, 2000, 2000),
        (0.7, 3, 3, 3),
    ],
)
def test_a_roof_worked_by_hand(price, least, most, size):
    site = SiteData("home", 2.0, choices=[Choice("pv", NOON, least, most, a_day(price))])
    model = Street(DAY, [site], [FLAT], own_meters=False).played()
    cost = 48 * 0.3 + size * price - 4 * (0.3 * min(size, 2) + 0.05 * max(size - 2, 0))
    assert model.converged
    assert model.outcome.purchases[0][0].size == pytest.approx(size, abs=1e-4)
    assert model.outcome.cost == pytest.approx([cost], abs=1e-4)
    assert model.outcome.flows["pv_kw"][0] == pytest.approx(size * NOON, abs=1e-4)


def with_given_roof(price):
    homes = [SiteData("a", 1.0), SiteData("b", 1.0, bargaining_power=3)]
    roof = SiteData("roof", 0.0, 2 * NOON, purchases=[Purchase("pv", 2.0, a_day(price))])
    return Street(DAY, [*homes, roof], [FLAT] * 3, charge=0.1, assets=1)


@pytest.mark.parametrize("search", ["exact", "lambda", "tlbo"])
def test_members_bear_the_whole_cost_of_an_asset_which_gains_nothing(search):
    outcome = with_given_roof(0.5).played(search=search).outcome
    saving = 8 * (0.3 - 0.1) - 2 * 0.5
    assert outcome.alone_cost == pytest.approx([7.2, 7.2, 0])
    assert outcome.alone_cost - outcome.cost == pytest.approx(
        [saving / 4, saving * 3 / 4, 0], abs=1e-4
    )


def test_under_a_sharing_price_the_owners_share_what_the_asset_nets():
    street = replace(with_given_roof(0.5), terms={"price": np.full(24, 0.15)})
    outcome = street.played(settlement="sharing-price").outcome
    each, net = 4 * (0.3 - 0.1 - 0.15), 8 * 0.15 - 2 * 0.5
    gains = [each + net / 4, each + net * 3 / 4, 0]
    assert outcome.alone_cost - outcome.cost == pytest.approx(gains, abs=1e-9)
    assert "settlement" not in {line.item for line in outcome.lines}


def test_an_asset_that_makes_a_loss_is_not_built():
    model = with_given_roof(2.0).played()
    assert (model.converged, model.outcome.agreed) == (True, False)
    assert not model.outcome.flows["pv_kw"].any()
    assert model.outcome.cost == pytest.approx([7.2, 7.2, 0])


def test_each_coalition_chooses_its_own_sizes_and_only_all_build_the_asset():
    street = street_of(5)
    asset = street.sites[-1]
    street.sites[-1] = replace(asset, choices=[replace(one, least=0.0) for one in asset.choices])
    alone, worth = [street.among([row]).least() for row in range(3)], np.zeros(8)
    for rows in combinations(range(3), 2):
        worth[sum(1 << r for r in rows)] = sum(alone[r] for r in rows) - street.among(rows).least()
    worth[7] = sum(alone) - street.least()
    outcome = street.played(settlement="shapley").outcome
    gains = outcome.alone_cost - outcome.cost
    assert gains == pytest.approx([*shapley_values(worth), 0], abs=2e-3 * worth[7])


def test_what_cannot_be_combined_with_a_chosen_size_says_why():
    class Rests(Site):
        def respond(self, request):
            return np.zeros(24)

    def build(options=(), **site):
        data = SiteData("home", 1.0, **site)
        Street(DAY, [data], [FLAT], own_meters=False).model(**dict(options))

    unit = Battery(capacity_kwh=1, power_kw=1)
    battery, roof = Choice("battery", unit, 0, 9, a_day(1)), Choice("pv", NOON, 0, 9, a_day(1))
    with pytest.raises(InputError, match="cannot be used with a chosen size"):
        build(choices=[roof], diesel=Diesel(capacity_kw=5, fuel_price=1))
    with pytest.raises(InputError, match="runs a battery of a given size"):
        build({"agent_classes": {"home": Rests}}, choices=[battery])
    with pytest.raises(InputError, match="can have one battery"):
        build(choices=[battery], battery=unit)
