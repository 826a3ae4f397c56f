"""Running a scenario from its inputs to its result."""

import platform
import shutil
import time
from collections.abc import Callable
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd
from numba.core import event

from ..environment.errors import InputError, errors_within
from ..environment.refusals import Feature, refuse_clashes
from ..negotiation import SplitRule
from ..negotiation.core.journal import Page
from ..negotiation.core.model import AgentClasses, NegotiationModel, check_agent_classes
from ..negotiation.core.trace import TraceLevel
from .catalogue import study_named
from .reporting.words import amounts_in
from .results.folders import check_replaceable, tidy_after_killed_runs
from .results.locks import sole_writer, unfinished_beside
from .results.result import Result
from .scenario.currency import in_its_currency
from .scenario.fingerprints import file_checksum, fingerprint
from .scenario.inputs import Inputs
from .scenario.loading import ScenarioLike, load_scenario
from .scenario.schema import FORMAT, Scenario
from .scenario.yearly_figures import note_yearly_figures
from .studies.study import ModelOptions, Steppable

_LIBRARIES = ("gridpact", "mesa", "numba", "numpy", "pandas", "scipy")


def run(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    trace: TraceLevel | None = None,
    report: bool = True,
    agent_classes: AgentClasses | None = None,
    progress: Callable[[str], None] | None = None,
    split_rule: SplitRule | None = None,
) -> Result:
    """Play a scenario to its end, and write the results folder if `out` is given.

    A day-by-day run with `out` that was interrupted continues from its last finished day, unless
    it has `agent_classes`. Until it ends, its days are kept beside `out`, in a folder of the same
    name plus `.unfinished`.

    Args:
        scenario: Anything that `load_scenario` takes: a TOML file, the name of a built-in case, a
            dictionary or a loaded scenario.
        out: The results folder. Earlier results in it are replaced. With None, nothing is written.
        trace: What to keep of the messages: "full" for every number, "summary" for each array's
            size, least, mean and greatest, or "off". None starts in full, and keeps less as the
            messages grow in number.
        report: Whether the results folder gets a `report.html`.
        agent_classes: Maps a member's name to your subclass of its agent. In a forecast study it
            maps a model's name, listed or new, to your forecaster's class.
        progress: Called with a few words as each stage and each round begins.
        split_rule: Your own way to share a bargaining study's saving, which is then billed in
            place of `bargaining.settlement`.

    Returns:
        The result, with its finished model. Check `converged` on it: a run that does not converge
        raises nothing.

    Raises:
        InputError: For bad input in the scenario, its data or these arguments, or an answer from
            your own agent that breaks the rules. Also if `out` cannot be written, or holds anything
            but earlier results, which is checked before the first round.
    """
    tell = progress or (lambda _: None)
    scenario = load_scenario(scenario)
    target = None if out is None else Path(out).expanduser().resolve()
    if target is not None:
        tidy_after_killed_runs(target.parent)
        check_replaceable(target)
        if scenario.saved_run is not None:
            scenario.saved_run.check_not_replaced(target)
    tell("reading the inputs")
    under_way = Run(scenario, trace, agent_classes, split_rule)
    model, journal = under_way.model, None
    with ExitStack() as stack:
        # What a user's own agents remember cannot be saved, so such a run starts afresh.
        if target is not None and hasattr(model, "journal") and not agent_classes:
            model.journal = journal = _JournalFolder(target, scenario, trace)
            stack.enter_context(sole_writer(target, "run"))
        while model.running:
            tell(model.progress)
            under_way.step()
        tell("collecting the results")
        result = under_way.result()
        if target is not None:
            tell("writing the results")
            result.save(target, report=report)
        if journal is not None:
            journal.remove()
    return result


def build_model(
    scenario: ScenarioLike,
    *,
    trace: TraceLevel | None = None,
    agent_classes: AgentClasses | None = None,
) -> Any:
    """The scenario's Mesa model before its first round, for stepping by hand.

    Args:
        scenario: Anything that `load_scenario` takes. Its data files are read now.
        trace: What to keep of the messages: "full", "summary", "off" or None, as for `run`.
        agent_classes: Maps a member's name to your subclass of its agent, as for `run`.

    Returns:
        The study's own model, such as a `BargainingModel`. `step()` plays one round, and `running`
        turns False with the last.

    Raises:
        InputError: For bad input in the scenario, its data or these arguments.
    """
    return Run(load_scenario(scenario), trace, agent_classes).model


