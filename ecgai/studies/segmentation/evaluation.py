"""Judging a segmenter against LUDB's cardiologists and against the cart in Chapman."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.waves.hmm import Decoding
from ecgai.analysis.waves.intervals import INTERVALS
from ecgai.analysis.waves.segmentation import Segmenter
from ecgai.datasets import chapman
from ecgai.datasets.ludb import MarkedECG
from ecgai.ecg import ECG
from ecgai.errors import ReadError, SignalError
from ecgai.io import read
from ecgai.progress import say, track
from ecgai.signal.resample import resample
from ecgai.signal.waves import CLASSES, WAVES, labels_to_waves
from ecgai.stats.delineation import agreement, boundary_f1, overlap, pair_boundaries
from ecgai.stats.proportions import quantile_estimate
from ecgai.studies.segmentation.examples import labelled

FULL = "U-Net + HMM + filter"
FAST_BPM = 120
AXES = ("r_axis_deg", "t_axis_deg")
_RESAMPLES = 1000


def _with_interference(ecg: ECG) -> ECG:
    seconds = np.arange(ecg.n_samples)[:, None] / ecg.fs
    shift = np.arange(len(ecg.leads))
    wander, mains = np.sin(2 * np.pi * 0.3 * seconds + shift), np.sin(2 * np.pi * 50 * seconds + shift)
    return ecg.replace(signal=ecg.signal + wander + 0.2 * mains)


CONDITIONS: dict[str, Callable[[ECG], ECG]] = {
    "100 Hz": lambda ecg: ecg.replace(signal=resample(ecg.signal, ecg.fs, 100), fs=100),
    "1 mV wander, 0.2 mV mains": _with_interference,
    "Limb leads only": lambda ecg: ecg.select(ecg.leads[:6]),
    "Lead II only": lambda ecg: ecg.select(["II"]),
    "Lead I only": lambda ecg: ecg.select(["I"]),
}


def judge_on_marks(segmenter: Segmenter, records: Sequence[MarkedECG]) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return the figures of each stage and each harder condition, and the final paired boundaries."""
    decode = Decoding.model_validate(segmenter.card.postprocessing)
    outputs = [segmenter.probabilities(record.ecg) for record in track(records, "LUDB")]
    stages: dict[str, Callable[[NDArray], NDArray]] = {
        "U-Net": lambda output: output.argmax(axis=1),
        "U-Net + HMM": decode.viterbi,
        FULL: decode,
    }
    judged = {name: score_labels(records, list(map(stage, outputs))) for name, stage in stages.items()}
    conditions = {
        name: score_labels(
            records, [decode(segmenter.probabilities(change(record.ecg))) for record in records]
        )[0]
        for name, change in track(CONDITIONS.items(), "harder conditions")
    }
    figures, pairs, overlaps = judged[FULL]
    ablation = {name: stage_figures for name, (stage_figures, *_) in judged.items()}
    figures = {"records": len(records), **figures, "intervals": _intervals(overlaps, pairs)}
    with np.errstate(invalid="ignore"):
        by_record = pd.DataFrame(overlaps[:, 0] / overlaps[:, 1], columns=list(CLASSES))
    figures["iou_by_record"] = {"mean": by_record.mean().to_dict(), "sd": by_record.std().to_dict()}
    return {**figures, "ablation": ablation, "conditions": conditions}, pairs


def _intervals(overlaps: NDArray, pairs: pd.DataFrame) -> dict[str, dict[str, list[float]]]:
    """Return 95% intervals from drawing patients, for each IoU and each boundary's mean error and SD."""
    errors = (pairs["predicted_ms"] - pairs["true_ms"]).dropna()
    powers = pd.DataFrame({power: errors**power for power in range(3)})
    sums = (
        powers.groupby([pairs["record"], pairs["wave"] + " " + pairs["boundary"]]).sum().unstack(fill_value=0)
    )
    sums = sums.reindex(pairs["record"].unique(), fill_value=0)

    def drawn(count: int) -> NDArray:
        return np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)

    both, either = (
        pd.DataFrame(drawn(len(overlaps)) @ overlaps[:, row], columns=list(CLASSES)) for row in (0, 1)
    )
    draws = {"iou": (both / either).assign(Mean=lambda iou: iou.mean(axis=1))}
    if len(errors):
        n, total, squares = (drawn(len(sums)) @ sums[power] for power in range(3))
        draws |= {"mean": total / n, "sd": ((squares - total**2 / n).clip(lower=0) / (n - 1)) ** 0.5}
    return {name: values.quantile([0.025, 0.975]).to_dict("list") for name, values in draws.items()}


