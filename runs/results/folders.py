"""Writing a results folder whole or not at all, without ever losing somebody's files."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...environment.errors import InputError
from .locks import CURE, locked

SUMMARY = "summary.json"
_FILE_BROWSER_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_DRAFT_PARTS = re.compile(r"(\.gridpact-[0-9a-f]{8})(-earlier|-lock)?")
_OWN_PAGE = "· Gridpact</title>"


def check_replaceable(target: Path) -> None:
    """Refuse a place that cannot be written, or that holds anything but earlier results."""
    parent = next(folder for folder in target.parents or [target] if os.path.lexists(folder))
    if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"results cannot be written in {parent}. {CURE}")
    if not os.path.lexists(target):
        return
    if not target.is_dir():
        raise InputError(f"{target} is a file, so it cannot hold results. {CURE}")
    if Path.cwd().is_relative_to(target):
        raise InputError(f"{target} is the working folder, which is never replaced. {CURE}")
    own = _own_files(target)
    for path in target.rglob("*"):
        name = path.relative_to(target).as_posix()
        if name not in own and path.name not in _FILE_BROWSER_LITTER:
            raise InputError(
                f"{target} holds '{name}', which no run wrote, so it is left as it is. {CURE}"
            )


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Give an empty folder, which takes the target's place if the block ends without an error."""
    check_replaceable(target)
    draft = target.with_name(f".gridpact-{uuid.uuid4().hex[:8]}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with locked(_lock_of(draft), wait=True) as lock:
            lock.file.write(os.fsencode(target.name))  # For whoever tidies up, if this is killed.
            try:
                draft.mkdir()
                yield draft
                check_replaceable(target)
                if target.exists():
                    target.rename(_earlier_of(draft))
                draft.rename(target)
            finally:
                _clear_away(draft, target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. {CURE}") from None


def tidy_after_killed_runs(parent: Path) -> None:
    """Clear away the drafts in a folder whose writers no longer hold their locks."""
    with suppress(OSError):
        found = (_DRAFT_PARTS.fullmatch(path.name) for path in parent.iterdir())
        for draft in {parent / parts[1] for parts in found if parts}:
            with suppress(OSError), locked(_lock_of(draft)) as lock:
                lock.file.seek(0)
                name = os.fsdecode(lock.file.read())
                if lock.is_enforced:
                    _clear_away(draft, draft.with_name(Path(name).name) if name else None)


def _clear_away(draft: Path, target: Path | None) -> None:
    """Earlier results that had made room for the draft are put back, if it is known where."""
    earlier = _earlier_of(draft)
    if draft.exists() and os.path.lexists(earlier):
        if target is None:
            return
        if not target.exists():
            earlier.rename(target)
    shutil.rmtree(draft, ignore_errors=True)
    shutil.rmtree(earlier, ignore_errors=True)


def _lock_of(draft: Path) -> Path:
    return draft.with_name(f"{draft.name}-lock")


def _earlier_of(draft: Path) -> Path:
    return draft.with_name(f"{draft.name}-earlier")


def write_pages(folder: Path, pages: Iterable[tuple[str, str]]) -> list[Path]:
    """Write HTML files by name. Only pages that Gridpact wrote are replaced."""
    paths = []
    try:
        for name, html in pages:
            paths.append(path := folder / name)
            if path.exists() and _OWN_PAGE.encode() not in path.read_bytes():
                raise InputError(
                    f"{path} is not a page of Gridpact's, so it is left as it is. {CURE}"
                )
            folder.mkdir(parents=True, exist_ok=True)
            path.write_text(html, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. {CURE}") from None
    return paths


def _own_files(folder: Path) -> set[str]:
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        return set(summary["files"]) if "gridpact" in summary["versions"] else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()
