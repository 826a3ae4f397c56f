"""Writing a results folder whole or not at all, without ever losing somebody's files."""

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...environment.errors import InputError

SUMMARY = "summary.json"
_FILE_BROWSER_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_OWN_PAGE = "· Gridpact</title>"
_CURE = "Choose another folder with --out."


def check_replaceable(target: Path) -> None:
    """Refuse a place that cannot be written, or that holds anything but earlier results."""
    parent = next(folder for folder in target.parents or [target] if os.path.lexists(folder))
    if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"results cannot be written in {parent}. {_CURE}")
    if not os.path.lexists(target):
        return
    if not target.is_dir():
        raise InputError(f"{target} is a file, so it cannot hold results. {_CURE}")
    if Path.cwd().is_relative_to(target):
        raise InputError(f"{target} is the working folder, which is never replaced. {_CURE}")
    own = _own_files(target)
    for path in target.rglob("*"):
        name = path.relative_to(target).as_posix()
        if name not in own and path.name not in _FILE_BROWSER_LITTER:
            raise InputError(
                f"{target} holds '{name}', which no run wrote, so it is left as it is. {_CURE}"
            )


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Give an empty folder, which takes the target's place if the block ends without an error."""
    check_replaceable(target)
    draft = target.with_name(f".gridpact-{uuid.uuid4().hex[:8]}")
    earlier = draft.with_name(f"{draft.name}-earlier")
    try:
        draft.mkdir(parents=True)
        yield draft
        check_replaceable(target)
        if target.exists():
            target.rename(earlier)
        draft.rename(target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. {_CURE}") from None
    finally:
        if os.path.lexists(earlier) and not target.exists():
            earlier.rename(target)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(earlier, ignore_errors=True)


def write_pages(folder: Path, pages: Iterable[tuple[str, str]]) -> list[Path]:
    """Write HTML files by name. Only pages that Gridpact wrote are replaced."""
    paths = []
    try:
        for name, html in pages:
            paths.append(path := folder / name)
            if path.exists() and _OWN_PAGE.encode() not in path.read_bytes():
                raise InputError(
                    f"{path} is not a page of Gridpact's, so it is left as it is. {_CURE}"
                )
            folder.mkdir(parents=True, exist_ok=True)
            path.write_text(html, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. {_CURE}") from None
    return paths


def _own_files(folder: Path) -> set[str]:
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        return set(summary["files"]) if "gridpact" in summary["versions"] else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()
