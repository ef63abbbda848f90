"""`ecgai rhythm`"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgai.cli.archives.batch import Inputs, Result
from ecgai.cli.archives.jobs import Outcomes, with_weights
from ecgai.cli.archives.output import Also, View, run_and_show
from ecgai.cli.options import Output, Weights, Workers, with_option_groups
from ecgai.errors import ConfigError, or_error

if TYPE_CHECKING:
    from ecgai.analysis.rhythm.classifier import RhythmClassifier
    from ecgai.io import Recording

_MOST_EPISODES_PRINTED, _MOST_PAUSES_PRINTED, _MOST_HOURS_PRINTED = 12, 5, 48
_RATES = ("min", "mean", "max")
#: The keys of `summary_columns`.
SUMMARY_COLUMNS = (
    *("headline", "beats", *(f"heart_rate_{key}_bpm" for key in _RATES)),
    *("pauses", "longest_pause_s", "analysed_share"),
)


@with_option_groups
def rhythm(
    inputs: Inputs,
    output: Output,
    workers: Workers,
    weights: Weights = "rhythm-12",
    lead: Annotated[str | None, typer.Option(help="The lead to read; by default II.")] = None,
    no_smoothing: Annotated[
        bool, typer.Option("--no-smoothing", help="Give each 1.28 s its likeliest rhythm, as the paper does.")
    ] = False,
    annotations: Annotated[
        Path | None,
        typer.Option(help="A folder for each ECG's beats and episodes, as CSV and as WFDB annotations."),
    ] = None,
) -> None:
    """Name the rhythm of a strip or a Holter recording, with its episodes, heart rates and pauses."""
    from ecgai.analysis.rhythm.classifier import RhythmClassifier
    from ecgai.analysis.weights import load_for_task

    classifier = load_for_task(weights, RhythmClassifier)

    def columns(result: Result) -> Result:
        burden = {f"burden_{name}": result["burden"].get(name, 0.0) for name in classifier.card.outputs}
        flags = {
            f"flag_{name}_s": result["rhythms"].get(name, {}).get("duration_s", 0.0)
            for name in classifier.flags
        }
        named = {key: result[key] for key in ("headline", "label", "lead", "simulated_training")}
        return named | burden | flags | summary_columns(result)

    classify = partial(_classify, lead=lead, smooth=not no_smoothing, annotate=bool(annotations))
    job = with_weights(classify, weights, RhythmClassifier)
    view = View(
        _lines, columns, ("label", "lead", "simulated_training", "burden_*", "flag_*", *SUMMARY_COLUMNS)
    )
    run_and_show(
        job, view, inputs, output, workers, _annotations_in(annotations, inputs) if annotations else None
    )


def summary_columns(result: Result) -> Result:
    """Return the Holter summary of a `Rhythm.as_dict()` as the cells of a table."""
    pauses = [pause["duration_s"] for pause in result["pauses"]]
    rates = [result["heart_rate_bpm"][key] for key in _RATES]
    cells = (result["headline"], result["beats"], *rates, len(pauses), max(pauses, default=None))
    return dict(zip(SUMMARY_COLUMNS, (*cells, result["analysed_share"]), strict=True))


def summary_lines(result: Result) -> Iterator[str]:
    """Yield the findings of a `Rhythm.as_dict()`, the most serious first, then its rates and pauses."""
    from ecgai.analysis.rhythm.headline import clock

    yield result["headline"]
    rates, at_s = result["heart_rate_bpm"], result["heart_rate_at_s"]
    beats = f"{result['beats']:,} beats, {result['analysed_share']:.1%} of the time analysed"
    if rates["mean"] is None:
        yield f"no heart rate can be measured; {beats}"
    elif rates["min"] == rates["max"]:
        yield f"heart rate {rates['mean']:.0f} bpm; {beats}"
    else:
        low, high = (f"{rates[key]:.0f} at {clock(at_s[key])}" for key in ("min", "max"))
        yield f"heart rate {rates['mean']:.0f} bpm, lowest {low}, highest {high}; {beats}"
    if pauses := sorted(result["pauses"], key=lambda pause: -pause["duration_s"]):
        longest = [
            f"{one['duration_s']:.1f} s at {clock(one['start_s'])}" for one in pauses[:_MOST_PAUSES_PRINTED]
        ]
        rest = f" and {len(pauses) - len(longest):,} shorter" if len(pauses) > len(longest) else ""
        yield f"pauses: {', '.join(longest)}{rest}"


def _lines(result: Result) -> Iterator[str]:
    from ecgai.analysis.rhythm.headline import by_seriousness, clock, length

    yield from summary_lines(result)
    training = " (weights trained partly on simulated strips)" if result["simulated_training"] else ""
    yield f"most of the time: {result['label']} in lead {result['lead']}{training}"
    episodes = sorted([*result["flags"], *result["episodes"]], key=lambda episode: episode["start_s"])
    if len(episodes) <= _MOST_EPISODES_PRINTED:
        for episode in episodes:
            yield f"{episode['rhythm']:<12}{episode['start_s']:8.2f} to {episode['end_s']:.2f} s"
    else:
        for name in by_seriousness(result["rhythms"]):
            found = result["rhythms"][name]
            share = f"{result['burden'][name]:7.2%}" if name in result["burden"] else f"{'flag':>7}"
            longest, fastest = found["longest"], found["fastest"]
            yield (
                f"{name:<12}{share}  episodes {found['episodes']:<6}"
                f"longest {length(longest['duration_s'])} at {clock(longest['start_s'])}"
                + (
                    f", fastest {fastest['heart_rate_bpm']:.0f} bpm at {clock(fastest['start_s'])}"
                    if fastest
                    else ""
                )
            )
    if 1 < len(hours := result["heart_rate_by_hour"]) <= _MOST_HOURS_PRINTED:
        yield "mean rate by hour: " + " ".join(f"{h['mean']:.0f}" if h["mean"] else "-" for h in hours)


def _classify(
    classifier: RhythmClassifier, ecgs: list[Recording], lead: str | None, smooth: bool, annotate: bool
) -> Outcomes:
    def described(ecg: Recording) -> Result:
        (found,) = classifier.predict([ecg], lead, smooth=smooth)
        if not annotate:
            return found.as_dict()
        tables = {"beats": found.beats_to_frame(), "episodes": found.to_frame()}
        return (
            found.as_dict()
            | {"_fs": ecg.fs}
            | {f"_{key}": table.to_dict("list") for key, table in tables.items()}
        )

    return [or_error(described, ecg) for ecg in ecgs]


def _annotations_in(folder: Path, inputs: Inputs) -> Also:
    import pandas as pd

    from ecgai.analysis.rhythm.annotations import annotation_files, write_annotations

    if folder.exists() and not folder.is_dir():
        raise ConfigError(f"{folder}: this is a file; --annotations takes a folder")
    if any(path.is_dir() and folder.resolve().is_relative_to(path.resolve()) for path in inputs.paths):
        raise ConfigError(
            f"{folder}: lies in a folder of inputs, where the next run would take its tables for ECGs; "
            "choose another --annotations"
        )

    def write(stem: str, result: Result) -> None:
        beats, episodes = (pd.DataFrame(result[key]) for key in ("_beats", "_episodes"))
        write_annotations(beats, episodes, folder / stem, result["_fs"])
        result["annotations"] = str(folder / stem)

    return Also(lambda stem: annotation_files(folder / stem), write)
