"""The result of a run, in memory and on disk."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...environment.clock import in_zone
from ...environment.errors import InputError, suggest
from ...negotiation.core.views import MessageViews
from ..catalogue import study_named
from ..reporting.page import Answer
from ..reporting.style import Axes, drawn
from ..reporting.words import amounts_in
from ..scenario.loading import load_scenario
from ..scenario.saving import write_scenarios
from ..scenario.schema import FORMAT, Scenario
from .damage import CHECKSUMS, changed_tables, table_checksum, tables_that_do_not_add_up
from .folders import SUMMARY, replacing, write_pages
from .table_files import column_types, read_table, write_table

REPORT = "report.html"
BUILT = "built.toml"
STATEMENTS = "statements"
MOST_STATEMENTS = 50
"""For more members than this, their pages are written on request only."""


class _NoSuchTable(AttributeError):
    pass


@dataclass(repr=False, eq=False)
class Result(MessageViews):
    """A run's summary and tables. Each table is also an attribute: `result.players`.

    `run` and `open_run` make one. `find_messages`, `agent_history` and `conversation` give views of
    its messages, and raise `InputError` if the study has none.

    Attributes:
        scenario: The scenario that was played.
        summary: The figures of `summary.json`: `study`, `converged`, `rounds`, `seconds`, `notes`,
            the study's own figures, and what is needed to repeat the run.
        tables: By file name, such as `players.csv`.
        folder: Where it is saved, if it is.
        model: The finished model; None for a result opened from disk.
        built: Where a bargaining study chose sizes, its scenario with those filled in.
    """

    scenario: Scenario
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    folder: Path | None = None
    model: Any = field(default=None)
    built: Scenario | None = None

    @property
    def converged(self) -> bool:
        """Whether the run met its study's test for stopping. If not, see `summary["notes"]`."""
        return bool(self.summary["converged"])

    @property
    def answer(self) -> Answer:
        """What the terminal shows; `answer.sentence` is the result in a sentence."""
        with amounts_in(self.scenario.currency):
            return self._study.answer(self)

    @property
    def _study(self) -> Any:
        return study_named(self.scenario.played_as)

    def __getattr__(self, name: str) -> pd.DataFrame:
        for file, table in self.__dict__.get("tables", {}).items():
            if Path(file).stem == name:
                return table
        raise _NoSuchTable(f"this result has no {name}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(Path(file).stem for file in self.tables)]

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<Result of {self.summary['study']}{state}: {self.answer.sentence}>"

    def _repr_html_(self) -> str:
        from ..reporting.html import render_answer

        return render_answer(self.summary, self.answer)

    def _all_messages(self) -> pd.DataFrame:
        if "messages.parquet" not in self.tables:
            raise InputError("this result holds no messages.")
        return self.tables["messages.parquet"]

    @property
    def plot_names(self) -> list[str]:
        """The names that `plot` takes in this study."""
        return [plot.__name__ for plot in self._study.plots]

    def plot(self, name: str, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw one of the report's plots.

        Args:
            name: One of `plot_names`.
            ax: The matplotlib axes to draw on. With None, new ones are made.
            **options: Passed on to that plot's own function.

        Returns:
            The axes that were drawn on.

        Raises:
            InputError: If there is no such plot, or it needs a table that this result lacks.
        """
        if name not in self.plot_names:
            raise InputError(f"there is no plot '{name}'. {suggest(name, self.plot_names)}")
        draw = partial(self._study.plots[self.plot_names.index(name)], self, **options)
        try:
            with amounts_in(self.scenario.currency):
                return drawn(draw, ax)
        except _NoSuchTable as error:
            raise InputError(
                f"'{name}' cannot be drawn: {error}. It was not part of the run."
            ) from None

    def save(self, folder: str | Path, *, report: bool = True) -> Path:
        """Write the results folder, whole or not at all. Only earlier results are replaced.

        It gets the tables, `summary.json`, `scenario.toml`, and in `inputs` any data that was given
        as pandas objects.

        Args:
            folder: Where to write. Missing parent folders are made.
            report: Whether to write `report.html` too, and the statements of up to 50 members.

        Returns:
            The folder's full path, which also becomes `self.folder`.

        Raises:
            InputError: If the folder cannot be written, is a file, is or contains the working
                folder, or holds anything that no run wrote.
        """
        target = Path(folder).expanduser().resolve()
        with replacing(target) as draft:
            for file, table in self.tables.items():
                write_table(table, draft / file)
            scenarios = {"scenario.toml": self.scenario, BUILT: self.built}
            write_scenarios({f: one for f, one in scenarios.items() if one}, draft, target)
            if report:
                from ..reporting.html import render

                with amounts_in(self.scenario.currency):
                    html = render(self.summary, self.scenario, self._study.page(self))
                (draft / REPORT).write_text(html, encoding="utf-8")
                if "bills.csv" in self.tables and len(self.players) <= MOST_STATEMENTS:
                    self.save_statements(draft / STATEMENTS)
            written = [path.relative_to(draft).as_posix() for path in draft.rglob("*")]
            contents = {
                "files": sorted([*written, SUMMARY]),
                "tables": {file: column_types(table) for file, table in self.tables.items()},
                CHECKSUMS: {file: table_checksum(draft / file) for file in self.tables},
            }
            text = json.dumps(self.summary | contents, indent=2, allow_nan=False)
            (draft / SUMMARY).write_text(text + "\n", encoding="utf-8")
        self.folder = target
        return target

    def save_statements(
        self, folder: str | Path, members: Sequence[str] | None = None
    ) -> list[Path]:
        """Write a page for each member with its own bills, to print and hand out.

        Args:
            folder: Where to write. Earlier statements are replaced, and other files are left alone.
            members: Their names. Default: all.

        Returns:
            The files, in the order of the members.

        Raises:
            InputError: If the result has no bills, a name is unknown, or a file cannot be written.
        """
        if self._study.statements is None:
            raise InputError(
                "statements are made for bargaining studies, and communities of sites."
            )
        pages = self._study.statements(self, [members] if isinstance(members, str) else members)
        with amounts_in(self.scenario.currency):
            return write_pages(Path(folder).expanduser(), pages)


def local_times(result: Result, times: pd.Series[Any] | pd.Index[Any]) -> pd.DatetimeIndex:
    """A table's times by the scenario's wall clock, without a zone."""
    return in_zone(pd.DatetimeIndex(times), result.summary["zone"]).tz_localize(None)


def open_run(folder: str | Path) -> Result:
    """Open a results folder. The scenario's data files are not needed.

    Args:
        folder: One that `run` or `Result.save` wrote, or a sweep's `runs/NUMBER`.

    Returns:
        The result with all its saved tables, and None as its `model`.

    Raises:
        InputError: If the folder is missing, incomplete, unreadable or in another format version,
            or if a table has been cut short or changed.
    """
    folder = Path(folder).expanduser().resolve()
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        if summary["format"] != FORMAT:
            raise InputError(
                f"{folder} is in format {summary['format']}, but this Gridpact reads {FORMAT}. "
                "Upgrade it."
            )
        _refuse_any(changed_tables(folder, summary), folder)
        del summary["files"]
        tables = {
            file: read_table(folder / Path(file).name, types)
            for file, types in summary.pop("tables").items()
        }
        if summary.pop(CHECKSUMS, None) is None:
            _refuse_any(tables_that_do_not_add_up(summary, tables), folder)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder} is not a whole folder of Gridpact results ({error}). "
            "Name the folder that `gridpact run` wrote."
        ) from None
    built = load_scenario(folder / BUILT) if (folder / BUILT).is_file() else None
    return Result(load_scenario(folder / "scenario.toml"), summary, tables, folder, built=built)


def _refuse_any(damaged: Iterable[str], folder: Path) -> None:
    for file in damaged:
        raise InputError(
            f"{folder / file} no longer agrees with {SUMMARY}: it has been cut short or changed. "
            "Put the original back, or run the folder's scenario.toml again."
        )
