"""The store and the tariff rule that the architecture page adds need one key each, and no more."""

import pytest

from gridpact.runs import build_model
from gridpact.runs.studies.bargaining.schema import BargainingScenario, SiteEntry
from gridpact.runs.studies.bargaining.tariffs import MeteredGridTable
from support.manual import code_of

SHOWN = {"__name__": __name__}
exec("\n".join(code_of("architecture.md")), SHOWN)
Boiler, Subscription = SHOWN["Boiler"], SHOWN["Subscription"]


class SiteWithBoiler(SiteEntry):
    boiler: Boiler | None = None


class GridWithSubscription(MeteredGridTable):
    subscription: Subscription | None = None


class Extended(BargainingScenario):
    grid: GridWithSubscription
    sites: tuple[SiteWithBoiler, ...]


# It needs 8 kWh in the dear evening, and has four cheap hours in which to make them.
BOILER = {"power_kw": 4, "storage_kwh": 10, "demand": [0] * 20 + [2] * 4}
GRID = {"import_price": [0.1] * 4 + [0.3] * 20, "export_price": 0}
LOAD_COST = 4 * 0.1 + 20 * 0.3
DAILY = {
    "operation": {"forecaster": "perfect", "compare": [], "history_days": 0, "control": "plan"}
}


def played(grid, sites, **more):
    time = {"zone": "UTC", "start": "2024-06-03", "days": 1}
    document = {"study": "bargaining", "time": time, "grid": GRID | grid, "sites": sites, **more}
    model = build_model(Extended.model_validate(document | {"bargaining": {"tolerance": 1e-5}}))
    model.run_model()
    assert model.converged
    return model


def test_a_new_store_is_planned_and_shown():
    outcome = played({}, [{"name": "home", "load": 1, "boiler": BOILER}]).outcome
    assert outcome.cost.sum() == pytest.approx(LOAD_COST + 8 * 0.1)
    assert outcome.flows["boiler_kw"][0, :4].sum() == pytest.approx(8)


@pytest.mark.parametrize("meters", [{}, {"sharing": {}}])
@pytest.mark.parametrize("price", [0.05, 1])
def test_a_new_rule_is_planned_proven_and_billed(price, meters):
    sites = [{"name": "home", "load": 1, "boiler": BOILER}, {"name": "shed", "load": 0}]
    model = played({"subscription": {"kw": 2, "price": price}}, sites, **meters)
    # 4 kWh fit under the subscription at night. The rest pay its price, or are made by day.
    by_hand = LOAD_COST + 4 * 0.1 + 4 * min(0.1 + price, 0.3)
    assert model.outcome.cost.sum() == pytest.approx(by_hand, abs=1e-4)
    assert model.lower_bound == pytest.approx(by_hand, abs=1e-4)


def test_both_are_played_day_by_day():
    sites = [{"name": "home", "load": 1, "boiler": BOILER}, {"name": "shed", "load": 0}]
    model = played({"subscription": {"kw": 2, "price": 0.05}}, sites, **DAILY)
    paid = model.days.total("payment").sum()
    assert paid == pytest.approx(LOAD_COST + 4 * 0.1 + 4 * 0.15, abs=1e-3)
