"""Who gets the room on a connection, and what an allotment leaves as it was."""

from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents import SiteData
from gridpact.agents.messages.base import Bundle
from gridpact.agents.site.group import SiteGroup
from gridpact.negotiation import BargainingModel
from gridpact.negotiation.bargaining.notes import open_gap_notes
from gridpact.negotiation.scheduling import rounds
from gridpact.solvers.admm.allotting import shares_by_moves
from support.central import central_optimum
from support.communities import flat_environment, random_battery
from support.own_meters import random_street, with_devices

MOVED_KW = np.array([[1.0, 0.0], [-2.0, 0.0], [0.0, 0.0]])
REACH_KW = np.array([1.0, 1.0, 2.0])
BY_REACH = np.array([0.25, 0.25, 0.5])


def test_room_goes_to_the_sites_that_moved_and_otherwise_by_reach():
    moving, still = shares_by_moves(MOVED_KW, REACH_KW, None).T
    assert moving == pytest.approx(([0.2, 0.8, 0] + 0.05 * BY_REACH) / 1.05)
    assert still == pytest.approx(BY_REACH)


def test_after_an_allotment_only_moves_towards_the_nearest_kink_count():
    headroom_kw = np.array([[-np.inf] * 2, [-3.0] * 2, [0.5] * 2, [np.inf] * 2])
    moving, _ = shares_by_moves(MOVED_KW, REACH_KW, headroom_kw).T
    assert moving == pytest.approx(([1, 0, 0] + 0.05 * BY_REACH) / 1.05)


@pytest.mark.parametrize("seed", range(4))
def test_two_allotments_close_most_of_what_the_price_rounds_leave(seed):
    rng, environment = np.random.default_rng(seed), flat_environment(days=7)
    sun = np.clip(np.sin((environment.clock.local_hours - 6) / 12 * np.pi), 0, None)
    sun *= np.repeat(rng.uniform(0.2, 1, 7), 24)
    sites = [
        SiteData(f"{n}", rng.gamma(2, 0.5, 168), rng.uniform(0, 7) * sun, random_battery(rng))
        for n in range(20)
    ]
    model, (least, _) = BargainingModel(environment, sites), central_optimum(environment, sites)
    introductions = Bundle.of([site.introduce("operator") for site in model.sites])
    operator = model.operator.open_scheduling(environment, introductions)
    group = SiteGroup(model.sites)
    operator.hear_alone_plans(group.plan(operator.ask_to_go_alone()))
    for _ in range(40):
        operator.hear_priced_plans(group.plan(operator.signal_prices()))
    excess = operator.latest.cost - least
    for _ in range(2):
        operator.hear_plans(group.plan(operator.allot()))
    assert excess > 1e-3
    assert -1e-6 <= operator.latest.cost - least <= 0.3 * excess


def test_allotments_leave_the_price_rounds_of_several_devices_as_they_were(monkeypatch):
    street = with_devices(random_street(25, 3, own_meters=False, days=2, step_minutes=60), 25)
    street = replace(street, grids=[replace(street.grids[0], peak_charges=(), limit_kw=1e4)])

    def fifteenth_priced_plans(allot_every):
        monkeypatch.undo()
        model, phases = street.model(tolerance=1e-5), []
        model.step()
        monkeypatch.setattr(rounds, "_ALLOT_AT_LEAST_EVERY", allot_every)
        while phases.count("prices") < 15:
            assert model.running
            model.step()
            phases.append(model.scheduling.phase)
        return [plan.net_kw for plan in model.post.inbox("operator")], "allotment" in phases

    (plain, was_allotted), (interrupted, is_allotted) = map(fifteenth_priced_plans, (100, 5))
    assert is_allotted and not was_allotted
    assert np.array_equal(plain, interrupted)


def test_a_gap_of_under_a_cent_is_not_shown_as_none():
    status = rounds.Status("closed", 10.0017, 10.0, allowed_gap=0.00093, stalled=True)
    (note,) = open_gap_notes(status)
    assert "up to 0.0017 more than the cheapest; the aim was 0.00093." in note
