"""The tables of a scenario that say what meters cost, and the environment that they make."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import BeforeValidator, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from ....environment import Environment, Grid, InputError
from ....environment.settings import NotNegative, Settings
from ....environment.tariffs.items import TariffItem
from ....environment.tariffs.keys import Key
from ....environment.tariffs.peak_charge import PeakCharge
from ....environment.tariffs.sharing import Meter, Sharing
from ....solvers.arrays import Floats
from ...scenario.inputs import Inputs
from ...scenario.schema import GridTable
from ...scenario.series import PowerSeries, PriceSeries, Series

MID_MARKET: Literal["mid-market"] = "mid-market"
_WITHOUT_SHARES = "best", "pro-rata"
# Shares are registered to four decimals, so each may be this much too high.
_ROUNDED_SHARE = 5e-5
_PRICE: TypeAdapter[Series] = TypeAdapter(PriceSeries)


def _series_or_mid_market(value: Any, info: ValidationInfo) -> Series | str:
    if not isinstance(value, str):
        return _PRICE.validate_python(value, context=info.context)
    if value != MID_MARKET:
        raise ValueError(f'must be a price per kWh or "{MID_MARKET}", not {value!r}.')
    return value


PeakCharges = Annotated[
    tuple[PeakCharge, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, dict | PeakCharge) else given),
]


class TariffRules(Settings):
    """The keys whose values are tariff items, which `[grid]` and a site's `tariff` both take."""

    peak_charge: PeakCharges | None = None
    """A table, or a list of them. Default: that of `[grid]`. An empty list is none."""

    def rules(self, usual: "TariffRules") -> Iterator[TariffItem]:
        """Its own, and for the keys that it leaves out those of `usual`."""
        for key, own in self:
            given = getattr(usual, key, None) if own is None else own
            listed = given if isinstance(given, tuple) else (given,)
            yield from (one for one in listed if isinstance(one, TariffItem))


class MeteredGridTable(TariffRules, GridTable):
    """The connection to the public grid; with `[sharing]`, the tariff of each site's own meter."""

    limit_kw: PowerSeries | None = None  # type: ignore[assignment]
    """The most that the whole group imports or exports; with `[sharing]`, all its meters' sum."""
    peak_charge: PeakCharges = ()
    """A table, or a list of them. It falls on the one connection, or on each site's own meter."""
    fee_per_month: NotNegative = 0.0
    """A fixed fee, for the one connection or for each site's own meter."""


class SiteTariff(TariffRules):
    """What differs at this site's own meter. It needs `[sharing]`."""

    import_price: PriceSeries | None = None
    """Default: that of `[grid]`."""
    export_price: PriceSeries | None = None
    """Default: that of `[grid]`."""
    fee_per_month: NotNegative | None = None
    """Default: that of `[grid]`."""
    sharing_charge: PriceSeries | None = None
    """Default: `sharing.charge`."""


class SharingTable(Settings):
    """With this table, even empty, each site keeps its own meter."""

    charge: PriceSeries | None = None
    """All that the buyer still pays on a shared kWh: network charges and taxes. Default: 0."""
    reward: PriceSeries | None = None
    """In place of a charge: suppliers bill every kWh, and the buyer of a shared one gets this."""
    fee_per_month: NotNegative = 0.0
    """What each member pays for belonging to the group."""
    key: Key = "best"
    """How each step's injection is shared on the bills. Plans are made for "best"."""
    price: Annotated[Series | Literal["mid-market"], PlainValidator(_series_or_mid_market)] = (
        MID_MARKET
    )
    """What buyers pay sellers for a kWh; "mid-market" is halfway between their tariffs."""

    @model_validator(mode="after")
    def _charge_or_reward(self) -> Self:
        if self.charge is not None and self.reward is not None:
            raise ValueError("has both a charge and a reward, which are two schemes. Give one.")
        return self


class Member(Protocol):
    """A site or an asset."""

    @property
    def name(self) -> str | None: ...

    @property
    def battery(self) -> object: ...

    tariff: SiteTariff | None
    key_share: float | None


