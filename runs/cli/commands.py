"""The subcommands. Each imports what it needs, so that `--help` is quick."""

import gc
import io
import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ..cases import DEFAULT_CASE, DEFAULT_DAYS, case_names, case_path
from ..reporting.shell import shell_command

BAD_INPUT = 2
NOT_CONVERGED = 3

app = typer.Typer(
    help="Simulate a microgrid or energy community whose members negotiate.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_SCENARIO_HELP = f"A TOML file, or a built-in case: {', '.join(case_names())}."
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in grid.export_price=0.05."),
]
ReportOption = Annotated[bool, typer.Option(help="Write report.html.")]


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"gridpact {version('gridpact')}")
        raise typer.Exit


@app.callback()
def _options_of_all_commands(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


@app.command()
def run(
    scenario: Annotated[
        str | None,
        typer.Argument(help=f"{_SCENARIO_HELP} Default: {DEFAULT_DAYS} days of {DEFAULT_CASE}."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The results folder. Default: results/NAME.")
    ] = None,
    changes: SetOption = None,
    trace: Annotated[
        str | None,
        typer.Option(
            metavar="off|summary|full",
            help="How much of each message to keep. Default: as much as fits.",
        ),
    ] = None,
    report: ReportOption = True,
) -> None:
    """Run a scenario and write its results. The same command continues a day-by-day run."""
    with _without_collecting():
        from .. import runner
        from ..scenario.loading import load_scenario
        from . import terminal

        if report:
            from ..reporting import html  # noqa: F401

    level: Any = trace
    with _bad_input_exits(), terminal.progress_line() as progress:
        shortened = {"time.days": DEFAULT_DAYS} if scenario is None else {}
        scenario = DEFAULT_CASE if scenario is None else scenario
        with _without_collecting():
            loaded = load_scenario(scenario, shortened | _overrides(changes))
        folder, saved = out or _default_folder(scenario), loaded.saved_run
        if saved and out is None and folder.resolve() == saved.folder and saved.changes_on_disk():
            folder = _unused_beside(folder)
        try:
            result = runner.run(loaded, folder, trace=level, report=report, progress=progress)
        except KeyboardInterrupt:
            if loaded.played_as == "community":
                typer.echo("Stopped. The same command continues from the last day.", err=True)
            raise
    terminal.show_result(result, folder, report)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


@app.command()
def statements(
    results: Annotated[Path, typer.Argument(help="The results folder of a bargaining run.")],
    member: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Whose page to write. Default: all.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: RESULTS-statements.")
    ] = None,
) -> None:
    """Write a page for each member with its own bills, to print and hand out."""
    from ..reporting.words import counted
    from ..results.result import open_run

    with _bad_input_exits():
        folder = out or Path(f"{results.expanduser().resolve()}-statements")
        written = open_run(results).save_statements(folder, member or None)
    typer.echo(f"Wrote {counted(len(written), 'statement')} in {folder}.")


@app.command()
def new(
    case: Annotated[str, typer.Argument(help=f"One of: {', '.join(case_names())}.")],
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Default: a folder named after the case.")
    ] = None,
) -> None:
    """Write a built-in case as a commented scenario to edit."""
    from ...environment.errors import InputError, suggest

    with _bad_input_exits():
        if case not in case_names():
            raise InputError(f"'{case}' is not a built-in case. {suggest(case, case_names())}")
        path = (folder or Path(case)) / "scenario.toml"
        _write_new({path: case_path(case).read_bytes()})
    typer.echo(f"Wrote {path}. Edit it, then: {shell_command('gridpact', 'run', str(path))}")


@app.command()
def samples(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(
        "meters"
    ),
) -> None:
    """Write made-up downloads of five smart meters, to practise on."""
    from ..cases.sample_meters import downloads

    files = {folder / name: text.encode() for name, text in downloads()}
    with _bad_input_exits():
        _write_new(files)
    typer.echo(f"Wrote {', '.join(path.name for path in files)} in {folder}.")


