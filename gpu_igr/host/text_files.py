"""Reads text as editors on any system save it."""

import codecs
from collections.abc import Iterable

from gpu_igr.errors import shorten

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _unicode(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def decode(data: bytes) -> str:
    """By its byte-order mark or zero bytes; else UTF-8; else Windows-1252.

    In another code page only comments and names come out wrong: keys and numbers are ASCII.
    """
    text = _unicode(data) or data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def encoding_doubt(data: bytes, used: Iterable[str]) -> str | None:
    """What to say after a file's name, if `decode` had to guess at one of the texts that are `used` from it.

    A code page leaves no mark in a file, and a few letters are too few to tell it by.
    """
    guessed = next((text for text in used if not text.isascii()), None)
    if guessed is None or _unicode(data) is not None:
        return None
    return (
        f"is not in the UTF-8 encoding, so it was read as Windows-1252, which gives {shorten(guessed)}. "
        "If it is in another code page, such as 1251, 932, 936 or 949, save it as UTF-8."
    )
