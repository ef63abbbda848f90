import numpy as np
import pytest

from ecgai.analysis.scores.traces import Traces
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import SignalError
from ecgai.signal.layout import ten_seconds
from ecgai.signal.peaks import qrs_centres
from ecgai.signal.resample import resample
from ecgai.studies.outcomes.config import Augmentation
from ecgai.studies.outcomes.fitting.augment import augmented

SLOTS = {
    "I_II_III": (["I", "II", "III"], 0, 1250),
    "aVR_aVL_aVF": (["aVR", "aVL", "aVF"], 1250, 2500),
    "V1_V2_V3": (["V1", "V2", "V3"], 2500, 3750),
    "V4_V5_V6": (["V4", "V5", "V6"], 3750, 5000),
    "V1_II_V5_long": (["V1", "II", "V5"], 0, 5000),
}


def inputs(ecg, slide=None, **settings):
    found = Traces(**settings)(ten_seconds(ecg)[None], [70], ["M"], slide)
    return {name: array[0] for name, array in found.items()}


def centred(signal):
    return signal - signal.mean(axis=0)


def printed(ecg):
    signal = np.full_like(ecg.signal, np.nan)
    for leads, start, stop in SLOTS.values():
        signal[start:stop, [STANDARD_LEADS.index(lead) for lead in leads]] = ecg.select(leads).signal[
            start:stop
        ]
    return ecg.replace(signal=signal)


def test_each_branch_is_cut_from_its_own_slot_by_lead_name(ecgs):
    found = inputs(ecgs[0].select(STANDARD_LEADS[::-1]), age_sex=True)
    assert found.pop("age_sex").tolist() == [0.5, 1]
    assert list(found) == list(SLOTS)
    for name, (leads, start, stop) in SLOTS.items():
        np.testing.assert_allclose(found[name], centred(ecgs[0].select(leads).signal[start:stop]), atol=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        printed,
        lambda ecg: ecg.select(["I", "II", *STANDARD_LEADS[6:]]),
        lambda ecg: ecg.replace(signal=ecg.signal + 100),
        lambda ecg: ecg.replace(signal=np.pad(ecg.signal, ((60, 60), (0, 0)))),
        lambda ecg: ecg.replace(signal=np.vstack([ecg.signal, -ecg.signal])),
        lambda ecg: ecg.replace(signal=resample(ecg.signal, 500, 400), fs=400),
    ],
    ids=["printed layout", "eight leads", "offset", "padded", "longer", "400 Hz"],
)
def test_the_same_ecg_in_another_form_gives_the_same_input(ecgs, change):
    before, after = (inputs(ecg, fs=100, high_pass_hz=0.5) for ecg in (ecgs[0], change(ecgs[0])))
    for name in SLOTS:
        np.testing.assert_allclose(after[name], before[name], atol=0.02)


def test_a_short_record_moves_its_slots_back_and_repeats_its_long_leads(ecgs):
    short = ecgs[0].replace(signal=ecgs[0].signal[:3650])
    found = inputs(short)
    np.testing.assert_allclose(found["V4_V5_V6"], centred(short.signal[-1250:, 9:]), atol=1e-5)
    np.testing.assert_allclose(found["V1_II_V5_long"][3650:], found["V1_II_V5_long"][:1350], atol=1e-5)


def test_sliding_stays_where_the_leads_were_recorded(ecgs):
    rng, own_slot = np.random.default_rng(0), inputs(ecgs[0])["V1_V2_V3"]
    assert np.abs(inputs(ecgs[0], rng)["V1_V2_V3"] - own_slot).max() > 0.3
    np.testing.assert_allclose(inputs(printed(ecgs[0]), rng)["V1_V2_V3"], own_slot, atol=1e-5)


def spoilt(ecg, value, rows):
    signal = ecg.signal.copy()
    signal[rows, 7] = value
    return ecg.replace(signal=signal)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ecg: ecg.select(["II"]), "lacks I, III"),
        (lambda ecg: ecg.replace(signal=ecg.signal[:2000]), "4.0 s"),
        (lambda ecg: ecg.replace(signal=ecg.signal * 1000), "check the units"),
        (lambda ecg: ecg.replace(signal=ecg.signal / 1000), "check the units"),
        (lambda ecg: ecg.replace(signal=ecg.signal * 0), "no ECG signal"),
        (lambda ecg: spoilt(ecg, 0.3, slice(None)), "V2 is flat"),
        (lambda ecg: spoilt(ecg, np.nan, slice(2500, 3000)), "V2 lacks 40%"),
        (
            lambda _: ECG(np.random.default_rng(0).normal(size=(5000, 12)), 500, STANDARD_LEADS),
            "no heartbeat",
        ),
    ],
)
def test_a_record_that_does_not_suit_is_refused_with_the_cause(ecgs, change, message):
    with pytest.raises(SignalError, match=message):
        ten_seconds(change(ecgs[0]))


def test_a_brief_gap_is_bridged(ecgs):
    assert np.isfinite(ten_seconds(spoilt(ecgs[0], np.nan, slice(2600, 2620)))).all()


@pytest.mark.parametrize("fs", [100, 500])
def test_qrs_complexes_are_found_at_their_middle_and_t_waves_are_not(fs):
    time, beats = np.arange(10 * fs) / fs, np.array([0.5, 1.4, 2.0, 3.3, 4.2, 5.1, 5.6, 7.0, 8.0, 9.1])
    since = time - beats[:, None]
    lead = (np.exp(-0.5 * (since / 0.012) ** 2) + 0.5 * np.exp(-0.5 * ((since - 0.26) / 0.05) ** 2)).sum(
        axis=0
    )
    np.testing.assert_allclose(qrs_centres(lead[None], fs) / fs, beats, atol=0.011)


def test_a_spliced_record_counts_for_each_class_by_its_share_of_the_signal():
    labels = np.array([[0], [1], [1], [0], [0]], np.float32)
    batch = ({"branch": np.ones((5, 1000, 3)) * labels[:, None]}, labels, np.where(labels[:, 0], 4, 0.5))
    found, targets, weights = augmented(batch, Augmentation(splice=True), np.random.default_rng(0))
    positive = found["branch"].mean(axis=(1, 2))
    assert 0 < positive[3] <= 0.5 <= positive[1] < 1
    np.testing.assert_allclose(weights * targets[:, 0], 4 * positive, atol=0.005)
    np.testing.assert_allclose(weights * (1 - targets[:, 0]), 0.5 * (1 - positive), atol=0.005)
