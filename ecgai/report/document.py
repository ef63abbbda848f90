"""A self-contained HTML report, built block by block. All text is escaped."""

from __future__ import annotations

import base64
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
import pandas as pd

from ecgai._version import __version__
from ecgai.files import atomic, write_text
from ecgai.io.table_writing import write_table
from ecgai.report.numbers import with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DISCLAIMER = "Research software, not a medical device. Do not use it to diagnose or treat anyone."
DPI = 130
#: In a table wider than this, each interval goes under its estimate.
_PAGE_CHARACTERS = 128
_MARK_INCHES = 0.2
#: Text stays text that can be edited, and the same figure gives the same file.
_VECTOR_STYLE: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "ecgai"}


class Report:
    """`simulated` says what was, such as "signals and outcomes"; it marks the page and each figure."""

    def __init__(self, title: str, subtitle: str = "", simulated: str = "") -> None:
        self.title, self.subtitle, self.simulated = title, subtitle, simulated
        self._blocks: list[dict[str, Any]] = []
        self._tables: dict[str, pd.DataFrame] = {}
        self._figures: dict[str, tuple[Figure, bytes]] = {}
        self._drawings: dict[str, str] = {}
        self._terms: dict[str, str] = {}
        self._has_parts = False

    @property
    def headings(self) -> list[str]:
        return [block["text"] for block in self._blocks if block["kind"] == "heading"]

    def summary(self, text: str) -> None:
        """Add the opening paragraph, and under it a list of the report's sections."""
        self._blocks += [{"kind": "summary", "text": text}, {"kind": "contents"}]

    def define(self, terms: Mapping[str, str]) -> None:
        """Have each term explained under the block in which it first appears, if it does."""
        self._terms |= terms

    def heading(self, text: str) -> None:
        self._blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        self._blocks.append({"kind": "text", "text": text})

    def bullets(self, items: Iterable[str], warning: bool = False) -> None:
        if items := list(items):
            self._blocks.append({"kind": "bullets", "lines": items, "warning": warning})

    def methods_and_limitations(self, methods: Iterable[str], limitations: Iterable[str]) -> None:
        """Add these two sections. `methods` are paragraphs, and `limitations` the items of a list."""
        self.heading("Methods")
        for paragraph in filter(None, methods):
            self.text(paragraph)
        self.heading("Limitations")
        self.bullets(dict.fromkeys(filter(None, limitations)))

    def table(
        self,
        name: str,
        frame: pd.DataFrame,
        caption: str = "",
        digits: int | Mapping[str, int] = 3,
        links: Iterable[str | None] = (),
    ) -> None:
        """Add a table. `digits` may be per column; `links` are relative addresses for the first column.

        Columns "X", "X low" and "X high" are shown as one, with the interval in brackets.
        """
        self._tables[name] = frame
        self._blocks.append(
            {"kind": "table", "name": name, "caption": caption, "links": list(links), **_cells(frame, digits)}
        )

    def attach(self, name: str, frame: pd.DataFrame) -> None:
        """Keep a table that is too long for the page; `write_parts` writes it."""
        self._tables[name] = frame

    def figure(self, name: str, figure: Figure, caption: str, true_size: bool = False) -> None:
        """Add a figure. With `true_size` it keeps its physical width, as ECG paper must."""
        if self.simulated:
            figure.text(0.995, 0.995, "SIMULATED", ha="right", va="top", color="#b3261e", weight="bold")
        if engine := figure.get_layout_engine():
            if self.simulated and "rect" in engine.get():
                engine.set(rect=(0, 0, 1, 1 - _MARK_INCHES / figure.get_figheight()))  # type: ignore[call-arg]
            # Laid out once: each saving would otherwise draw the figure twice.
            engine.execute(figure)
            figure.set_layout_engine(None)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=DPI)
        self._figures[name] = figure, picture.getvalue()
        self._blocks.append(
            {
                "kind": "figure",
                "name": name,
                "png": base64.b64encode(picture.getvalue()).decode(),
                "caption": caption,
                "width_mm": round(figure.get_figwidth() * 25.4, 1),
                "true_size": true_size,
            }
        )

    def drawing(self, name: str, svg: str, caption: str, true_size: bool = False) -> None:
        """Add an SVG element. It goes into the page as it is, so its maker must have escaped its text."""
        self._drawings[name] = svg
        self._blocks.append(
            {"kind": "drawing", "name": name, "svg": svg, "caption": caption, "true_size": true_size}
        )

    def html(self) -> str:
        return "".join(self._page())

    def write(self, path: Path) -> None:
        with atomic(path) as draft, draft.open("w", encoding="utf-8") as file:
            file.writelines(self._page())

    def write_parts(self, folder: Path) -> None:
        """Write each table to `tables/NAME.csv`, and each figure to `figures/NAME.svg` and `NAME.png`."""
        for name, frame in self._tables.items():
            marked = frame.assign(simulated=self.simulated) if self.simulated else frame
            write_table(marked, folder / "tables" / f"{name}.csv")
        for name, (figure, picture) in self._figures.items():
            with atomic(folder / "figures" / f"{name}.png") as draft:
                draft.write_bytes(picture)
            write_text(folder / "figures" / f"{name}.svg", _vector(figure))
        for name, svg in self._drawings.items():
            write_text(folder / "figures" / f"{name}.svg", svg)
        self._has_parts = True

    def part_names(self) -> list[str]:
        """Return the paths that `write_parts` writes, from its folder."""
        return [
            *(f"tables/{name}.csv" for name in self._tables),
            *(f"figures/{name}.png" for name in self._figures),
            *(f"figures/{name}.svg" for name in (*self._figures, *self._drawings)),
        ]

    def _page(self) -> Iterator[str]:
        return _template().generate(
            report=self,
            blocks=_with_definitions(self._blocks, self._terms),
            has_parts=self._has_parts,
            disclaimer=DISCLAIMER,
            version=__version__,
        )


