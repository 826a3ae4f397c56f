"""From a path to bytes and from bytes to text, within the limits on size."""

import codecs
import gzip
import io
import re
import unicodedata
import zipfile
import zlib
from pathlib import Path

from ..errors import InputError, suggest

MAX_BYTES = 1 << 30
MAX_WORKBOOK_BYTES = 1 << 29
MAX_ROWS = 20_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 200_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949"]


def check_size(label: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{label} has more than {limit:,} {what}, which is the limit. "
            "Split the file, or keep only the columns and period you need."
        )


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
    is_nested = content.startswith(b"PK\x03\x04")
    if is_nested:
        raise InputError(f"{label} holds a workbook or another archive. Unpack it first.")
    return content


def decode_text(data: bytes, label: str) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    encoding = _marked_encoding(data)
    if encoding is None and _CONTROL_BYTES.search(data[:4096]):
        raise InputError(f"{label} is not a text file. Save it as UTF-8 text.")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"{label}, line {line}: the file begins as {encoding.removesuffix('-sig').upper()} "
                "but does not go on so. Save it again as UTF-8."
            ) from None
        text = data.decode(_code_page(data), "replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a\x00")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and separators in UTF-16 have a zero in every other byte.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) / 4 and min(even, odd) * 10 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(data: bytes) -> str:
    """Western European, unless whole words lie outside ASCII and another page spells them."""
    words = re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\x7e\x80-\xff]*", data[:65536])
    if not any(re.search(rb"[\xc0-\xff]{3}|[\x81-\x9f].[\x81-\x9f]", word) for word in words):
        return "cp1252"
    sample = b" ".join(words)
    try:
        cyrillic = sample.decode("cp1251")
    except UnicodeDecodeError:
        cyrillic = ""
    if cyrillic and unicodedata.is_normalized("NFC", cyrillic):
        return "cp1251"
    return "cp1252"
