"""Sharing keys by hand and by their properties, and splits that are billed."""

import math
from dataclasses import replace
from itertools import combinations
from typing import get_args

import numpy as np
import pytest

from gridpact.agents import Site
from gridpact.environment import InputError
from gridpact.environment.billing.bills import amounts_of
from gridpact.environment.tariffs.keys import Key, share_by_key
from gridpact.negotiation.settlement.splits import Splits
from support.own_meters import random_street

KEYS = get_args(Key)


@pytest.mark.parametrize(
    ("key", "bought"),
    [
        ("pro-rata", [0, 1.5, 4.5, 6]),
        ("fixed", [0, 2, 3, 3]),
        ("relative", [0, 2, 4, 4]),
        ("multi-round", [0, 2, 5, 5]),
    ],
)
def test_each_key_by_hand(key, bought):
    offtake, injection = np.array([[0.0, 2, 6, 8], [12, 0, 0, 0]])[..., None]
    taken, given = share_by_key(key, offtake, injection, np.full(4, 0.25))
    assert taken[:, 0] == pytest.approx(bought)
    assert given[:, 0] == pytest.approx([sum(bought), 0, 0, 0])


@pytest.mark.parametrize("key", KEYS[1:])
@pytest.mark.parametrize("seed", range(10))
def test_a_key_moves_only_what_is_there_whatever_the_order(key, seed):
    rng, count = np.random.default_rng(seed), seed + 2
    offtake, injection = rng.lognormal(0, 2, (2, count, 200)) * (rng.random((2, count, 200)) < 0.6)
    shares = rng.dirichlet(np.full(count, 0.4)) * (rng.random(count) < 0.8)
    bought, sold = share_by_key(key, offtake, injection, shares)
    assert (bought >= 0).all() and (bought <= offtake + 1e-9).all()
    assert (sold >= 0).all() and (sold <= injection + 1e-9).all()
    assert bought.sum(axis=0) == pytest.approx(sold.sum(axis=0), abs=1e-8)
    order = rng.permutation(count)
    shuffled = share_by_key(key, offtake[order], injection[order], shares[order])
    assert np.array(shuffled) == pytest.approx(np.array([bought[order], sold[order]]), abs=1e-7)


def gains_of(model):
    return model.outcome.alone_cost - model.outcome.cost


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("seed", [0, 4, 7])
def test_bills_add_up_under_every_key_whatever_the_order(key, seed):
    street = replace(random_street(seed, step_minutes=60), terms={"key": key})
    model = street.played(settlement="sharing-price")
    outcome, shape = model.outcome, (len(street.sites), len(street.clock.bill_days))
    assert amounts_of(outcome.lines, shape).sum(axis=1) == pytest.approx(outcome.cost)
    assert "settlement" not in {line.item for line in outcome.lines}
    at_best = outcome.cost.sum() - model.schedule.key_loss
    assert model.schedule.key_loss >= -1e-9
    assert at_best == pytest.approx(street.least(), abs=model.gap + 1e-6)
    backwards = replace(street, sites=street.sites[::-1], grids=street.grids[::-1])
    assert backwards.played(settlement="sharing-price").outcome.cost[::-1] == pytest.approx(
        outcome.cost
    )


def test_nobody_loses_within_the_fair_prices_and_those_who_do_are_named():
    street = replace(random_street(7, step_minutes=60), member_fee=0.0)
    lowest, highest = Splits(street.played()).fair_prices()
    for price, fair in (
        (lowest - 0.01, False),
        (lowest + 1e-4, True),
        (highest - 1e-4, True),
        (highest + 0.01, False),
    ):
        priced = replace(street, terms={"price": np.full(street.clock.steps, price)})
        model = priced.played(settlement="sharing-price")
        assert model.outcome.agreed
        assert (gains_of(model).min() >= -1e-6) == fair
        loser = street.sites[gains_of(model).argmin()].name
        assert any(f"pay more than alone: {loser}" in note for note in model.notes) != fair


@pytest.mark.parametrize("seed", [0, 4, 7])
def test_billed_shapley_values_agree_with_a_programme_of_every_coalition(seed):
    street, count = (
        replace(random_street(seed, count=4, days=2, step_minutes=60), member_fee=0.0),
        4,
    )
    groups = [rows for size in range(1, count + 1) for rows in combinations(range(count), size)]
    cost = {(): 0.0} | {rows: street.among(rows).least() for rows in groups}
    expected = np.zeros(count)
    for rows in groups:
        for row in rows:
            added = cost[rows] - cost[tuple(other for other in rows if other != row)]
            expected[row] += added / (count * math.comb(count - 1, len(rows) - 1))
    model = street.played(settlement="shapley")
    assert model.converged and model.outcome.agreed
    assert model.outcome.cost == pytest.approx(expected, abs=1e-3 * gains_of(model).sum())


@pytest.mark.parametrize("own_meters", [False, True])
@pytest.mark.parametrize("settlement", ["nucleolus", "market"])
def test_no_group_would_leave_a_billed_nucleolus_or_market_split(settlement, own_meters):
    street = random_street(7, count=3, days=2, step_minutes=60, own_meters=own_meters)
    grids = [replace(grid, fee_per_month=0.0) for grid in street.grids]
    street = replace(street, member_fee=0.0, grids=grids)
    model = street.played(settlement=settlement)
    assert model.outcome.agreed
    for rows in combinations(range(3), 2):
        paid = model.outcome.cost[list(rows)].sum()
        assert paid <= street.among(rows).least() + 2e-3 * gains_of(model).sum()


def test_an_own_rule_is_billed_and_may_ask_what_groups_are_worth():
    street = replace(random_street(7, count=3, days=2, step_minutes=60), member_fee=0.0)

    def by_contribution(group):
        adds = np.array([group.saving - group.worth(set(group.names) - {n}) for n in group.names])
        return group.saving * adds / adds.sum()

    saving = street.least_alone() - street.least()
    others = [street.among(rows) for rows in ([1, 2], [0, 2], [0, 1])]
    adds = np.array([saving - (pair.least_alone() - pair.least()) for pair in others])
    gains = gains_of(street.played(settlement=by_contribution))
    assert gains == pytest.approx(saving * adds / adds.sum(), abs=2e-3 * saving)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda group: [group.saving], "must return 3 finite gains"),
        (lambda group: {"a": 1}, "must return 3 finite gains"),
        (lambda group: [group.saving] * 3, "add up to .* but the saving is"),
        (lambda group: group.worth(["home-9"]), "no member is named 'home-9'"),
    ],
)
def test_a_faulty_rule_is_refused(rule, words):
    with pytest.raises(InputError, match=words):
        random_street(7, count=3, step_minutes=60).played(settlement=rule)


def test_a_billed_split_needs_everyones_consent_but_a_sharing_price_does_not():
    class Stubborn(Site):
        def accepts(self, bill):
            return False

    street, classes = random_street(7, count=3, step_minutes=60), {"home-1": Stubborn}
    refused = street.played(settlement="market", agent_classes=classes)
    assert not refused.outcome.agreed
    assert "refused by home-1" in refused.notes[0]
    assert street.played(settlement="sharing-price", agent_classes=classes).outcome.agreed


def test_a_nucleolus_of_too_many_sites_is_refused_before_any_round():
    with pytest.raises(InputError, match="up to 2 such sites, not 3"):
        random_street(7, count=3).played(settlement="nucleolus", exact_up_to_sites=2)
