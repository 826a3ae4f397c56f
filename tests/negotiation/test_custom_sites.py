from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents import Site, SiteData
from gridpact.environment import InputError
from gridpact.environment.balance import BalanceError
from gridpact.runs import run
from support.central import central_optimum
from support.communities import bargain, flat_environment, random_community

ENVIRONMENT, SITES = random_community(7)
OWNER = max((s for s in SITES if s.battery), key=lambda site: site.battery.capacity_kwh).name


def with_class(site_class):
    return bargain(ENVIRONMENT, SITES, agent_classes={OWNER: site_class})


def test_a_site_asked_on_its_own_answers_as_it_does_in_the_group():
    class Asked(Site):
        calls = 0

        def respond(self, request):
            Asked.calls += 1
            return super().respond(request)

    group, single = bargain(ENVIRONMENT, SITES), with_class(Asked)
    assert Asked.calls > 10 and single.round == group.round
    assert single.outcome.cost == pytest.approx(group.outcome.cost, rel=1e-9)
    assert single.outcome.battery_kw == pytest.approx(group.outcome.battery_kw, abs=1e-6)


def test_a_site_with_its_own_plan_method_is_asked_in_every_kind_of_round():
    kinds = set()

    class Logging(Site):
        def plan(self, request):
            kinds.add(request.kind)
            return super().plan(request)

    assert with_class(Logging).outcome.cost == pytest.approx(with_class(Site).outcome.cost)
    assert kinds == {"go_alone", "price_signal", "allotment"}


def test_a_site_with_its_own_rule_changes_the_outcome():
    class Resting(Site):
        def respond(self, request):
            return np.zeros(len(self.load_kw))

    model = with_class(Resting)
    without = [replace(site, battery=None) if site.name == OWNER else site for site in SITES]
    exact, _ = central_optimum(ENVIRONMENT, without)
    saving = model.outcome.alone_cost.sum() - exact
    assert model.converged and OWNER in model.notes[0]
    assert model.outcome.cost.sum() == pytest.approx(exact, abs=1e-3 * saving)
    assert exact > bargain(ENVIRONMENT, SITES).outcome.cost.sum() + 0.01 * saving


def test_a_site_can_bargain_in_its_own_way():
    class Modest(Site):
        def bid(self, offer):
            return self.walk_away_payment - np.sqrt(offer.gain_per_power)

    model = with_class(Modest)
    gains = dict(zip(model.sites, model.outcome.alone_cost - model.outcome.cost, strict=True))
    levels = [
        gain**2 if site.name == OWNER else gain / site.bargaining_power
        for site, gain in gains.items()
    ]
    assert model.converged
    assert levels == pytest.approx([levels[0]] * len(levels))


def test_a_refusal_sends_everyone_alone():
    class Refusing(Site):
        def accepts(self, bill):
            return False

    model = with_class(Refusing)
    assert not model.converged and f"refused by {OWNER}" in model.notes[0]
    assert model.outcome.cost == pytest.approx(model.outcome.alone_cost)
    assert not model.outcome.exchange.bought_kw.any()


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        (lambda site: np.zeros(3), "one per hour"),
        (lambda site: site.load_kw * np.nan, "finite"),
        (lambda site: np.full(len(site.load_kw), 1e6), "kW at the battery in hour 0"),
        (lambda site: -site.device.store.discharge_limit_kw, "kWh stored"),
    ],
)
def test_an_impossible_response_names_the_site_and_the_rule(schedule, words):
    class Impossible(Site):
        def respond(self, request):
            return schedule(self)

    with pytest.raises(InputError, match=f"{OWNER}.*{words}"):
        with_class(Impossible)


def test_a_class_for_nobody_is_refused():
    with pytest.raises(InputError, match="Did you mean 'site_0'"):
        bargain(ENVIRONMENT, SITES, agent_classes={"Site_0": Site})


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("load_kw", lambda load_kw: load_kw + 9),
        ("pv_kw", lambda pv_kw: pv_kw / 2),
        ("battery", lambda battery: battery.model_copy(update={"capacity_kwh": 1.0})),
    ],
)
def test_data_that_a_subclass_replaces_are_planned_and_billed(key, change):
    class Changed(Site):
        def __init__(self, *given):
            super().__init__(*given)
            setattr(self, key, change(getattr(self, key)))

    sites = [replace(s, **{key: change(getattr(s, key))}) if s.name == OWNER else s for s in SITES]
    model, plain = with_class(Changed), bargain(ENVIRONMENT, sites)
    assert model.outcome.cost == pytest.approx(plain.outcome.cost)
    again = model.among(range(len(SITES)), ENVIRONMENT)
    again.run_model()
    assert again.outcome.cost == pytest.approx(plain.outcome.cost)


def test_data_cannot_change_during_the_rounds():
    class Restless(Site):
        def respond(self, request):
            self.load_kw = self.load_kw + 9

    with pytest.raises(InputError, match=f"{OWNER}' cannot change its load"):
        with_class(Restless)


def test_the_energy_check_reads_the_load_that_the_tables_show():
    class Inconsistent(Site):
        load_kw = property(lambda self: self.premises.load_kw + 9)

    with pytest.raises(BalanceError, match="9 kW out"):
        bargain(flat_environment(), [SiteData("a", 10)], agent_classes={"a": Inconsistent})
    with pytest.raises(InputError, match="idle_kw follows load_kw and pv_kw"):
        bargain(flat_environment(), [SiteData("a", 10)]).sites[0].idle_kw = 1


@pytest.mark.parametrize("classes", [{Site: Site}, {OWNER: "Site"}, [Site]])
@pytest.mark.parametrize("case", ["six-sites", "rooftop-forecast", "village"])
def test_agent_classes_in_another_shape_are_refused(case, classes):
    with pytest.raises(InputError, match=r"agent_classes.*MySite"):
        run(case, agent_classes=classes)


def test_bids_that_are_shaded_too_far_are_not_taken_for_a_loss():
    class Overreaches(Site):
        def bid(self, offer):
            return super().bid(offer) - 1000

    sites = [SiteData("roof", 0.0, 2.0), SiteData("shop", 2.0)]
    model = bargain(flat_environment(), sites, agent_classes={"roof": Overreaches})
    assert (model.converged, model.outcome.agreed) == (False, False)
    assert "refused by shop" in model.notes[0]
