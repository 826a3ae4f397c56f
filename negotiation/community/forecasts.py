"""What a community expects of the coming hours, and what those hours really bring."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...agents.bargaining.operator import OPERATOR
from ...environment import Environment
from ...forecasting.daily import DailyForecasts
from ...forecasting.series import Kind
from ...solvers.arrays import Floats
from .members import Members


@dataclass(frozen=True)
class Outlook:
    """Power in kW over some hours, with a row per member of each kind."""

    site_load_kw: Floats
    site_pv_kw: Floats
    fixed_kw: Floats
    preferred_kw: Floats
    supply_kw: Floats
    """The operator's PV, then each generator unit."""

    def during(self, hours: slice) -> "Outlook":
        return Outlook(*(rows[..., hours] for rows in vars(self).values()))

    def on_day(self, day: int) -> "Outlook":
        """Of forecasts that have a further axis for the day of issue."""
        return Outlook(*(rows[:, day] for rows in vars(self).values()))


def actual_outlook(members: Members) -> Outlook:
    """Over the whole clock."""
    nobody = members.site_load_kw[:0]
    fixed_kw, preferred_kw = members.crowd.loads[:2] if members.crowd else (nobody, nobody)
    supply_kw = np.vstack([members.operator.pv_kw, members.output_kw(members.capacities)])
    return Outlook(members.site_load_kw, members.site_pv_kw, fixed_kw, preferred_kw, supply_kw)


class Forecasting:
    """Every member's forecasts. Each rests on that member's own past alone."""

    def __init__(self, members: Members, forecasts: DailyForecasts) -> None:
        self._members, self._forecasts = members, forecasts
        self.actual = actual_outlook(members)
        self._expected = Outlook(
            *(
                np.empty((len(rows), forecasts.days, forecasts.hours))
                for rows in vars(self.actual).values()
            )
        )

    def fit(self) -> Iterator[str]:
        """Fit and issue everything, yielding each member's name when it is done."""
        members, actual, expected = self._members, self.actual, self._expected
        for row, site in enumerate(members.sites):
            expected.site_load_kw[row] = self._of(actual.site_load_kw[row], "load", site.name)
            expected.site_pv_kw[row] = self._of(actual.site_pv_kw[row], "pv", site.name)
            yield site.name
        for row, user in enumerate(members.users):
            fixed_kw, preferred_kw = actual.fixed_kw[row], actual.preferred_kw[row]
            expected.fixed_kw[row] = self._of(fixed_kw, "load", user.name)
            if (ratio := self._ratio(preferred_kw, fixed_kw)) is None:
                expected.preferred_kw[row] = self._of(preferred_kw, "load", user.name)
            else:
                expected.preferred_kw[row] = ratio * expected.fixed_kw[row]
            yield user.name
        expected.supply_kw[0] = self._of(actual.supply_kw[0], "pv", OPERATOR)
        for row, unit in enumerate(members.generators, start=1):
            kind: Kind = "wind" if unit.data.kind == "wind" else "pv"
            expected.supply_kw[row] = self._of(actual.supply_kw[row], kind, unit.name)
            yield unit.name

    def outlook(self, day: int, hours: int) -> Outlook:
        """As issued at the start of an operating day, counted from 0."""
        return self._expected.on_day(day).during(slice(hours))

    def environment(self, window: slice, hours_today: int) -> Environment:
        """Today's prices are known. Those of later days are taken to repeat them."""
        environment = self._members.community.environment.during(window)
        if self._forecasts.foresight:
            return environment
        local_hours, grid = environment.clock.local_hours, environment.grid
        known = np.searchsorted(local_hours[:hours_today], local_hours).clip(max=hours_today - 1)
        known[:hours_today] = np.arange(hours_today)
        prices = {name: getattr(grid, name)[known] for name in ("import_price", "export_price")}
        return Environment(environment.clock, replace(grid, **prices))

    def _of(self, values: Floats, kind: Kind, name: str) -> Floats:
        return self._forecasts.of(values, kind, name, self._members.community.unmeasured.get(name))

    def _ratio(self, part_kw: Floats, whole_kw: Floats) -> float | None:
        """Where one load has been a fixed multiple of another, one fit serves for both."""
        part_kw, whole_kw = part_kw[self._forecasts.history], whole_kw[self._forecasts.history]
        if self._forecasts.foresight or not (part_kw.any() and whole_kw.any()):
            return None
        ratio = float(part_kw.sum() / whole_kw.sum())
        return ratio if np.allclose(part_kw, ratio * whole_kw, rtol=1e-9, atol=0) else None
