import datetime as dt

import numpy as np
import pytest

from gridpact.environment import Environment, Grid
from gridpact.environment.balance import BalanceError, check_energy, check_money
from gridpact.environment.billing.ledger import Ledger
from gridpact.environment.network.exchange import transfers_kwh
from gridpact.environment.network.network import Network
from support.communities import flat_environment


def one_hour(load, pv, import_price=0.3, export_price=0.1, **grid):
    load, pv = np.array(load, float)[:, None], np.array(pv, float)[:, None]
    grid = Grid(np.array([import_price]), np.array([export_price]), **grid)
    hour = Environment(flat_environment().clock.during(slice(1)), grid)
    return Network(hour, [str(row) for row in range(len(load))]).flows(load - pv, pv, load)


def test_pairs_trade_pro_rata():
    flows = one_hour(load=[0, 0, 2, 6], pv=[1, 3, 0, 0])
    assert flows.import_kw[:, 0] == pytest.approx([0, 0, 1, 3])
    expected = [[0.25, 0.75], [0.75, 2.25]]
    clock = flat_environment().clock.during(slice(1))
    assert transfers_kwh(flows.sold_kw, flows.bought_kw, clock)[:2, 2:] == pytest.approx(
        np.array(expected)
    )


def test_the_site_with_the_surplus_is_curtailed():
    flows = one_hour(load=[1, 4], pv=[6, 3], mode="import-only")
    assert flows.curtailed_kw[:, 0] == pytest.approx([4, 0])
    assert flows.sold_kw[:, 0] == pytest.approx([1, 0])


def test_the_site_with_the_deficit_loses_load():
    flows = one_hour(load=[1, 9], pv=[2, 0], limit_kw=5)
    assert flows.unserved_kw[:, 0] == pytest.approx([0, 3])


def test_a_negative_import_price_curtails_all_pv():
    flows = one_hour(load=[1, 2], pv=[3, 0], import_price=-0.1, export_price=-0.2)
    assert flows.curtailed_kw[:, 0] == pytest.approx([3, 0])
    assert flows.import_kw[:, 0] == pytest.approx([1, 2])


@pytest.mark.parametrize("export_price", [0.1, 0.3, 0.5])
def test_one_connection_never_imports_and_exports_at_once(export_price):
    flows = one_hour(load=[0, 4], pv=[2, 0], export_price=export_price)
    assert [kw.sum() for kw in (flows.bought_kw, flows.import_kw, flows.export_kw)] == [2, 2, 0]


def test_the_balance_checks_fail_when_they_should():
    ledger, day = Ledger(), dt.date(2019, 1, 1)
    ledger.record(day, "school", "operator", "energy", 10)
    ledger.record(day, "hotel", "operator", "energy", -3)
    ledger.record(day, "operator", "grid", "import", 7)
    assert ledger.net_payments() == {"school": 10, "hotel": -3, "operator": 0, "grid": -7}
    assert check_money("at the operator", *ledger.account("operator")) == 0
    ledger.record(day, "operator", "grid", "import", 0.01)
    with pytest.raises(BalanceError, match="operator"):
        check_money("at the operator", *ledger.account("operator"))
    for wrong in (1.001, np.nan):
        right, off = np.ones((1, 2)), np.array([[1, wrong]])
        with pytest.raises(BalanceError, match="step 1"):
            check_energy("here", {"import_kw": right, "load_kw": off})
        with pytest.raises(BalanceError, match="step 1"):  # Each meter balances, but not the trade.
            check_energy(
                "here", {"bought_kw": right, "load_kw": right, "sold_kw": off, "pv_kw": off}
            )


def test_an_empty_account_may_be_out_by_the_rounding_of_large_ones_but_not_by_a_cent():
    assert check_money("on the bills", [[2e6, 1e-6]], [[2e6, 0.0]]) == 1e-6
    with pytest.raises(BalanceError, match=r"out by 0\.01"):
        check_money("on the bills", [[2e6, 0.01]], [[2e6, 0.0]])
