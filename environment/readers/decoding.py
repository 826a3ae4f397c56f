"""From bytes to text, in whichever encoding a file was saved."""

import codecs
import re

from ..errors import InputError

CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
CODE_PAGES += ["cp932", "gbk", "cp949", "cp950"]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
# Polish and Czech letters that in the Western page are symbols or are not used at all.
_CENTRAL_EUROPEAN = re.compile(
    rb"[\xa3\xa5\xaf\xb3\xb9\xbe\xbf\x8f\x9f][a-z\xe0-\xff]|[a-z][\x8d\x9d]"
)


def decode_text(data: bytes, label: str) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    encoding = _marked_encoding(data)
    if encoding is None and _CONTROL_BYTES.search(data[:4096]):
        raise InputError(f"{label} is not a text file. Save it as UTF-8 text.")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        code_page = guessed_code_page(data)
        if code_page is None:
            name = (encoding or "utf-8").removesuffix("-sig")
            line = error.object[: error.start].decode(name, "replace").count("\n") + 1
            raise InputError(
                f"{label}, line {line}: a character is not valid {name.upper()}, which the rest "
                "of the file is. Save it again as UTF-8."
            ) from None
        text = data.decode(code_page, "replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a\x00")


def guessed_code_page(data: bytes) -> str | None:
    """The likeliest Windows code page, or None for a file that is Unicode, or mostly so."""
    if _marked_encoding(data) is not None:
        return None
    as_utf8 = data.decode("utf-8", "replace")
    faults = as_utf8.count("\ufffd")
    foreign = len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))
    if 4 * faults <= foreign:
        return None
    words = re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", data[:65536])
    sample = b" ".join(dict.fromkeys(words))
    letters = sum(byte > 0x80 and byte != 0xA0 for byte in sample)
    if not re.search(rb"[\x81-\x9f\xa1-\xff]{3}", sample) or letters < len(sample) / 2:
        return "cp1250" if _CENTRAL_EUROPEAN.search(sample) else "cp1252"
    from charset_normalizer import from_bytes

    # Its statistics need more text than a heading has.
    best = from_bytes(b" ".join([sample[:2000]] * 8), cp_isolation=CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and separators in UTF-16 have a zero in every other byte.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) / 4 and min(even, odd) * 10 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
