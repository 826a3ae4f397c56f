"""Locks between processes. The system frees those of a process that is killed."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ...environment.errors import InputError

CURE = "Choose another folder with --out."


class Lock(NamedTuple):
    file: BinaryIO
    is_enforced: bool
    """False on a disk without locks, where every process gets it."""


@contextmanager
def locked(path: Path, *, wait: bool = False) -> Iterator[Lock]:
    """Make and lock a file, and remove it afterwards. `BlockingIOError` if another has it."""
    while True:
        with path.open("a+b", buffering=0) as file:
            is_enforced = _take(file.fileno(), wait)
            if is_enforced and not _is_at(file, path):
                continue  # Its last holder removed it in the meantime.
            try:
                yield Lock(file, is_enforced)
            finally:
                if sys.platform == "win32":
                    file.close()  # An open file cannot be removed there.
                with suppress(OSError):
                    path.unlink()
            return


def unfinished_beside(out: Path) -> Path:
    return out.parent / f"{out.name}.unfinished"


@contextmanager
def sole_writer(out: Path, what: str) -> Iterator[None]:
    """Keep other runs and sweeps out of a folder, which need not exist yet."""
    beside = unfinished_beside(out)
    with ExitStack() as stack:
        stack.callback(_remove_if_empty, beside)
        try:
            beside.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(beside / "lock"))
        except BlockingIOError:
            raise InputError(
                f"another {what} is writing to {out}. Wait for it to end, or choose another "
                "folder with --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"results cannot be written in {out.parent}: {error.strerror}. {CURE}"
            ) from None
        yield


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _is_at(file: BinaryIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def _take(descriptor: int, wait: bool) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, 0, os.SEEK_SET)  # What is locked there is the next byte.
            msvcrt.locking(descriptor, msvcrt.LK_LOCK if wait else msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except (BlockingIOError, PermissionError):
        raise BlockingIOError from None
    except OSError:
        return False
    return True
