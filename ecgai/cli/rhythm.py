"""`ecgai rhythm`"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from ecgai.cli.batch import Inputs, Result
from ecgai.cli.jobs import with_weights
from ecgai.cli.options import Output, Weights, Workers, with_option_groups
from ecgai.cli.output import View, run_and_show
from ecgai.errors import or_error

if TYPE_CHECKING:
    from ecgai.analysis.rhythm.classifier import RhythmClassifier
    from ecgai.io import Recording

_MOST_EPISODES_PRINTED = 12


@with_option_groups
def rhythm(
    inputs: Inputs,
    output: Output,
    workers: Workers,
    weights: Weights = "rhythm-12",
    lead: Annotated[str | None, typer.Option(help="The lead to read; by default II.")] = None,
) -> None:
    """Name the rhythm every 1.28 s, in a strip or a Holter recording, with episodes and burden."""
    from ecgai.analysis.rhythm.classifier import RhythmClassifier
    from ecgai.analysis.weights import load_for_task

    classifier = load_for_task(weights, RhythmClassifier)

    def columns(result: Result) -> Result:
        burden = {f"burden_{name}": result["burden"].get(name, 0.0) for name in classifier.card.outputs}
        return {key: result[key] for key in ("label", "lead", "simulated_training")} | burden

    job = with_weights(partial(_classify, lead=lead), weights, RhythmClassifier)
    view = View(_lines, columns, ("label", "lead", "simulated_training", "burden_*"))
    run_and_show(job, view, inputs, output, workers)


def _classify(
    classifier: RhythmClassifier, recordings: list[Recording], lead: str | None
) -> list[Result | Exception]:
    return [or_error(lambda one: classifier.predict([one], lead)[0].as_dict(), each) for each in recordings]


def _lines(result: Result) -> Iterator[str]:
    training = " (weights trained partly on simulated strips)" if result["simulated_training"] else ""
    yield f"{result['label']} in lead {result['lead']}{training}"
    episodes = result["episodes"]
    if len(episodes) <= _MOST_EPISODES_PRINTED:
        for episode in episodes:
            yield f"{episode['rhythm']:<12}{episode['start_s']:8.2f} to {episode['end_s']:.2f} s"
        return
    for name, share in result["burden"].items():
        lengths = [episode["end_s"] - episode["start_s"] for episode in episodes if episode["rhythm"] == name]
        yield f"{name:<12}{share:7.2%}  episodes {len(lengths):<6}longest {max(lengths):.0f} s"