def score_labels(
    records: Sequence[MarkedECG], predictions: Sequence[NDArray]
) -> tuple[dict[str, Any], pd.DataFrame, NDArray]:
    """Score within each record's marked span. IoU pools the milliseconds of all records.

    Return the figures, the paired boundaries, and each record's `overlap`.
    """
    overlaps, paired = [], []
    for record, predicted in zip(records, predictions, strict=True):
        truth, marked = labelled(record.waves, record.span_ms, len(predicted))
        overlaps.append(overlap(truth[marked], predicted[marked]))
        first, last = record.span_ms
        waves = [
            wave
            for wave in labels_to_waves(predicted)
            if first <= (wave.onset_ms + wave.offset_ms) / 2 <= last
        ]
        paired.append(pair_boundaries(record.waves, waves).assign(record=record.name))
    pairs = pd.concat(paired, ignore_index=True)
    both, either = np.sum(overlaps, axis=0)
    iou = pd.Series(both, CLASSES) / pd.Series(either, CLASSES)
    errors = (pairs["predicted_ms"] - pairs["true_ms"]).groupby(
        [pairs["wave"], pairs["boundary"]], sort=False
    )
    figures = {
        "iou": iou.to_dict(),
        "mean_iou": iou.mean(),
        "f1": {wave: boundary_f1(pairs[pairs["wave"] == wave]) for wave in WAVES},
        "error_ms": {
            f"{wave} {boundary}": {"n": int(error.count()), "mean": error.mean(), "sd": error.std()}
            for (wave, boundary), error in errors
        },
    }
    return figures, pairs, np.array(overlaps)


def judge_on_cart(segmenter: Segmenter, records: pd.DataFrame) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return the agreement with the cart, and each record's values beside the cart's."""
    measured = []
    for path in track(records["path"], "Chapman"):
        try:
            measured.append(segmenter.predict([read(path)])[0].intervals)
        except (ReadError, SignalError) as error:
            say(f"warning: {error}")
            measured.append({})
    keys = list(chapman.CART_VALUES.values())
    cart = records.reindex(columns=[*keys, *AXES]).astype(float).add_prefix("cart_")
    table = records[["record", "rhythm"]].join(cart)
    table = table.join(pd.DataFrame(measured, records.index, list(INTERVALS), dtype=float))
    is_sinus = table["rhythm"].isin(chapman.SINUS_RHYTHMS)
    groups = {
        "sinus": table[is_sinus],
        "fast_sinus": table[is_sinus & (table["cart_heart_rate_bpm"] >= FAST_BPM)],
        "af_or_flutter": table[table["rhythm"].isin(chapman.FIBRILLATION_OR_FLUTTER)],
    }
    figures = {
        name: {
            "records": len(group),
            "failed": int(group["qrs_ms"].isna().sum()),
            "with_pr": int(group["pr_ms"].count()),
            **{key: _against_cart(group[key], group[f"cart_{key}"]) for key in keys},
            **{key: _axis_error(group[key], group[f"cart_{key}"]) for key in AXES},
        }
        for name, group in groups.items()
        if len(group)
    }
    return figures, table


def _against_cart(ours: pd.Series, cart: pd.Series) -> dict[str, float]:
    deviations = (100 * (ours - cart) / cart).abs().dropna()
    return agreement(ours, cart) | quantile_estimate(deviations).named("median_absolute_deviation_percent")


def _axis_error(ours: pd.Series, cart: pd.Series) -> dict[str, float]:
    degrees = ((ours - cart + 180) % 360 - 180).abs().dropna()
    return {
        "n": len(degrees),
        **quantile_estimate(degrees).named("median_error"),
        "error_90": degrees.quantile(0.9),
    }
