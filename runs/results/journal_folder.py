"""Where an unfinished run keeps its finished days, beside the folder that it will write."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ...environment.errors import InputError
from ...negotiation.core.journal import Page
from ..scenario.fingerprints import file_checksum, fingerprint
from ..scenario.schema import Scenario


class JournalFolder:
    """A folder for each scenario, so that a changed one neither uses nor spoils another's days."""

    def __init__(self, out: Path, scenario: Scenario, trace: str | None) -> None:
        identity = {"scenario": scenario, "trace": trace, "version": version("gridpact")}
        name = fingerprint(identity, file_checksum)[:16]
        self.path = out.with_name(f"{out.name}.unfinished") / name

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other runs out of the folder. The system frees the lock if this one is killed."""
        lock = self.path.parent / "lock"
        try:
            lock.parent.mkdir(parents=True, exist_ok=True)
            file = lock.open("ab")
        except OSError as error:
            raise InputError(f"{lock.parent} cannot be written: {error.strerror}.") from None
        with file:
            if _is_taken(file.fileno()):
                raise InputError(
                    f"another run is writing to {lock.parent.with_suffix('')}. Wait for it to "
                    "end, or choose another folder with --out."
                )
            try:
                yield
            finally:
                if sys.platform == "win32":
                    file.close()  # An open file cannot be removed there.
                with suppress(OSError):
                    lock.unlink()
                    lock.parent.rmdir()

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


def _is_taken(descriptor: int) -> bool:
    """Lock an open file, unless another has. Where the disk has no locks, nobody has."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError | PermissionError)
    return False
