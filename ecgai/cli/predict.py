"""`ecgai predict`"""

from __future__ import annotations

from collections.abc import Iterator

from ecgai.cli.batch import Inputs, Result
from ecgai.cli.jobs import predict_each, with_weights
from ecgai.cli.options import Output, Weights, Workers, with_option_groups
from ecgai.cli.output import View, run_and_show

DEFAULT_WEIGHTS = "abnormal-five-branch"
_SCORE_COLUMNS = ("score", "outcome", "threshold", "unit")


@with_option_groups
def predict(inputs: Inputs, output: Output, workers: Workers, weights: Weights = DEFAULT_WEIGHTS) -> None:
    """Score 12-lead ECGs: for abnormality, or for the outcome of other --weights."""
    from ecgai.analysis.scores.scoring import Scorer

    view = View(score_lines, _columns, _SCORE_COLUMNS)
    run_and_show(with_weights(predict_each, weights, Scorer), view, inputs, output, workers)


def _columns(result: Result) -> Result:
    return {key: result[key] for key in _SCORE_COLUMNS}


def score_lines(result: Result) -> Iterator[str]:
    score, unit, threshold = result["score"], result["unit"], result["threshold"]
    reading = f"score {score:.3f}" if unit is None else f"estimate {score:.1f} {unit}"
    if threshold is not None:
        reading += f", {'below' if score < threshold else 'at or above'} the threshold of {threshold:.3f}"
    yield f"{result['outcome']}: {reading}"
