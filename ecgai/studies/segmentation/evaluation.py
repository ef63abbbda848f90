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
from ecgai.studies.segmentation.examples import labelled

FULL = "U-Net + HMM + filter"
FAST_BPM = 120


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
    figures, pairs = judged[FULL]
    ablation = {name: stage_figures for name, (stage_figures, _) in judged.items()}
    return {"records": len(records), **figures, "ablation": ablation, "conditions": conditions}, pairs


def score_labels(
    records: Sequence[MarkedECG], predictions: Sequence[NDArray]
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Score within each record's marked span. IoU pools the milliseconds of all records."""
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
    return figures, pairs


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
    table = records[["record", "rhythm", *keys]].rename(columns={key: f"cart_{key}" for key in keys})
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
            **{key: agreement(group[key], group[f"cart_{key}"]) for key in keys},
        }
        for name, group in groups.items()
        if len(group)
    }
    return figures, table
