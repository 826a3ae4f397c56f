"""What units are paid for their flows, in the sizing game's accounts and a community's ledger."""

from collections.abc import Mapping
from typing import NamedTuple

from ...solvers.arrays import Floats, shares_of
from .market import SizingMarket


class Pay(NamedTuple):
    """Money over the market's steps, shape `(units,)`."""

    sales: Floats
    """For output and discharge, exports included, before the subsidy."""
    sales_subsidy: Floats
    charging: Floats
    """What a battery pays for its charge, before the subsidy."""
    charging_subsidy: Floats
    """What it pays on top of that."""
    reserve: Floats
    export_income: Floats
    """The part of the sales and their subsidy that comes from exports."""

    @property
    def net_subsidy(self) -> Floats:
        return self.sales_subsidy - self.charging_subsidy


def pay_for(
    market: SizingMarket, flows: Mapping[str, Floats], opening_kwh: Floats, export_kw: Floats
) -> Pay:
    """Price the units' flows on the market's terms (Ali et al.).

    The generators share the export in proportion to output. Each hour adds

        sales   = price * (output - exported + discharge) + export_price * exported
        reserve = reserve_price * (opening - discharge)

    The subsidy is a part of whatever is traded at `price`. Without an export price, exports are.

    Args:
        market: The terms, over the same steps as the flows.
        flows: `output_kw`, `charge_kw` and `discharge_kw`, each `(units, steps)`.
        opening_kwh: The energy above the floor as each step begins, `(units, steps)`.
        export_kw: How much of the generators' output is exported, `(steps,)`.
    """
    clock, price = market.clock, market.price
    exported_kw = shares_of(flows["output_kw"]) * export_kw
    local = clock.totals(price * (flows["output_kw"] - exported_kw + flows["discharge_kw"]))
    if market.export_price is None:
        exports, export_subsidy = clock.totals(price * exported_kw), market.subsidy
    else:
        exports, export_subsidy = clock.totals(market.export_price * exported_kw), 0.0
    charging = clock.totals(price * flows["charge_kw"]) * (market.accounting == "net")
    held_kwh = opening_kwh - clock.step_hours * flows["discharge_kw"]
    return Pay(
        sales=local + exports,
        sales_subsidy=market.subsidy * local + export_subsidy * exports,
        charging=charging,
        charging_subsidy=market.subsidy * charging,
        reserve=market.reserve_price * clock.totals(held_kwh),
        export_income=(1 + export_subsidy) * exports,
    )