def environment_of(
    inputs: Inputs,
    table: MeteredGridTable,
    sharing: SharingTable | None,
    members: Sequence[Member],
    assets: Sequence[Member],
    others: Sequence[str] = (),
) -> Environment:
    """`others` name further parties, each of which gets a meter with the tariff of `[grid]`."""
    environment = inputs.environment(table, may_shed=sharing is None)
    grid = replace(environment.grid, fee_per_month=table.fee_per_month).with_rules(
        table.rules(table)
    )
    if sharing is None:
        return replace(environment, grid=grid)
    if sharing.reward is None:
        per_kwh = inputs.hourly(sharing.charge or 0.0, "sharing.charge")
    else:
        per_kwh = inputs.hourly(sharing.reward, "sharing.reward")
    terms = inputs, table, grid, sharing, per_kwh
    meters = {str(one.name): _meter(one.tariff, f"sites.{one.name}", *terms) for one in members}
    stated = {str(one.name): one.key_share for one in members}
    for asset in assets:
        name = str(asset.name)
        meters[name] = replace(_meter(asset.tariff, f"assets.{name}", *terms), member_fee=0.0)
        stated[name] = asset.key_share if asset.battery else asset.key_share or 0.0
    for name in others:
        meters[name], stated[name] = replace(_meter(None, name, *terms), member_fee=0.0), None
    shares = _key_shares(stated, sharing.key)
    for asset in assets if sharing.key not in _WITHOUT_SHARES else ():
        if asset.battery and not shares[str(asset.name)]:
            inputs.note(
                f'assets.{asset.name}: under the key "{sharing.key}" its battery gets no shared '
                "energy, and is billed as if it charged from the grid. Give it a key_share."
            )
    price = (
        None if isinstance(sharing.price, str) else inputs.hourly(sharing.price, "sharing.price")
    )
    environment = replace(
        environment, grid=grid, sharing=Sharing(meters, sharing.key, shares, price)
    )
    dearest = max(float(one.import_price.max()) for one in environment.grids)
    if dearest >= grid.lost_load_price:  # An own meter sheds nothing, however dear a kWh is.
        return environment.with_connection(lost_load_price=2 * dearest)
    return environment


def _meter(
    given: SiteTariff | None,
    owner: str,
    inputs: Inputs,
    table: MeteredGridTable,
    grid: Grid,
    sharing: SharingTable,
    per_kwh: Floats,
) -> Meter:
    tariff, key = given or SiteTariff(), f"{owner}.tariff"

    def own(name: str, usual: Floats) -> Floats:
        series = getattr(tariff, name)
        return usual if series is None else inputs.hourly(series, f"{key}.{name}")

    if given:
        grid = replace(
            grid,
            import_price=own("import_price", grid.import_price),
            export_price=own("export_price", grid.export_price),
            fee_per_month=grid.fee_per_month
            if tariff.fee_per_month is None
            else tariff.fee_per_month,
        ).with_rules(tariff.rules(table))
    if sharing.reward is None:
        return Meter.charged(grid, own("sharing_charge", per_kwh), sharing.fee_per_month)
    if tariff.sharing_charge is not None:
        raise InputError(f"{key}.sharing_charge: sharing.reward takes the place of any charge.")
    return Meter.rewarded(grid, per_kwh, sharing.fee_per_month)


def _key_shares(given: Mapping[str, float | None], key: Key) -> dict[str, float]:
    """Those who state no share have equal parts of what the others leave."""
    stated = [share for share in given.values() if share is not None]
    total, unstated = sum(stated), len(given) - len(stated)
    if total > 1 + _ROUNDED_SHARE * len(stated):
        raise InputError(
            f"sites: the key_share values add up to {total:g}. They must not exceed 1."
        )
    if not (total or unstated) and key not in _WITHOUT_SHARES:
        raise InputError(f'sites: every key_share is 0, so the key "{key}" would share nothing.')
    rest = max(1 - total, 0.0) / (unstated or 1)
    return {
        name: (rest if share is None else share) / max(total, 1.0) for name, share in given.items()
    }
