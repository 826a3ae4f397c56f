"""Loading a scenario from a file, a built-in case or a dictionary."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ...environment.errors import InputError, errors_within, suggest
from ..cases import case_names, case_path
from ..catalogue import study_named
from .addresses import with_value
from .documents import checked, described, read_document, to_document
from .earlier_releases import AS_PLAYED, as_played
from .members import column_names
from .saved_data import SavedRun
from .schema import FORMAT, Scenario

ScenarioLike = Scenario | str | Path | Mapping[str, Any]


def load_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario. Its data files are read when it is run.

    Relative paths to data start at the scenario file's folder or, for a dictionary or a built-in
    case, at the working folder.

    Args:
        source: A TOML file, a folder that holds a `scenario.toml`, the name of a built-in case,
            another scenario, or a dictionary with the keys of a scenario file, in which any series
            may be a pandas object.
        overrides: Maps dotted keys to new values, such as `{"sites.school.bargaining_power": 2}`.
            An entry of a list goes by a member's name, or else by its position from 1, which `#1`
            always means. `source` is not changed.

    Returns:
        The checked scenario, with its defaults filled in. A scenario given without overrides is
        returned as it is.

    Raises:
        InputError: If the source cannot be found or read, is not valid TOML or is in another format
            version, or if a key is unknown, missing or has a value that is not allowed.
    """
    notes: tuple[str, ...] = ()
    saved = None
    if isinstance(source, Scenario):
        if not overrides:
            return source
        origin, document, folder = source.origin, to_document(source), source._folder
        notes, saved = source.reading_notes, source.saved_run
    elif isinstance(source, Mapping):
        origin, document, folder = "the scenario", dict(source), Path.cwd()
    else:
        path = _scenario_file(source)
        document, code_page = read_document(path)
        origin, folder = described(str(source), code_page), path.parent.resolve()
        saved = SavedRun.beside(path)
        if code_page:
            notes = (
                f"{path.name} was read as {code_page}. If names look wrong, save it as UTF-8.",
            )
        if (played := as_played(document, path)) != document:
            document, notes = played, (*notes, AS_PLAYED)
        if folder == case_path("").parent.resolve():  # A built-in case has no folder of its own.
            folder = Path.cwd()
    with errors_within(origin):
        for key, value in (overrides or {}).items():
            document = with_value(document, key, value, partial(column_names, folder=folder))
        if (version := document.get("format", FORMAT)) != FORMAT:
            raise InputError(
                f"format is {version!r}, but this Gridpact reads {FORMAT}. Upgrade it."
            )
        scenario: Scenario = checked(study_named(document.get("study")).schema, document, folder)
    scenario._origin, scenario._folder, scenario._reading_notes = origin, folder, notes
    scenario._saved_run = saved
    return scenario


def _scenario_file(source: str | Path) -> Path:
    path = Path(source).expanduser()
    if path.is_file():
        return path
    if source in case_names():
        return case_path(str(source))
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    if path.is_dir():
        raise InputError(f"{source} is a folder without a scenario.toml. Name the scenario file.")
    nearby = [str(Path(source).with_name(other.name)) for other in path.parent.glob("*.toml")]
    raise InputError(
        f"'{source}' is neither a file nor a built-in case. "
        + suggest(str(source), [*case_names(), *sorted(nearby)])
    )
