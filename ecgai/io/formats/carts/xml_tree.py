"""XML parsing for the cart formats: no entities, no DTD, no namespaces, bounded depth and size."""

from __future__ import annotations

import base64
import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.encoding import LEGACY, detect_encoding

_BLOCK = 2**20
_CODE_PAGE = re.compile(
    rb"""\s*<\?xml[^>]*encoding=["']((?:windows-|cp|iso-?8859-|gb|big5|shift|euc-|koi8|ks_c)[\w-]*)""",
    re.IGNORECASE,
)


class _BoundedBuilder(TreeBuilder):
    depth = elements = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Any:
        self.depth += 1
        self.elements += 1
        if self.depth > limits.MAX_DEPTH:
            raise ReadError(f"the XML is nested more than {limits.MAX_DEPTH} deep")
        if self.elements > limits.MAX_XML_ELEMENTS:
            raise ReadError(f"the XML has more than {limits.MAX_XML_ELEMENTS:,} elements")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def _encoding(path: Path) -> str:
    """The declaration only names a code page: editors save files as Unicode without changing it."""
    with path.open("rb") as file:
        start = file.read(_BLOCK)
    encoding = detect_encoding(start[:400])
    if encoding == "utf-8" and (declared := _CODE_PAGE.match(start[:400])):
        try:
            codecs.getincrementaldecoder("utf-8")().decode(start)
        except UnicodeDecodeError:
            with suppress(LookupError):
                name = codecs.lookup(declared[1].decode()).name
                # Files that declare Latin-1 mostly come from Windows, which the fallback for UTF-8 reads.
                return encoding if name == "iso8859-1" else name
    return encoding


def parse(path: Path) -> Element:
    limits.require_size(path, limits.MAX_PARSED_BYTES)
    encoding = _encoding(path)
    parser = XMLParser(target=_BoundedBuilder(), encoding="utf-8")
    try:
        with path.open(encoding=encoding, errors=LEGACY) as file:
            block = file.read(_BLOCK).lstrip("\ufeff \t\n")
            while block:
                parser.feed(block.encode())
                block = file.read(_BLOCK)
        return parser.close()
    except DefusedXmlException:
        raise ReadError("the XML declares entities, which are never expanded") from None
    except ParseError as error:
        raise ReadError(f"the XML is truncated or damaged at line {error.position[0]}") from None


def text(element: Element | None, path: str) -> str:
    """Return the trimmed text at `path`, or "" if there is none."""
    return "" if element is None else (element.findtext(path) or "").strip()


def base64_bytes(encoded: str, what: str) -> bytes:
    try:
        return base64.b64decode("".join(encoded.split()), validate=True)
    except ValueError:
        raise ReadError(f"{what} is damaged: its samples are not valid Base64") from None


def attribute(element: Element | None, path: str, name: str) -> str:
    found = None if element is None else element.find(path)
    return "" if found is None else found.get(name, "").strip()
