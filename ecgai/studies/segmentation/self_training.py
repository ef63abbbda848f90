"""Model-labelled PTB-XL records, which show the U-Net other carts, real AF, pacing and tachycardia."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ecgai.analysis.waves.segmentation import Segmenter
from ecgai.datasets.ludb import MarkedECG
from ecgai.datasets.ptbxl import ptbxl_records
from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import DataError, ReadError, SignalError
from ecgai.io import read
from ecgai.progress import say, track
from ecgai.signal.waves import group_beats

_NO_P_WAVES = frozenset({"AFIB", "AFLT"})
_RARE_IN_LUDB = _NO_P_WAVES | {"STACH", "PACE", "PVC", "CLBBB", "CRBBB", "1AVB"}
_UNCONDUCTED_P_WAVES = frozenset({"2AVB", "3AVB"})


def choose_records(folder: Path, count: int, seed: int) -> pd.DataFrame:
    """Return `count` records at 500 Hz. Up to three quarters show what LUDB has little of."""
    records = ptbxl_records(folder)
    at_500_hz = records["path"].map(lambda path: path.stem.endswith("_hr"))
    records = records[at_500_hz & records["codes"].map(_UNCONDUCTED_P_WAVES.isdisjoint)]
    if records.empty:
        raise DataError(f"{folder}: self-training needs PTB-XL's 500 Hz records (records500)")
    records = records.iloc[np.random.default_rng(seed).permutation(len(records))]
    is_common = records["codes"].map(_RARE_IN_LUDB.isdisjoint)
    return pd.concat([records[~is_common].head(count * 3 // 4), records[is_common]]).head(count)


def label_with_model(teacher: Segmenter, records: pd.DataFrame) -> list[MarkedECG]:
    """Keep the teacher's waves where they agree with the statements. In AF, its P waves are dropped."""
    marked = []
    for name, path, codes in track(records[["record", "path", "codes"]].to_numpy(), "model-labelling"):
        try:
            ecg = read(path).select(STANDARD_LEADS)
            waves = teacher.predict([ecg])[0].waves
        except (ReadError, SignalError):
            continue
        if has_no_p := bool(codes & _NO_P_WAVES):
            waves = [wave for wave in waves if wave.wave != "P"]
        inner_beats = group_beats(waves)[1:-1]
        without_p = sum(beat.p is None for beat in inner_beats)
        may_lack_p = (
            len(inner_beats) if has_no_p or "PACE" in codes else len(inner_beats) // 2 * ("PVC" in codes)
        )
        if len(inner_beats) >= 3 and all(beat.t for beat in inner_beats) and without_p <= may_lack_p:
            marked.append(MarkedECG(name, ecg, waves))
    say(f"ptbxl: {len(marked)} of {len(records)} model-labelled records kept")
    if not marked:
        raise DataError("self_training: the first stage segments no PTB-XL record well; train it for longer")
    return marked
