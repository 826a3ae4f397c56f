"""From a path to unpacked bytes, within the limits on size."""

import glob
import gzip
import io
import os
import re
import zipfile
import zlib
from pathlib import Path

from ..errors import InputError, suggest

MAX_BYTES = 1 << 30
MAX_WORKBOOK_BYTES = 1 << 29
MAX_ROWS = 20_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 100_000_000


def check_size(label: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{label} has more than {limit:,} {what}, which is the limit. "
            "Split the file, or keep only the columns and period you need."
        )


def matching_files(name: str, folder: Path = Path()) -> list[Path]:
    """The files that a pattern such as `2024-*.csv` stands for, or else the one path itself."""
    path = folder / name
    if not re.search(r"[*?[]", name) or os.path.lexists(path):
        return [path]
    found = (folder / match for match in glob.glob(name, root_dir=folder, recursive=True))  # noqa: PTH207
    return sorted(file for file in found if file.is_file()) or [path]


def read_bytes(path: Path) -> bytes:
    """The file as it is on disk."""
    try:
        if path.is_file():
            check_size(path.name, path.stat().st_size, MAX_BYTES, "bytes")
            return path.read_bytes()
        if path.exists():
            raise InputError(f"{path} is a folder or a device, not a file. Name a data file.")
        beside = sorted(p.name for p in path.parent.iterdir()) if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if re.search(r"[*?]", str(path)):
        raise InputError(f"no file matches {path}. Check the pattern.")
    hint = suggest(path.name, beside)
    raise InputError(f"{path} does not exist. {hint if 'mean' in hint else 'Check the path.'}")


def is_workbook(data: bytes) -> bool:
    """Whether these are the bytes of an xls file, or of an archive that `unpack` left closed."""
    return data.startswith((b"\xd0\xcf\x11\xe0", b"PK\x03\x04"))


def unpack(data: bytes, label: str) -> bytes:
    """The content of a gzip file or of a zip of one file. Anything else stays as it is."""
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(data, label)
        return _unzip(data, label) if data.startswith(b"PK\x03\x04") else data
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(
            f"{label} cannot be unpacked ({error}). Download or save it again."
        ) from None


def _gunzip(data: bytes, label: str) -> bytes:
    # Measure first and keep nothing, so that a file over the limit costs no memory.
    size = 0
    with gzip.open(io.BytesIO(data)) as stream:
        while chunk := stream.read(1 << 22):
            size += len(chunk)
            check_size(label, size, MAX_BYTES, "bytes when unpacked")
    return gzip.decompress(data)


def _unzip(data: bytes, label: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith("__MACOSX")
        ]
        size = sum(member.file_size for member in members)
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            check_size(label, size, MAX_WORKBOOK_BYTES, "bytes when unpacked")
            return data
        check_size(label, size, MAX_BYTES, "bytes when unpacked")
        if len(members) != 1:
            raise InputError(f"{label} holds {len(members)} files. Unpack it and name one of them.")
        content = archive.read(members[0])
    if content.startswith(b"PK\x03\x04"):
        raise InputError(f"{label} holds a workbook or another archive. Unpack it first.")
    return content
