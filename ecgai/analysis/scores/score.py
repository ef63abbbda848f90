"""The result of scoring an ECG."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ecgai.analysis.scores.outputs import Output

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_DRAWN = 12


class Statement(NamedTuple):
    """A finding whose score is at or above its threshold. A `rare` one was learnt from few cases."""

    code: str
    title: str
    score: float
    threshold: float
    rare: bool


@dataclass(frozen=True, repr=False)
class Score:
    """A model's score for one ECG.

    Attributes
    ----------
    score
        Without a `unit`, between 0 and 1: it ranks ECGs and is not a probability for your patients. With
        one, the estimate of a measurement.
    outcome
        What it is a score of.
    threshold
        The study's operating point: at or above it, the outcome is predicted.
    warnings
        Doubts about the record or the weights.
    unit
        Of an estimate, such as "years"; None for a score between 0 and 1.
    weights
        The revision that made it.
    outputs
        Every output by name. Where there are several, `score` is the main one.
    source
        The ECG's file.
    """

    score: float
    outcome: str
    threshold: float | None
    warnings: tuple[str, ...]
    unit: str | None = None
    weights: str = ""
    outputs: dict[str, float] = field(default_factory=dict, hash=False)
    source: str | None = field(default=None, compare=False)
    _described: Mapping[str, Output] = field(default_factory=dict, compare=False)
    _thresholds: Mapping[str, float] = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        value = f"{self.score:.3f}" if self.unit is None else f"{self.score:.1f} {self.unit}"
        more = f", {len(self.outputs)} outputs" if len(self.outputs) > 1 else ""
        doubts = f", warnings: {len(self.warnings)}" if self.warnings else ""
        return f"<Score {self.outcome}: {value} by {self.weights}{more}{doubts}>"

    @property
    def likely(self) -> list[Statement]:
        """The statements that reach their thresholds, highest score first. Empty if there is one output."""
        found = [
            Statement(code, about.title or code, self.outputs[code], self._thresholds[code], about.rare)
            for code, about in self._described.items()
            if about.statement and about.unit is None and code in self._thresholds and len(self.outputs) > 1
        ]
        return sorted((one for one in found if one.score >= one.threshold), key=lambda one: -one.score)

    def as_dict(self) -> dict[str, Any]:
        fields = {key: getattr(self, key) for key in ("score", "outcome", "threshold", "warnings", "unit")}
        fields |= {"warnings": list(self.warnings), "weights": self.weights}
        if len(self.outputs) > 1:
            fields |= {"outputs": self.outputs, "likely": [one._asdict() for one in self.likely]}
        return fields

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each output, with its title, value, unit, threshold and the revision."""
        import pandas as pd

        rows = [
            (code, self._title(code), self.outputs[code], about.unit, self._thresholds.get(code), about.rare)
            for code, about in self._described.items()
        ]
        frame = pd.DataFrame(rows, columns=["output", "title", "value", "unit", "threshold", "rare"])
        return frame.astype({"threshold": float}).assign(weights=self.weights).set_index("output")

    def plot(self) -> Figure:
        """Draw the highest scores beside their thresholds. Estimates are written below."""
        from matplotlib.figure import Figure

        frame = self.to_frame()
        estimates = frame[frame["unit"].notna()]
        scores = frame[frame["unit"].isna()].nlargest(_MOST_DRAWN, "value")[::-1]
        figure = Figure(figsize=(7, 1.5 + 0.3 * len(scores)), layout="constrained")
        axes, rows = figure.subplots(), range(len(scores))
        reached = scores["value"] >= scores["threshold"]
        axes.barh(rows, scores["value"], 0.6, color=["#56b4e9" if one else "#d0d5db" for one in reached])
        axes.plot(scores["threshold"], rows, "k|", markersize=20, markeredgewidth=2)
        titles = scores["title"] + scores["rare"].map({True: " (rare)", False: ""}).astype(str)
        axes.set_yticks(rows, [textwrap.fill(title, 45) for title in titles], parse_math=False, fontsize=9)
        marks = "; | marks the threshold" if scores["threshold"].notna().any() else ""
        axes.set(xlim=(0, 1), ylim=(-0.6, len(scores) - 0.4), xlabel=f"Score (not a probability){marks}")
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_visible(not scores.empty)
        figure.suptitle(self.weights, parse_math=False, fontsize=10)
        notes = [f"Estimated {row.title}: {row.value:.1f} {row.unit}" for row in estimates.itertuples()]
        figure.supxlabel("\n".join([*notes, *self.warnings]), parse_math=False, fontsize=9, wrap=True)
        return figure

    def _title(self, code: str) -> str:
        return self.outcome if len(self.outputs) == 1 else self._described[code].title or code


class Scores(list[Score]):
    """A list of scores."""

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each ECG. Where there are several outputs, each has a column."""
        import pandas as pd

        columns = ["source", "score", "outcome", "threshold", "unit", "weights"]
        frame = pd.DataFrame([[getattr(one, key) for key in columns] for one in self], columns=columns)
        frame["warnings"] = ["; ".join(one.warnings) for one in self]
        outputs = pd.DataFrame([one.outputs if len(one.outputs) > 1 else {} for one in self])
        return frame.join(outputs, rsuffix="_output")
