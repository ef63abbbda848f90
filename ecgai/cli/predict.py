"""`ecgai predict`"""

from __future__ import annotations

from collections.abc import Iterator

from ecgai.cli.batch import Inputs, Result, run_batch
from ecgai.cli.options import Fs, Json, Leads, OutTable, Paths, Units, Weights

DEFAULT_WEIGHTS = "abnormal-five-branch"


def predict(
    paths: Paths,
    weights: Weights = DEFAULT_WEIGHTS,
    as_json: Json = False,
    out: OutTable = None,
    fs: Fs = None,
    units: Units = None,
    leads: Leads = None,
) -> None:
    """Score 12-lead ECGs: for abnormality, or for the outcome of your own weights."""
    from ecgai.analysis.scoring import Scorer
    from ecgai.analysis.weights import load_for_task

    scorer = load_for_task(weights, Scorer)
    run_batch(
        Inputs(paths, fs, units, leads),
        lambda recording: scorer.predict([recording])[0].as_dict(),
        as_json=as_json,
        out=out,
        lines=score_lines,
        columns=lambda result: {key: result[key] for key in ("score", "outcome", "threshold")},
    )


def score_lines(result: Result) -> Iterator[str]:
    line, threshold = f"{result['outcome']}: score {result['score']:.3f}", result["threshold"]
    if threshold is not None:
        line += (
            f", {'below' if result['score'] < threshold else 'at or above'} the threshold of {threshold:.3f}"
        )
    yield line
