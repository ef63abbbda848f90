"""`ecgai segment`"""

from __future__ import annotations

from collections.abc import Iterator

from ecgai.cli.batch import Inputs, Result, run_batch
from ecgai.cli.options import Fs, Json, Leads, OutTable, Paths, Units, Weights


def segment(
    paths: Paths,
    weights: Weights = "segmenter",
    as_json: Json = False,
    out: OutTable = None,
    fs: Fs = None,
    units: Units = None,
    leads: Leads = None,
) -> None:
    """Find the P, QRS and T waves, and measure heart rate and intervals."""
    from ecgai.analysis.segmentation import Segmenter
    from ecgai.analysis.weights import load_for_task

    segmenter = load_for_task(weights, Segmenter)
    run_batch(
        Inputs(paths, fs, units, leads),
        lambda recording: segmenter.predict([recording])[0].as_dict(),
        as_json=as_json,
        out=out,
        lines=interval_lines,
        columns=lambda result: result["intervals"],
    )


def interval_lines(result: Result) -> Iterator[str]:
    from ecgai.analysis.intervals import INTERVALS

    for key, (name, unit) in INTERVALS.items():
        ours, cart = result["intervals"][key], result.get("measurements", {}).get(key)
        measured = "not measured" if ours is None else f"{ours:4.0f} {unit}"
        yield f"{name:<13}{measured:<13}{'' if cart is None else f'cart {cart:4.0f}'}".rstrip()
