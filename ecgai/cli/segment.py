"""`ecgai segment`"""

from __future__ import annotations

from collections.abc import Iterator

from ecgai.cli.archives.batch import Inputs, Result
from ecgai.cli.archives.jobs import predict_each, with_weights
from ecgai.cli.archives.output import View, run_and_show
from ecgai.cli.options import Output, Weights, Workers, with_option_groups

LABEL_WIDTH = 18


@with_option_groups
def segment(inputs: Inputs, output: Output, workers: Workers, weights: Weights = "segmenter") -> None:
    """Find the P, QRS and T waves, and measure heart rate, intervals and axes."""
    from ecgai.analysis.waves.intervals import INTERVALS
    from ecgai.analysis.waves.segmentation import Segmenter

    view = View(interval_lines, lambda result: result["intervals"], INTERVALS)
    run_and_show(with_weights(predict_each, weights, Segmenter), view, inputs, output, workers)


def interval_lines(result: Result) -> Iterator[str]:
    from ecgai.analysis.waves.intervals import INTERVALS

    for key, (name, unit) in INTERVALS.items():
        ours, cart = result["intervals"][key], result.get("measurements", {}).get(key)
        measured = "not measured" if ours is None else f"{ours:4.0f} {unit}"
        yield f"{name:<{LABEL_WIDTH}}{measured:<13}{'' if cart is None else f'cart {cart:4.0f}'}".rstrip()
