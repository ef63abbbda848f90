"""Bytes to text, for every file that people save from an editor or a spreadsheet."""

from __future__ import annotations

import codecs

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


#: An error handler that reads whatever is not UTF-8 as Windows-1252, be it the whole file or one pasted word.
LEGACY = "ecgai-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    data = error.object[error.start : error.end]
    return data.decode("cp1252", errors="replace") if error.encoding == "utf-8" else "\ufffd", error.end


codecs.register_error(LEGACY, _as_windows_1252)


def detect_encoding(start: bytes) -> str:
    """Name the Unicode encoding of a file that begins with `start`. Use it with ``errors=LEGACY``."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > 0.7 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def decode(data: bytes) -> str:
    """Return `data` as text. Bytes that its encoding lacks become U+FFFD."""
    return data.decode(detect_encoding(data), errors=LEGACY).lstrip("\ufeff")


def is_binary(text: str) -> bool:
    return any(character < "\t" or "\x0e" <= character < "\x1a" for character in set(text[:4096]))
