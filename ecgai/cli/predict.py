"""`ecgai predict`"""

from __future__ import annotations

from collections.abc import Iterator

import typer

from ecgai.cli.archive import Archive, predict_each
from ecgai.cli.batch import Inputs, Result, present
from ecgai.cli.options import Fs, Jobs, Json, Leads, OutTable, Paths, Scheduler, Units, Weights

DEFAULT_WEIGHTS = "abnormal-five-branch"


def predict(
    paths: Paths,
    weights: Weights = DEFAULT_WEIGHTS,
    as_json: Json = False,
    out: OutTable = None,
    fs: Fs = None,
    units: Units = None,
    leads: Leads = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Score 12-lead ECGs: for abnormality, or for the outcome of other --weights."""
    from ecgai.analysis.scores.scoring import Scorer

    archive = Archive(Inputs(paths, fs, units, leads), weights, Scorer, predict_each, jobs, scheduler)
    with archive.results(out) as results:
        status = present(results, as_json=as_json, out=out, lines=score_lines, columns=_columns)
    raise typer.Exit(status)


def _columns(result: Result) -> Result:
    return {key: result[key] for key in ("score", "outcome", "threshold", "unit")}


def score_lines(result: Result) -> Iterator[str]:
    score, unit, threshold = result["score"], result["unit"], result["threshold"]
    reading = f"score {score:.3f}" if unit is None else f"estimate {score:.1f} {unit}"
    if threshold is not None:
        reading += f", {'below' if score < threshold else 'at or above'} the threshold of {threshold:.3f}"
    yield f"{result['outcome']}: {reading}"
