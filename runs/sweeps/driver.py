"""Running a sweep, or continuing one."""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ...environment.errors import InputError
from ...negotiation.core.model import AgentClasses, check_agent_classes
from ...solvers.compiled import thread_count
from ..results.locks import sole_writer
from ..results.result import REPORT, Result
from ..runner import build_model
from ..scenario.documents import Document, to_document
from ..scenario.fingerprints import file_checksum, fingerprint
from ..scenario.loading import ScenarioLike, load_scenario
from ..scenario.schema import Scenario
from .folder import SweepFolder, figures_of
from .jobs import Job, Outcome, reason
from .plan import PlannedRun, as_cell, planned_runs
from .workers import connect, on_cluster, on_processes

Progress = Callable[[int, int, str], None]
"""Told the runs done, the runs in all, and a few words."""

_SECONDS_BETWEEN_TABLES = 10


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    out: str | Path,
    *,
    seeds: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    agent_classes: AgentClasses | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run a scenario for every combination of the values in `vary`, and return `sweep.csv`.

    Each finished run is saved at once, with its summary and CSV tables only. Calling it again
    continues the sweep in `out`, and tries its failed runs once more.

    Args:
        scenario: Anything that `load_scenario` takes.
        vary: Maps dotted keys to lists of values, such as `{"grid.export_price": [0, 0.05]}`. Of
            these keys, the last changes fastest.
        out: The sweep's folder: a new or empty one, or that of this same sweep.
        seeds: How many seeds each combination is run with, from the scenario's own upwards. It must
            be 1 if `vary` has the key "seed".
        workers: The number of local processes (default: one per core).
        scheduler: The address of a Dask cluster to run on instead.
        report: Whether to write the sweep's `report.html`.
        agent_classes: Maps a member's name to your subclass of its agent, as for `run`.
        progress: Called with the runs done, the runs in all, and a few words.

    Returns:
        A row per run: its number `run`, the varied keys, `seed`, `status`, `reason` and the
        summary's figures. Check `status`, which is "ok", "not converged" or "failed": a run that
        fails raises nothing.

    Raises:
        InputError: If the scenario is bad or no run could start; a key has no list of values; there
            are no seeds or over 100,000 runs; `workers` is below 1 or given with `scheduler`; Dask
            is missing or the scheduler cannot be reached; or `out` cannot be written, is in use by
            another sweep, or holds anything else, such as a sweep whose scenario, data, values,
            seeds or classes differ.
    """
    if workers is not None and (scheduler is not None or workers < 1):
        raise InputError("give either --workers, of at least 1, or --scheduler.")
    check_agent_classes(agent_classes)
    base = load_scenario(scenario)
    plan = planned_runs(vary, range(base.seed, base.seed + seeds))
    identity = _identity(base, plan, agent_classes)
    _refuse_if_nothing_can_run(base, plan, agent_classes)
    folder = SweepFolder(out)
    with sole_writer(folder.path, "sweep"):
        with ExitStack() as stack:
            client = None if scheduler is None else stack.enter_context(closing(connect(scheduler)))
            folder.check_same_model(_documents(base, plan))
            folder.open_for(base, identity)
            book = _Book(folder, base, plan, progress or (lambda *_: None))
            stack.callback(book.save)
            jobs = book.jobs(agent_classes)
            if client is None:
                outcomes = on_processes(jobs, workers or thread_count())
            else:
                outcomes = on_cluster(jobs, client, book.tell)
            for outcome in stack.enter_context(closing(outcomes)):
                book.enter(outcome)
        table = folder.table()
        if report:
            from .report import render_sweep

            folder.save_text(REPORT, render_sweep(table, list(vary), base))
    return table


def open_sweep(folder: str | Path) -> pd.DataFrame:
    """The table of a saved sweep. `open_run` opens each of its `runs/NUMBER` folders.

    Args:
        folder: The `out` of a sweep, finished or not.

    Returns:
        The table that `sweep` returns. A run that had not finished when it was last saved has the
        status "pending".

    Raises:
        InputError: If the folder is not a sweep's, is in another format version, or its table
            cannot be read.
    """
    return SweepFolder(folder).table()


class _Book:
    """Keeps a row per run, and saves each finished run at once."""

    def __init__(
        self, folder: SweepFolder, base: Scenario, plan: Sequence[PlannedRun], progress: Progress
    ) -> None:
        self._folder, self._base, self._plan, self._progress = folder, base, plan, progress
        self._rows: dict[int, dict[str, Any]] = {}
        self._failed = 0
        for run in plan:
            if (summary := folder.saved_summary(run.number)) is not None:
                self._rows[run.number] = _finished_row(summary)
        self.save()
        self.tell("")

    def jobs(self, agent_classes: AgentClasses | None) -> Iterator[Job]:
        for run in self._plan:
            if run.number not in self._rows:
                try:
                    document = to_document(load_scenario(self._base, run.changes))
                except InputError as error:
                    self.enter(Outcome(run.number, failure=reason(error)))
                else:
                    yield Job(run.number, document, agent_classes)

    def enter(self, outcome: Outcome) -> None:
        number, summary, tables, failure = vars(outcome).values()
        if failure is None:
            scenario = load_scenario(self._base, self._plan[number - 1].changes)
            Result(scenario, summary, tables).save(self._folder.run_folder(number), report=False)
            self._rows[number] = _finished_row(summary)
        else:
            failure = failure.removeprefix(f"{self._base.origin}: ")
            self._rows[number] = {"status": "failed", "reason": failure}
            self._failed += 1
        if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_TABLES:
            self.save()
        self.tell(f"{self._failed:,} failed" if self._failed else "")

    def tell(self, words: str) -> None:
        self._progress(len(self._rows), len(self._plan), words)

    def save(self) -> None:
        rows = [
            {"run": run.number}
            | {key: as_cell(value) for key, value in run.changes.items()}
            | {"status": "pending", "reason": ""}
            | {k: v for k, v in self._rows.get(run.number, {}).items() if k not in run.changes}
            for run in self._plan
        ]
        table = pd.DataFrame(rows)
        flags = [name for name in table if pd.api.types.infer_dtype(table[name]) == "boolean"]
        self._folder.save_table(table.astype(dict.fromkeys(flags, "boolean")))
        self._saved_at = time.monotonic()


def _finished_row(summary: Mapping[str, Any]) -> dict[str, Any]:
    if summary["converged"]:
        return {"status": "ok", **figures_of(summary)}
    why = " ".join(summary["notes"][:1])
    return {"status": "not converged", "reason": why, **figures_of(summary)}


def _documents(base: Scenario, plan: Sequence[PlannedRun]) -> Iterator[Document]:
    for run in plan:
        with suppress(InputError):  # That run fails, and says why.
            yield to_document(load_scenario(base, run.changes))


def _identity(
    base: Scenario, plan: Sequence[PlannedRun], agent_classes: AgentClasses | None
) -> dict[str, str]:
    checksum = cache(file_checksum)
    changes = hashlib.sha256()
    for run in plan:
        for key, value in run.changes.items():
            change = {key: {key.rpartition(".")[2]: value}}  # So that a varied file is seen as one.
            changes.update(fingerprint(change, lambda file: checksum(base.locate(file))).encode())
    classes = sorted((name, kind.__qualname__) for name, kind in (agent_classes or {}).items())
    return {
        "the scenario or its data": fingerprint(base, checksum),
        "the varied values or the seeds": changes.hexdigest(),
        "the agent classes": repr(classes),
    }


def _refuse_if_nothing_can_run(
    base: Scenario, plan: Sequence[PlannedRun], agent_classes: AgentClasses | None
) -> None:
    """A mistyped key or a missing file is bad input, not a thousand failed runs."""
    errors = []
    for run in plan[:: max(len(plan) // 20, 1)] if len(plan) > 50 else plan:
        try:
            build_model(load_scenario(base, run.changes), trace="off", agent_classes=agent_classes)
        except InputError as error:
            errors.append(error)
        else:
            return
    # Of a large sweep only a sample was tried, which is proof enough if all fail alike.
    if len(plan) <= 50 or len({str(error) for error in errors}) == 1:
        raise errors[0]
