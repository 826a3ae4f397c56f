"""The operator, users, sites and units live through many days together."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ...environment.errors import InputError, some_of
from ...environment.refusals import Feature, refuse_clashes
from ...environment.tariffs.grid import capped_export_notes
from ...forecasting import Forecaster
from ...forecasting.anomaly_forecaster import LEAST_HISTORY_DAYS, AnomalyForecaster
from ...forecasting.catalogue import make_forecaster, own_forecaster
from ...forecasting.daily import DailyForecasts
from ...solvers.compiled import thread_count
from ..bargaining.notes import readings_notes
from ..core.games import RoundFigures, Rounds, played_off_record
from ..core.journal import Journal
from ..core.model import AgentClasses, NegotiationModel
from ..core.trace import TraceLevel
from ..pricing.day import FIXED_TARIFF
from .actual_day import flow_names
from .data import PERFECT, Community
from .days import ALL_SETTLED, Days
from .forecasts import ERROR_DAYS, forecast
from .members import Members
from .parties import Parties
from .records import SavedDay
from .side_runs import side_days
from .sizing import Built, HistorySizing
from .stages import Stages, stages_of


class CommunityModel(NegotiationModel):
    """Size once on the history; then each day forecast, price, bargain, play the hours, settle.

    The same days are also played, off the record, with each forecaster that is compared, and
    without the units or the pricing game, to part the saving. `build_model` makes one from a
    scenario.

    Args:
        community: The members' data over the whole clock, and the rules of each game.
        fixed_tariff: Whether to play the days once more, with the operator held to the reference
            tariff.
        agent_classes: Maps a member's name to a subclass of its agent, or a forecaster's name to
            its class.
        seed: Seeds the searches and the forecasters.
        trace: How much of each message to keep: "off", "summary", "full", or None for what fits.

    Attributes:
        members: The agents.
        sizing: What was built; None until the sizes are settled.
        runs: The days played so far by forecaster, the chosen one first.
        stages: The days played with less; None until the forecasters are fitted.
        journal: Where finished days are kept and looked up, if anywhere.
    """

    def __init__(
        self,
        community: Community,
        *,
        fixed_tariff: bool = False,
        agent_classes: AgentClasses | None = None,
        seed: int = 0,
        trace: TraceLevel | None = None,
    ) -> None:
        super().__init__(seed=seed, trace=trace)
        self.community, self._seed = community, seed
        operation, clock = community.operation, community.environment.clock
        if community.users or community.sizing or community.operator.batteries:
            clock.require_hourly("a community with users, units or an operator's battery")
        refuse_clashes({Feature.TYPICAL_DAYS: clock.day_weights, Feature.DAY_BY_DAY: True})
        self.day_count = len(clock.days) - community.history_days
        if self.day_count < 1:
            raise InputError(
                f"operation.history_days: {community.history_days:,} days of history leave none of "
                f"the {len(clock.days):,} to play. Give fewer, or more data."
            )
        names, classes = [operation.forecaster, *operation.compare], dict(agent_classes or {})
        own = {name: classes.pop(name) for name in dict.fromkeys(names) if name in classes}
        self._forecasters = self._usable({name: self._maker(name, own) for name in names})
        self._classes, self._fixed_tariff = classes, fixed_tariff
        self.members = Members(self, community, classes)
        self._sizing = HistorySizing(self.post, self.members, seed)
        self.sizing: Built | None = None
        self.post.audiences = {
            "sizing": {unit.name for unit in self.members.units},
            "pricing": {user.name for user in self.members.users},
        }
        self.runs: dict[str, Days] = {}
        self.stages: Stages | None = None
        self.journal: Journal | None = None
        self.post.game = "sizing" if self._sizing.network else "forecasting"

    @property
    def days(self) -> Days:
        """The days as played with the chosen forecaster."""
        return self.runs[self.community.operation.forecaster]

    @property
    def played_hours(self) -> slice:
        """The steps of the clock that follow the history."""
        return slice(self.community.history.stop, self.community.environment.clock.steps)

    @property
    def progress(self) -> str:
        """A few words on how far the run has come."""
        if not self.runs or self.post.game == "forecasting":
            return f"{self.post.game} on the history, round {self.round:,}"
        day = min(len(self.days.records) + 1, self.day_count)
        return f"day {day:,} of {self.day_count:,}, round {self.round:,}"

    def play(self) -> Rounds:
        for figures in self._all_rounds():
            yield self._stamped(figures)

    def _all_runs(self) -> dict[str, Days]:
        """The main run first, each under the words that a note has for it."""
        runs = {f"The comparison with {name}": run for name, run in self.runs.items()}
        replays = self.stages.replays if self.stages else {}
        return runs | {f"The replay for what {name} saves": run for name, run in replays.items()}

    def _stamped(self, figures: RoundFigures) -> RoundFigures:
        day = self.post.day
        return {"game": self.post.game, "day": day.isoformat() if day else None} | figures

    def _all_rounds(self) -> Rounds:
        self.sizing = built = yield from self._sizing.play()
        yield from self._forecast(built)
        self._recall_days()
        left, others = self.day_count - len(self.days.records), [*self._all_runs().values()][1:]
        # A user's own agents may keep what they see, and so stay in this process.
        may_share = thread_count() > 1 and not self._classes
        with closing(side_days(others, left, may_share)) as others_days:
            for _ in range(left):
                yield from self._play_day(others_days)
        self._conclude(built)
        yield {"phase": "closing"}

    def _forecast(self, built: Built) -> Rounds:
        community, chosen = self.community, self.community.operation.forecaster
        self.post.game, self.post.day = "forecasting", None
        variants = {name: (name, community) for name in self._forecasters}
        if self._fixed_tariff and community.tariff:
            held = replace(community, tariff=replace(community.tariff, band=0.0))
            variants[FIXED_TARIFF] = chosen, held
        for name, (forecaster, variant) in variants.items():
            main = name == chosen
            model = self if main else NegotiationModel(trace="off")
            members = self.members if main else Members(model, variant, self._classes)
            parties = Parties(members, built)
            model.post.audiences["bargaining"] = {party.name for party in parties.agents}
            forecasts = DailyForecasts(
                self._forecasters[forecaster],
                community.environment.clock,
                community.history_days,
                community.operation.plan_days,
                community.environment.weather.location,
                ERROR_DAYS,
            )
            fitting = forecast(members, built.capacities, forecasts)
            issued = (yield from fitting) if main else played_off_record(fitting, model.post)
            self.runs[name] = Days(model.post, parties, issued, detailed=main)
            if main:
                self.stages = stages_of(self.runs[name], built, issued, self._classes)
                self.notes += [
                    f"{some_of(sorted(set(who)))}: {note}" for note, who in forecasts.notes.items()
                ]
        yield {"phase": "fitting"}

    def _play_day(self, others_days: Iterator[None]) -> Rounds:
        first_round = self.round
        self.post.trace.seal()
        record = yield from self.days.play_day()
        next(others_days)
        figures = {"phase": "settlement", **record.figures}
        trace = self.post.trace.seal()
        if self.journal is not None:
            rounds = [
                *self.history[first_round:],
                {"round": self.post.round} | self._stamped(figures),
            ]
            saved = SavedDay([run.records[-1] for run in self._all_runs().values()], rounds, trace)
            self.journal.write(len(self.days.records), saved.as_page())
        yield figures

    def _recall_days(self) -> None:
        """Sizing and fitting repeat exactly, so only the days have to be looked up."""
        self.post.trace.seal()
        while self.journal is not None and len(self.days.records) < self.day_count:
            saved = SavedDay.from_page(self.journal.read(len(self.days.records) + 1))
            if saved is None:
                return
            for run, record in zip(self._all_runs().values(), saved.records, strict=True):
                run.records.append(record)
            self.history += saved.rounds
            self.post.round += len(saved.rounds)
            self.post.trace.restore(saved.trace)

    def _conclude(self, built: Built) -> None:
        self.post.game, self.post.day = "operation", None
        self.running, self.converged = False, True
        game, days = built.game, self.community.environment.clock.days[-self.day_count :]
        if game and not game.converged:
            self.converged = False
            self.notes.insert(
                0,
                f"Not converged: no sizing equilibrium was found for {game.label}. At the "
                f"capacities built, a coalition could gain {game.outcome.regret:,.2f} a year.",
            )
        for name, run in self._all_runs().items():
            failed = [
                f"{day} ({record.figures['unsettled']})"
                for day, record in zip(days, run.records, strict=True)
                if record.figures["unsettled"] != ALL_SETTLED
            ]
            if failed and run is self.days:
                self.converged = False
                words = (
                    f"Not converged on {some_of(failed)}. The best plans found were carried out."
                )
                self.notes.insert(0, words)
            elif failed:
                self.notes.append(f"{name} did not converge on {some_of(failed)}.")

        played = self.community.environment.during(self.played_hours)
        self.notes += [] if played.sharing else capped_export_notes(played.grid, played.clock)
        place = flow_names(self.members).index("curtailed_kw")
        curtailed_kw = np.hstack([record.arrays["flows"][place] for record in self.days.records])
        self.notes += readings_notes(
            self.members.premises, self.played_hours, {"together": curtailed_kw}
        )
        if (heater_kwh := float(self.days.total("heater_kwh"))) >= 0.05:
            self.notes.append(
                f"Heat pumps could not make {heater_kwh:,.1f} kWh of heat in time, because more "
                "was needed than forecast. Plain electric heaters are taken to make up for it."
            )

    def _maker(self, name: str, own: AgentClasses) -> Callable[[], Forecaster]:
        if name in own:
            return own_forecaster(name, own[name])
        return partial(
            make_forecaster, name, seed=self._seed, effort=self.community.operation.effort
        )

    def _usable(
        self, makers: dict[str, Callable[[], Forecaster]]
    ) -> dict[str, Callable[[], Forecaster]]:
        """Without the compared forecasters for which there is too little history."""
        usable, history_days = {}, self.community.history_days
        for name, make in makers.items():
            key = "forecaster" if name == self.community.operation.forecaster else "compare"
            try:
                fitted = isinstance(make(), AnomalyForecaster)
            except InputError as error:
                raise InputError(f"operation.{key}: {error}") from None
            needed = LEAST_HISTORY_DAYS if fitted else int(name != PERFECT)
            if history_days >= needed:
                usable[name] = make
            elif key == "forecaster":
                raise InputError(
                    f"operation.history_days: is {history_days}, and {name} needs {needed} or more."
                )
            else:
                self.notes.append(f"No comparison with {name}: history_days is under {needed}.")
        return usable
