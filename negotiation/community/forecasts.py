"""What a community expects of the coming hours, and what those hours really bring."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from ...agents.operator.operator import OPERATOR
from ...agents.reacting.situation import QUANTILES
from ...environment import Environment
from ...forecasting.daily import DailyForecasts
from ...forecasting.quantiles import error_quantiles
from ...forecasting.series import Kind
from ...solvers.arrays import Bools, Floats, Ints, rows_of
from ..core.games import Game, Rounds
from .members import Members

_MEMBERS_FITTED_IN_A_ROUND = 50
ERROR_DAYS = 14
"""The errors of so many days make the outlooks."""


@dataclass(frozen=True)
class Profiles:
    """Power in kW over some hours, with a row per member of each kind."""

    site_load_kw: Floats
    site_output_kw: Floats
    fixed_kw: Floats
    preferred_kw: Floats
    supply_kw: Floats
    """The operator's PV, then each generator unit."""
    uncertain: Floats
    """Those series of all the sites' devices, in order, such as a heat pump's demand and COP."""
    measured_kw: Floats
    """The part of each site's output that is a meter's reading. No rows if nobody has any."""

    @property
    def needs_kw(self) -> Floats:
        """Each site's load less its output, the operator's alone, and then the whole group's."""
        sites_kw = self.site_load_kw - self.site_output_kw
        users_kw = (self.fixed_kw + self.preferred_kw).sum(axis=0)
        group_kw = sites_kw.sum(axis=0) + users_kw - self.supply_kw.sum(axis=0)
        return np.concatenate([sites_kw, [users_kw - self.supply_kw[0], group_kw]])

    def during(self, hours: slice) -> "Profiles":
        return Profiles(*(rows[..., hours] for rows in vars(self).values()))


@dataclass(frozen=True)
class Forecasts:
    """What really happens over the whole clock, and what was expected on each day."""

    whole: Environment
    foresight: bool
    actual: Profiles
    issued: Profiles
    """Shape `(rows, issues, steps)`."""
    issues: Ints
    """The step of each issue. The first `earlier_days` lie in the history."""
    earlier_days: int
    unmeasured: Bools
    """For each row of `needs_kw`, the steps that were filled in."""

    def expected(self, day: int, steps: int) -> Profiles:
        """As issued at the start of an operating day, counted from 0."""
        return Profiles(
            *(rows[:, self.earlier_days + day, :steps] for rows in vars(self.issued).values())
        )

    def margins_kw(self, day: int, steps: int) -> Floats:
        """Quantiles of the errors in `needs_kw` that are known by then, (rows, outlooks, steps)."""
        today = self.earlier_days + day
        if self.foresight or not today:
            return np.zeros((len(self.unmeasured), 1, steps))
        earlier = slice(max(today - ERROR_DAYS, 0), today)
        is_past = self.issues[earlier, None] + np.arange(steps) < self.issues[today]
        errors_kw = np.where(is_past, self._errors_kw[:, earlier, :steps], np.nan)
        return error_quantiles(errors_kw.swapaxes(1, 2), QUANTILES).swapaxes(0, 1)

    @cached_property
    def _errors_kw(self) -> Floats:
        needs_kw = np.where(self.unmeasured, np.nan, self.actual.needs_kw)
        targets = self.issues[:, None] + np.arange(self.issued.supply_kw.shape[-1])
        return needs_kw[:, targets.clip(max=needs_kw.shape[1] - 1)] - self.issued.needs_kw

    def without_units(self) -> "Forecasts":
        actual, issued = (replace(p, supply_kw=p.supply_kw[:1]) for p in (self.actual, self.issued))
        return replace(self, actual=actual, issued=issued)

    def environment(self, window: slice, steps_today: int) -> Environment:
        """Today's prices are known. Those of later days are taken to repeat them."""
        clock = self.whole.clock.during(window)
        if self.foresight:
            return self.whole.priced_as(window, clock)
        per_hour = clock.steps_per_hour
        known = np.searchsorted(clock.local_hours[:steps_today], clock.local_hours)
        known = known.clip(max=steps_today - per_hour) + np.arange(len(known)) % per_hour
        known[:steps_today] = np.arange(steps_today)
        return self.whole.priced_as(window.start + known, clock)


def forecast(
    members: Members, capacities: dict[str, float], daily: DailyForecasts
) -> Game[Forecasts]:
    """Fit and issue every member's forecasts, each on its own past alone."""
    nobody = members.site_load_kw[:0]
    fixed_kw, preferred_kw = (
        members.pricing.users.loads[:2] if members.pricing else (nobody, nobody)
    )
    supply_kw = np.vstack([members.operator.pv_kw, members.output_kw(capacities)])
    uncertain = [(row, one) for row, device in members.devices for one in device.uncertain]
    measured_kw = rows_of([one.measured_kw for one in members.premises])
    actual = Profiles(
        members.site_load_kw,
        members.site_output_kw,
        fixed_kw,
        preferred_kw,
        supply_kw,
        np.vstack([nobody, *(series for _, series in uncertain)]),
        nobody if measured_kw is None else measured_kw,
    )
    issued = Profiles(*(np.empty((len(r), daily.days, daily.steps)) for r in vars(actual).values()))

    def of(values: Floats, kind: Kind, name: str) -> Floats:
        return daily.of(values, kind, name, members.community.unmeasured.get(name))

    def now_and_then() -> Rounds:
        if next(fitted) % _MEMBERS_FITTED_IN_A_ROUND == 0:
            yield {"phase": "fitting"}

    fitted = count(1)
    for row, (site, own) in enumerate(zip(members.sites, members.premises, strict=True)):
        issued.site_load_kw[row] = of(own.load_kw, "load", site.name)
        issued.site_output_kw[row] = of(own.pv_kw, "pv", site.name)
        if measured_kw is not None:
            issued.measured_kw[row] = issued.site_output_kw[row] * (own.measured_kw is not None)
            if own.measured_kw is not None and (own.measured_kw != own.pv_kw).any():
                issued.measured_kw[row] = of(own.measured_kw, "pv", site.name)
        if own.wind_kw is not None:
            issued.site_output_kw[row] += of(own.wind_kw, "wind", site.name)
        yield from now_and_then()
    for place, (row, series) in enumerate(uncertain):
        issued.uncertain[place] = of(series, "load", members.sites[row].name)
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
    filled, never = members.community.unmeasured, np.zeros(supply_kw.shape[1], dtype=bool)
    anyone = np.any([never, *filled.values()], axis=0)
    unmeasured = np.array(
        [*(filled.get(site.name, never) for site in members.sites), anyone, anyone]
    )
    terms = actual, issued, daily.issues, daily.earlier_days, unmeasured
    return Forecasts(members.community.environment, daily.foresight, *terms)


def _ratio(part_kw: Floats, whole_kw: Floats) -> float | None:
    """Where one load has been a fixed multiple of another, one fit serves for both."""
    if not (part_kw.any() and whole_kw.any()):
        return None
    ratio = float(part_kw.sum() / whole_kw.sum())
    return ratio if np.allclose(part_kw, ratio * whole_kw, rtol=1e-9, atol=0) else None