class Run:
    """A scenario's model, with the inputs that it was built from and the time that it has taken."""

    def __init__(
        self,
        scenario: Scenario,
        trace: TraceLevel | None,
        agent_classes: AgentClasses | None,
        split_rule: SplitRule | None = None,
    ) -> None:
        check_agent_classes(agent_classes)
        if split_rule is not None and not (callable(split_rule) and scenario.study == "bargaining"):
            raise InputError(
                "split_rule must be a function of a Group, and needs a bargaining study."
            )
        whole, daily = split_rule and "split_rule", scenario.played_as == "community"
        refuse_clashes({Feature.WHOLE_PERIOD: whole, Feature.DAY_BY_DAY: daily})
        self._seconds = 0.0
        with errors_within(scenario.origin):
            self._inputs = Inputs(scenario)
            self._scenario = in_its_currency(scenario, self._inputs)
            self.model: Steppable = study_named(scenario.played_as).build(
                self._inputs.scenario, self._inputs, ModelOptions(trace, agent_classes, split_rule)
            )
            note_yearly_figures(self._inputs)

    def step(self) -> None:
        """Play a round. Compiling or loading kernels does not count as the game's time."""
        compiling: list[float] = []
        started = time.perf_counter()
        with (
            errors_within(self._scenario.origin),
            event.install_timer("numba:compiler_lock", compiling.append),
        ):
            self.model.step()
        self._seconds += max(time.perf_counter() - started - sum(compiling), 0.0)

    def result(self) -> Result:
        scenario, inputs, model = self._scenario, self._inputs, self.model
        with amounts_in(scenario.currency):
            findings = study_named(scenario.played_as).collect(inputs.scenario, model)
        notes = [*findings.doubts, *model.notes, *findings.notes]
        clock, tables = findings.clock or inputs.clock, findings.tables
        summary = {
            "format": FORMAT,
            "study": scenario.study,
            "converged": bool(model.converged) and not findings.doubts,
            "rounds": model.round,
            "seconds": self._seconds,
            **findings.figures,
            "start": clock.start.isoformat(),
            "hours": clock.exact_hours,
            "represented_hours": float(clock.weights.sum()),
            "zone": clock.zone,
            "notes": [*notes, *scenario.reading_notes, *inputs.notes],
            "seed": scenario.seed,
            "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
            "input_checksums": inputs.checksums,
        }
        if isinstance(model, NegotiationModel):
            trace = model.post.trace
            tables = tables | {
                "rounds.csv": pd.DataFrame(model.history),
                "messages.parquet": trace.to_frame(),
            }
            summary["trace"] = trace.detail if trace.complete else f"{trace.detail}, cut short"
        return Result(scenario, summary, tables, model=model, built=findings.built)


class _JournalFolder:
    """Where an unfinished run keeps its finished days, beside the folder that it will write.

    A folder for each scenario, so that a changed one neither uses nor spoils another's days.
    """

    def __init__(self, out: Path, scenario: Scenario, trace: str | None) -> None:
        identity = {"scenario": scenario, "trace": trace, "version": version("gridpact")}
        name = fingerprint(identity, file_checksum)[:16]
        self.path = unfinished_beside(out) / name

    def read(self, number: int) -> Page | None:
        try:
            with self._file(number).open("rb") as file, np.load(file) as page:
                return dict(page)
        except (OSError, ValueError, EOFError, BadZipFile):
            return None  # The day is simply played again.

    def write(self, number: int, page: Page) -> None:
        draft = self.path / "draft.npz"
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            np.savez(draft, **page)  # type: ignore[arg-type]
            draft.replace(self._file(number))
        except OSError as error:
            raise InputError(f"{self.path} cannot be written: {error.strerror}.") from None

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    def _file(self, number: int) -> Path:
        return self.path / f"{number:05}.npz"