@cache
def _template() -> jinja2.Template:
    source = resources.files("ecgai.report").joinpath("page.html").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)


def _vector(figure: Figure) -> str:
    from matplotlib import rc_context

    text = io.StringIO()
    with rc_context(_VECTOR_STYLE):
        figure.savefig(text, format="svg", dpi=300, metadata={"Date": None, "Creator": "ecgai"})
    return text.getvalue()


def _with_definitions(blocks: list[dict[str, Any]], terms: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    left = {
        term: re.compile(rf"(?<!\w)(?:{re.escape(term)}|{re.escape(_capital(term))})s?(?!\w)")
        for term in terms
    }
    for block in blocks:
        found = []
        if left and block["kind"] != "heading":
            cells = [cell for row in block.get("rows", ()) for cell in row]
            words = [block.get("text", ""), block.get("caption", ""), *block.get("lines", ())]
            text = "\n".join(map(str, [*words, *block.get("columns", ()), *cells]))
            found = [term for term, pattern in left.items() if pattern.search(text)]
            # Two forms of one word share their meaning, which is given once.
            meanings = {terms[term]: term for term in found}
            found, left = (
                list(meanings.values()),
                {term: left[term] for term in left if terms[term] not in meanings},
            )
        yield {**block, "terms": [(_capital(term), terms[term]) for term in found]}


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _cells(frame: pd.DataFrame, digits: int | Mapping[str, int]) -> dict[str, Any]:
    estimates = [name for name in frame if f"{name} low" in frame and f"{name} high" in frame]
    bounds = {f"{name} {end}" for name in estimates for end in ("low", "high")}
    titles, columns, numeric = [], [], []
    for name, values in frame.items():
        places = digits if isinstance(digits, int) else digits.get(str(name), 3)
        if name in estimates:
            triples = frame[[name, f"{name} low", f"{name} high"]].to_numpy(float)
            columns.append([with_interval(value, low, high, places) for value, low, high in triples])
        elif name in bounds:
            continue
        else:
            columns.append([_cell(value, places) for value in values])
        titles.append(name)
        numeric.append(pd.api.types.is_numeric_dtype(values))
    is_wide = sum(max(map(len, cells), default=0) + 3 for cells in columns) > _PAGE_CHARACTERS
    rows = list(zip(*columns, strict=True))
    return {"columns": titles, "rows": rows, "numeric": numeric, "is_wide": is_wide}


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:z.{digits}f}" if math.isfinite(value) else "–"
    return "–" if value is None or value is pd.NA else str(value)
