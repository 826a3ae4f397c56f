"""What the terminal shows during and after a run."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from numba.core import event
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from ..reporting.page import Table as PageTable
from ..reporting.words import counted
from ..results.result import REPORT, Result

_MOST_ROWS = 20
_MOST_NOTES = 8
_SECONDS_BETWEEN_LOG_LINES = 10


class _CompilingNotice(event.Listener):  # type: ignore[misc]
    def __init__(self, console: Console) -> None:
        self._console, self._shown = console, False

    def on_start(self, _: Any) -> None:
        if not self._shown:
            self._shown = True
            self._console.print("Compiling kernels. This happens once; later runs start faster.")

    def on_end(self, _: Any) -> None:
        pass


def _logger(console: Console) -> Callable[[str], None]:
    """For output that is not a terminal: a line now and then."""
    last_logged = time.monotonic()

    def log(words: str) -> None:
        nonlocal last_logged
        if time.monotonic() - last_logged >= _SECONDS_BETWEEN_LOG_LINES:
            last_logged = time.monotonic()
            console.print(words, soft_wrap=True)

    return log


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int, str], None]]:
    console = Console(stderr=True, markup=False, highlight=False)
    if not console.is_terminal:
        log = _logger(console)
        yield lambda done, total, words: log(f"{done:,} of {total:,} runs {words}".strip())
        return
    columns = BarColumn(), MofNCompleteColumn(), "runs", TimeRemainingColumn(), "{task.description}"
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, words: bar.update(
            task, completed=done, total=total, description=words
        )


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    console = Console(stderr=True, markup=False, highlight=False)
    with event.install_listener("numba:compile", _CompilingNotice(console)):
        if console.is_terminal:
            with console.status("starting") as status:
                yield lambda words: status.update(Text(words))
        else:
            yield _logger(console)


def show_result(result: Result, folder: Path, has_report: bool) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    answer = result.answer
    if not result.converged:
        console.print("NOT CONVERGED: these figures are not a settled outcome.", style="bold red")
    console.print(answer.sentence, style="bold")
    for table in answer.tables:
        console.print(_rich_table(table.shortened(_MOST_ROWS)))
    console.print(answer.accuracy)
    notes = result.summary["notes"]
    for note in notes[:_MOST_NOTES]:
        console.print(f"Note: {note}", style="yellow")
    if len(notes) > _MOST_NOTES:
        console.print(f"{len(notes) - _MOST_NOTES:,} more notes are in summary.json.")
    console.print(
        f"Report: {folder / REPORT}" if has_report else f"Results: {folder}", soft_wrap=True
    )


def show_sweep(table: pd.DataFrame, folder: Path, has_report: bool) -> None:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    counts = (f"{count:,} {status}" for status, count in table["status"].value_counts().items())
    console.print(f"{counted(len(table), 'run')}: {', '.join(counts)}.", style="bold")
    troubled = table.loc[table["status"] != "ok", ["run", "status", "reason"]]
    for number, status, reason in troubled.head(_MOST_ROWS).itertuples(index=False):
        console.print(f"Run {number}, {status}: {reason}", style="yellow")
    console.print(f"Table: {folder / 'sweep.csv'}")
    if has_report:
        console.print(f"Report: {folder / REPORT}")


def _rich_table(table: PageTable) -> Table:
    shown = Table(box=box.SIMPLE, show_footer=bool(table.footer), caption=table.caption or None)
    for place, heading in enumerate(table.headings):
        shown.add_column(
            Text(heading),
            Text(table.footer[place] if table.footer else ""),
            justify="left" if place < table.text_columns else "right",
            overflow="fold",
        )
    for row in table.rows:
        shown.add_row(*map(Text, row))
    return shown
