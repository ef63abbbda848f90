"""`ecgai predict`"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

from ecgai.cli.archives.batch import Inputs, Result
from ecgai.cli.archives.jobs import predict_each, with_weights
from ecgai.cli.archives.output import View, run_and_show
from ecgai.cli.options import Output, Weights, Workers, with_option_groups

if TYPE_CHECKING:
    from ecgai.analysis.scores import outputs

DEFAULT_WEIGHTS = "abnormal-five-branch"
_SCORE_COLUMNS = ("score", "outcome", "threshold", "unit")


@with_option_groups
def predict(inputs: Inputs, output: Output, workers: Workers, weights: Weights = DEFAULT_WEIGHTS) -> None:
    """Score 12-lead ECGs: for abnormality, or for the outcome of other --weights."""
    from ecgai.analysis.scores.outputs import described_outputs, main_output
    from ecgai.analysis.scores.scoring import Scorer
    from ecgai.analysis.weights import load_for_task

    card = load_for_task(weights, Scorer).card
    others = {name: about for name, about in described_outputs(card).items() if name != main_output(card)}
    # A statement with a threshold is shown only when it is likely.
    shown = {name: one for name, one in others.items() if not (one.statement and name in card.thresholds)}
    view = View(partial(_lines, shown), _columns, (*_SCORE_COLUMNS, "likely", "output_*"))
    run_and_show(with_weights(predict_each, weights, Scorer), view, inputs, output, workers)


def score_line(result: Result) -> str:
    score, threshold = result["score"], result["threshold"]
    reading = _reading(score, result["unit"])
    if threshold is not None:
        reading += f", {'below' if score < threshold else 'at or above'} the threshold of {threshold:.3f}"
    return f"{result['outcome']}: {reading}"


def statement_name(statement: Result) -> str:
    return statement["title"] + " (rare)" * statement["rare"]


def _reading(value: float, unit: str | None) -> str:
    return f"score {value:.3f}" if unit is None else f"estimate {value:.1f} {unit}"


def _lines(shown: Mapping[str, outputs.Output], result: Result) -> Iterator[str]:
    yield score_line(result)
    if likely := result.get("likely"):
        yield "likely statements:"
        yield from (f"  {one['score']:.2f}  {statement_name(one)}" for one in likely)
        if any(one["rare"] for one in likely):
            yield "  (rare: the weights saw few such ECGs, so trust it less)"
    for name, about in shown.items():
        yield f"{about.title or name}: {_reading(result['outputs'][name], about.unit)}"


def _columns(result: Result) -> Result:
    columns = {key: result[key] for key in _SCORE_COLUMNS}
    if "outputs" in result:
        columns["likely"] = "; ".join(map(statement_name, result["likely"]))
        columns |= {f"output_{name}": value for name, value in result["outputs"].items()}
    return columns
