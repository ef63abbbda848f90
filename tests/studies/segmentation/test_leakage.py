"""Whatever is done to the test patients, all that training and the HMM are given must stay as it was."""

from dataclasses import replace

import numpy as np
import pytest

from ecgai.datasets.ludb import MarkedECG
from ecgai.signal.waves import Wave
from ecgai.studies.experiment import load_experiment
from ecgai.studies.run import Run
from ecgai.studies.segmentation import study, training
from tests.synthetic import simulate

CONFIG = load_experiment("segmentation-robust", ["steps_per_epoch=4", "window_ms=800", "self_training=null"])
RECORDS = [MarkedECG(str(number), *simulate(60 + 5 * number, seconds=4, seed=number)) for number in range(8)]


class Reached(Exception):
    pass


def given_to_fitting(records, folder, monkeypatch):
    """Run the study up to its training loop. Equal batches give equal weights, as the loop's tests show."""
    given, make_card = {}, study._card

    def card(*arguments):
        made = make_card(*arguments)
        given["hmm"] = made.postprocessing
        return made

    def train(*_, training_batches, validation_batches, **__):
        batches = {"training": training_batches(np.random.default_rng(0)), "validation": validation_batches()}
        given.update(
            {name: [part.tobytes() for batch in each for part in batch] for name, each in batches.items()}
        )
        raise Reached

    with monkeypatch.context() as patch:
        patch.setattr(study, "locate", lambda *_: folder)
        patch.setattr(study, "ludb_headers", lambda _: records)
        patch.setattr(study, "read_ludb", lambda record: record)
        patch.setattr(study, "_card", card)
        patch.setattr(training, "train", train)
        with pytest.raises(Reached):
            study.run_study(CONFIG, None, Run(folder / "run", CONFIG))
    return given


def spoilt(record):
    waves = [Wave(wave, onset + 12, offset - 12) for wave, onset, offset in record.waves]
    return replace(record, ecg=record.ecg.replace(signal=record.ecg.signal[::-1]), waves=waves)


@pytest.mark.parametrize(
    ("leaks_into", "moved"), [(None, set()), ("train", {"training", "hmm"}), ("validation", {"validation"})]
)
def test_test_patients_change_nothing_unless_there_is_a_leak(tmp_path, monkeypatch, leaks_into, moved):
    split = study._split
    test = {record.name for record in split(RECORDS, CONFIG, tmp_path)["test"]}

    def leaking(*arguments):
        splits = split(*arguments)
        return splits | {leaks_into: splits[leaks_into] + splits["test"]}

    if leaks_into:
        monkeypatch.setattr(study, "_split", leaking)
        monkeypatch.setattr(Run, "begin", lambda *_: None)
    changed = [spoilt(record) if record.name in test else record for record in RECORDS]
    before, after = (given_to_fitting(records, tmp_path, monkeypatch) for records in (RECORDS, changed))
    assert {name for name in before if before[name] != after[name]} == moved
