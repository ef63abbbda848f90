"""`ecgai segment`"""

from __future__ import annotations

from collections.abc import Iterator

import typer

from ecgai.cli.archive import Archive, predict_each
from ecgai.cli.batch import Inputs, Result, present
from ecgai.cli.options import Fs, Jobs, Json, Leads, OutTable, Paths, Scheduler, Units, Weights


def segment(
    paths: Paths,
    weights: Weights = "segmenter",
    as_json: Json = False,
    out: OutTable = None,
    fs: Fs = None,
    units: Units = None,
    leads: Leads = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the P, QRS and T waves, and measure heart rate and intervals."""
    from ecgai.analysis.waves.segmentation import Segmenter

    archive = Archive(Inputs(paths, fs, units, leads), weights, Segmenter, predict_each, jobs, scheduler)
    with archive.results(out) as results:
        status = present(
            results,
            as_json=as_json,
            out=out,
            lines=interval_lines,
            columns=lambda result: result["intervals"],
        )
    raise typer.Exit(status)


def interval_lines(result: Result) -> Iterator[str]:
    from ecgai.analysis.waves.intervals import INTERVALS

    for key, (name, unit) in INTERVALS.items():
        ours, cart = result["intervals"][key], result.get("measurements", {}).get(key)
        measured = "not measured" if ours is None else f"{ours:4.0f} {unit}"
        yield f"{name:<13}{measured:<13}{'' if cart is None else f'cart {cart:4.0f}'}".rstrip()
