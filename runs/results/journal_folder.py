"""Where an unfinished run keeps its finished days, beside the folder that it will write."""

import shutil
from importlib.metadata import version
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ...environment.errors import InputError
from ...negotiation.core.journal import Page
from ..scenario.fingerprints import file_checksum, fingerprint
from ..scenario.schema import Scenario
from .locks import unfinished_beside


class JournalFolder:
    """A folder for each scenario, so that a changed one neither uses nor spoils another's days."""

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
