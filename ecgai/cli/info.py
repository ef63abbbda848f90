"""`ecgai info`"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ecgai.cli.archives.batch import Inputs, Result
from ecgai.cli.archives.jobs import for_each
from ecgai.cli.archives.output import View, run_and_show
from ecgai.cli.options import Output, Workers, with_option_groups

if TYPE_CHECKING:
    from ecgai.ecg import ECG
    from ecgai.io import Recording

_FACTS = ("format", "fs", "duration_s", "age", "sex")


@with_option_groups
def info(inputs: Inputs, output: Output, workers: Workers) -> None:
    """Show how each file was read: format, rate, leads, amplitudes and the cart's own values."""
    view = View(_lines, _columns, (*_FACTS, "leads", "peak_to_peak_mv_*", "cart_*", "statements"))
    run_and_show(for_each(describe), view, inputs, output, workers)


def describe(recording: ECG | Recording) -> Result:
    import numpy as np

    from ecgai.analysis.blocks import blocks
    from ecgai.errors import SignalError

    highest = lowest = np.full(len(recording.leads), np.nan)
    for block in blocks(recording):
        highest = np.fmax(highest, np.fmax.reduce(block.ecg.signal))
        lowest = np.fmin(lowest, np.fmin.reduce(block.ecg.signal))
    if not (highest > lowest).any():
        raise SignalError(f"{recording.source}: there is no ECG signal: every lead is flat or missing")
    ecg = block.ecg
    return {
        "format": recording.format,
        "fs": recording.fs,
        "leads": list(recording.leads),
        "duration_s": recording.duration_s,
        "peak_to_peak_mv": {
            lead: float(f"{span:.6g}") for lead, span in zip(recording.leads, highest - lowest, strict=True)
        },
        "age": ecg.age,
        "sex": ecg.sex,
        "measurements": ecg.measurements,
        "statements": list(ecg.statements),
        "warnings": list(recording.warnings),
    }


def _lines(result: Result) -> Iterator[str]:
    yield f"{result['format'] or 'store'}, {result['duration_s']:g} s at {result['fs']:g} Hz"
    yield "peak to peak (mV): " + ", ".join(
        f"{lead} {mv:.2f}" for lead, mv in result["peak_to_peak_mv"].items()
    )
    if result["measurements"]:
        yield "cart: " + ", ".join(f"{key} {value:g}" for key, value in result["measurements"].items())
    if result["statements"]:
        yield "statements: " + "; ".join(result["statements"])


def _columns(result: Result) -> Result:
    return {
        **{key: result[key] for key in _FACTS},
        "leads": " ".join(result["leads"]),
        **{f"peak_to_peak_mv_{lead}": mv for lead, mv in result["peak_to_peak_mv"].items()},
        **{f"cart_{key}": value for key, value in result["measurements"].items()},
        "statements": "; ".join(result["statements"]),
    }
