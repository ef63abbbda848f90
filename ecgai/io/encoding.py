"""Bytes to text, for every file that people save from an editor or a spreadsheet."""

from __future__ import annotations

import codecs
import re
from itertools import islice

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = {
    "cp1251": "Cyrillic",
    "gbk": "simplified Chinese",
    "cp949": "Korean",
    "cp932": "Japanese",
    "cp950": "traditional Chinese",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
}
_WORD_WITH_HIGH_BYTES = re.compile(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*")
#: Such as the degree sign, µ, dashes and curly quotes, where they stand alone.
_SYMBOLS = re.compile(rb"(?<![\x80-\xff])[\x80-\xbf\xd7\xf7](?![\x80-\xff])")
#: No Western word has this many accented letters and next to no others.
_TELLING_LETTERS = 4
_WESTERN_WORDS = {word.encode("cp1252") for word in "àáèéíóåöøÀÅÈÉØ"}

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


def other_code_pages(data: bytes) -> list[str]:
    """Name the code pages that may be meant, if `data` is not Unicode and reads badly as Windows-1252.

    Western European text has its accented letters among plain ones. Other scripts make whole words of them.
    """
    if data.isascii() or detect_encoding(data) != "utf-8" or _decodes(data, "utf-8"):
        return []
    western = foreign = longest = 0
    for word in islice(_WORD_WITH_HIGH_BYTES.finditer(data), 5000):
        if not _decodes(text := word[0], "utf-8"):
            plain = len(re.findall(rb"[A-Za-z]", text))
            letters = len(text) - plain - len(_SYMBOLS.findall(text))
            is_foreign = len(text) - plain > 2 * plain and letters > 0 and text not in _WESTERN_WORDS
            western, foreign = western + (letters > 0 and not is_foreign), foreign + is_foreign
            longest = max(longest, letters * is_foreign)
    if foreign <= western / 2 and longest < _TELLING_LETTERS:
        return []
    return [f"{page} ({script})" for page, script in _CODE_PAGES.items() if _decodes(data, page)]


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def is_binary(text: str) -> bool:
    return any(character < "\t" or "\x0e" <= character < "\x1a" for character in set(text[:4096]))