@app.command()
def inspect(
    file: Annotated[
        list[Path],
        typer.Argument(help="A file of meter, price or weather data, or several to join."),
    ],
    column: Annotated[str | None, typer.Option(help="The column to read.")] = None,
    unit: Annotated[str | None, typer.Option(help="Its unit, such as kW or kWh.")] = None,
    zone: Annotated[str | None, typer.Option(help="The zone of times without an offset.")] = None,
    stamps: Annotated[
        str | None, typer.Option(metavar="start|end", help="Which end of a row its time marks.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark, if in doubt.")] = None,
    dates: Annotated[str | None, typer.Option(help="The order in dates, if in doubt.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    cumulative: Annotated[
        bool | None, typer.Option(help="Whether it is a meter's running count, if in doubt.")
    ] = None,
) -> None:
    """Show how a data file is understood."""
    from .inspect import show_file

    with _bad_input_exits():
        given = {"unit": unit, "zone": zone, "stamps": stamps, "decimal": decimal, "dates": dates}
        show_file(*file, column=column, as_json=as_json, cumulative=cumulative, **given)


@app.command()
def sweep(
    scenario: Annotated[str, typer.Argument(help=_SCENARIO_HELP)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The sweep's folder.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="A list, 1,2,5, or a range, first:last:step."),
    ] = None,
    seeds: Annotated[int, typer.Option(help="How many seeds for each combination.")] = 1,
    workers: Annotated[
        int | None, typer.Option(help="Local processes. Default: one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    changes: SetOption = None,
    report: ReportOption = True,
) -> None:
    """Run a scenario for many values of its keys. The same command continues a stopped sweep."""
    from ..scenario.loading import load_scenario
    from ..sweeps import driver, plan
    from . import terminal

    with _bad_input_exits(), terminal.progress_bar() as progress:
        values = {key: plan.parse_values(key, text) for key, text in _pairs("--vary", vary).items()}
        table = driver.sweep(
            load_scenario(scenario, _overrides(changes)),
            values,
            out,
            seeds=seeds,
            workers=workers,
            scheduler=scheduler,
            report=report,
            progress=progress,
        )
    terminal.show_sweep(table, out, report)
    if (table["status"] != "ok").any():
        raise typer.Exit(NOT_CONVERGED)


@app.command()
def serve(
    scenario: Annotated[
        str | None, typer.Argument(help="A TOML file or a built-in case to start from.")
    ] = None,
    port: Annotated[int, typer.Option(help="The port on 127.0.0.1.")] = 8765,
) -> None:
    """Watch the negotiations in a browser, round by round."""
    from ..dashboard.server import serve_dashboard

    with _bad_input_exits():
        serve_dashboard(scenario, port)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A name may not fit the terminal's code page.
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    finally:
        gc.freeze()  # Spares the last collection, which takes half a second.


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Imports make many objects and no garbage, and looking for it would take a second."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _bad_input_exits() -> Iterator[None]:
    from ...environment.errors import InputError

    try:
        yield
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(BAD_INPUT) from None


def _write_new(files: dict[Path, bytes]) -> None:
    from ...environment.errors import InputError

    for path in filter(Path.exists, files):
        raise InputError(f"{path} cannot be written: File exists. Choose another folder.")
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be written: {error.strerror}. Choose another folder."
        ) from None


def _overrides(changes: list[str] | None) -> dict[str, Any]:
    from ..scenario.documents import parse_value

    return {key: parse_value(text) for key, text in _pairs("--set", changes).items()}


def _pairs(option: str, given: list[str] | None) -> dict[str, str]:
    from ...environment.errors import InputError

    pairs = {}
    for pair in given or []:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"{option} {key} has no value. Write {option} {key}=VALUE.")
        if key in pairs:
            raise InputError(f"{option} {key} is given twice. Give it once.")
        pairs[key] = text
    return pairs


def _unused_beside(folder: Path) -> Path:
    numbered = (folder.with_name(f"{folder.name}-{number}") for number in itertools.count(2))
    return next(path for path in numbered if not path.exists())


def _default_folder(scenario: str) -> Path:
    path = Path(scenario).resolve()
    name = path.parent.name if path.name == "scenario.toml" else path.stem
    return Path("results") / (name or "run")
