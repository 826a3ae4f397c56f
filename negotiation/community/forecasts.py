"""What a community expects of the coming hours, and what those hours really bring."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ...agents.bargaining.operator import OPERATOR
from ...environment import Environment
from ...forecasting.daily import DailyForecasts
from ...forecasting.series import Kind
from ...solvers.arrays import Floats
from ..core.games import Game, Rounds
from .members import Members

_MEMBERS_FITTED_IN_A_ROUND = 50


@dataclass(frozen=True)
class Profiles:
    """Power in kW over some hours, with a row per member of each kind."""

    site_load_kw: Floats
    site_pv_kw: Floats
    fixed_kw: Floats
    preferred_kw: Floats
    supply_kw: Floats
    """The operator's PV, then each generator unit."""

    def during(self, hours: slice) -> "Profiles":
        return Profiles(*(rows[..., hours] for rows in vars(self).values()))


@dataclass(frozen=True)
class Forecasts:
    """What really happens over the whole clock, and what was expected on each day."""

    whole: Environment
    foresight: bool
    actual: Profiles
    issued: Profiles

    def expected(self, day: int, steps: int) -> Profiles:
        """As issued at the start of an operating day, counted from 0."""
        return Profiles(*(rows[:, day, :steps] for rows in vars(self.issued).values()))

    def without_units(self) -> "Forecasts":
        actual, issued = (replace(p, supply_kw=p.supply_kw[:1]) for p in (self.actual, self.issued))
        return replace(self, actual=actual, issued=issued)

    def environment(self, window: slice, steps_today: int) -> Environment:
        """Today's prices are known. Those of later days are taken to repeat them."""
        environment = self.whole.during(window)
        if self.foresight:
            return environment
        local_hours, grid = environment.clock.local_hours, environment.grid
        per_hour = environment.clock.steps // environment.clock.hours
        known = np.searchsorted(local_hours[:steps_today], local_hours)
        known = known.clip(max=steps_today - per_hour) + np.arange(len(known)) % per_hour
        known[:steps_today] = np.arange(steps_today)
        prices = {name: getattr(grid, name)[known] for name in ("import_price", "export_price")}
        return Environment(environment.clock, replace(grid, **prices))


def forecast(
    members: Members, capacities: dict[str, float], daily: DailyForecasts
) -> Game[Forecasts]:
    """Fit and issue every member's forecasts, each on its own past alone."""
    nobody = members.site_load_kw[:0]
    fixed_kw, preferred_kw = (
        members.pricing.users.loads[:2] if members.pricing else (nobody, nobody)
    )
    supply_kw = np.vstack([members.operator.pv_kw, members.output_kw(capacities)])
    actual = Profiles(members.site_load_kw, members.site_pv_kw, fixed_kw, preferred_kw, supply_kw)
    issued = Profiles(*(np.empty((len(r), daily.days, daily.steps)) for r in vars(actual).values()))

    def of(values: Floats, kind: Kind, name: str) -> Floats:
        return daily.of(values, kind, name, members.community.unmeasured.get(name))

    def now_and_then() -> Rounds:
        if next(fitted) % _MEMBERS_FITTED_IN_A_ROUND == 0:
            yield {"phase": "fitting"}

    fitted = count(1)
    for row, site in enumerate(members.sites):
        issued.site_load_kw[row] = of(actual.site_load_kw[row], "load", site.name)
        issued.site_pv_kw[row] = of(actual.site_pv_kw[row], "pv", site.name)
        yield from now_and_then()
    for row, user in enumerate(members.users):
        issued.fixed_kw[row] = of(fixed_kw[row], "load", user.name)
        ratio = _ratio(preferred_kw[row, daily.history], fixed_kw[row, daily.history])
        if ratio is None or daily.foresight:
            issued.preferred_kw[row] = of(preferred_kw[row], "load", user.name)
        else:
            issued.preferred_kw[row] = ratio * issued.fixed_kw[row]
        yield from now_and_then()
    issued.supply_kw[0] = of(supply_kw[0], "pv", OPERATOR)
    for row, unit in enumerate(members.generators, start=1):
        kind: Kind = "wind" if unit.data.kind == "wind" else "pv"
        issued.supply_kw[row] = of(supply_kw[row], kind, unit.name)
        yield from now_and_then()
    return Forecasts(members.community.environment, daily.foresight, actual, issued)


def _ratio(part_kw: Floats, whole_kw: Floats) -> float | None:
    """Where one load has been a fixed multiple of another, one fit serves for both."""
    if not (part_kw.any() and whole_kw.any()):
        return None
    ratio = float(part_kw.sum() / whole_kw.sum())
    return ratio if np.allclose(part_kw, ratio * whole_kw, rtol=1e-9, atol=0) else None
