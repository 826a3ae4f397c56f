"""One run of a sweep, in a form that can travel to another process or machine."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ...environment.errors import InputError
from ...negotiation.core.model import AgentClasses
from ..runner import run
from ..scenario.documents import Document
from ..scenario.series import path_of, with_files


@dataclass(frozen=True)
class Job:
    number: int
    document: Document
    agent_classes: AgentClasses | None
    version: str = field(default_factory=lambda: version("gridpact"))

    @property
    def files(self) -> list[str]:
        found: dict[str, None] = {}
        with_files(self.document, lambda file: found.setdefault(file) or file)
        return list(found)


@dataclass(frozen=True)
class Outcome:
    """A summary and the small tables, or else the reason why there are none."""

    number: int
    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    failure: str | None = None


def perform(job: Job, contents: Mapping[str, bytes] | None = None) -> Outcome:
    """Run a job. With `contents`, its files are taken from there instead of from the disk."""
    try:
        if job.version != version("gridpact"):
            raise InputError(f"the worker has Gridpact {version('gridpact')}, not {job.version}.")
        with tempfile.TemporaryDirectory(prefix="gridpact-") as scratch:
            copies = _unpacked(contents or {}, Path(scratch).resolve())
            document = with_files(job.document, lambda file: copies.get(file, file))
            result = run(document, trace="off", agent_classes=job.agent_classes)
    except Exception as error:
        return Outcome(job.number, failure=reason(error))
    originals = {copy: str(path_of(file)) for file, copy in copies.items()}
    checksums = {originals.get(f, f): sha for f, sha in result.summary["input_checksums"].items()}
    small = {file: table for file, table in result.tables.items() if file.endswith(".csv")}
    return Outcome(job.number, result.summary | {"input_checksums": checksums}, small)


def reason(error: BaseException) -> str:
    words = " ".join(str(error).split())
    if isinstance(error, InputError):
        return words.removeprefix("the scenario: ")
    return f"{type(error).__name__}: {words}"


def _unpacked(contents: Mapping[str, bytes], scratch: Path) -> dict[str, str]:
    copies = {}
    for place, (file, data) in enumerate(contents.items()):
        copy = scratch / str(place) / path_of(file).name
        copy.parent.mkdir()
        copy.write_bytes(data)
        copies[file] = str(copy)
    return copies
