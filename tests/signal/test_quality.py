"""The checks of quality, on a simulated heart whose electrodes can be moved, and on real ECGs."""

import json

import numpy as np
import pydicom.examples
import pytest

import ecgai
from ecgai.datasets.ludb import read_ludb_signal
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import SignalError
from ecgai.signal.plausibility import plausibility_warnings
from ecgai.signal.quality.check import check_quality
from ecgai.signal.quality.electrodes import REVERSALS, reverse_electrodes
from ecgai.signal.quality.gain import amplitude_mv, cohort_gain_warning
from ecgai.signal.resample import resample
from tests.synthetic import simulate, write_wfdb

#: The limb on which the cables RA, LA, LL and RL lie.
PLACES = {
    "RA-LA": "LA RA LL RL",
    "RA-LL": "LL LA RA RL",
    "LA-LL": "RA LL LA RL",
    "clockwise": "LA LL RA RL",
    "anticlockwise": "LL RA LA RL",
    "RA-RL": "RL LA LL RA",
    "LA-RL": "RA RL LL LA",
    "arms-legs": "RL LL LA RA",
}


@pytest.fixture(scope="module")
def ecg():
    return simulate(72)[0]


@pytest.fixture(scope="module")
def other_hospitals(real_data):
    chapman, ludb = (sorted(real_data(name).rglob("*.hea"))[::4] for name in ("chapman", "ludb"))
    return [*map(ecgai.read, chapman), *map(read_ludb_signal, ludb)]


def record(ra, la, ll, chest):
    augmented = [ra - (la + ll) / 2, la - (ra + ll) / 2, ll - (ra + la) / 2]
    return ECG([la - ra, ll - ra, ll - la, *augmented, *(chest - (ra + la + ll) / 3)], 500, STANDARD_LEADS)


@pytest.mark.parametrize("reversal", REVERSALS)
def test_an_exchange_is_what_the_moved_electrodes_would_record(reversal):
    ra, la, ll, *chest = np.random.default_rng(0).normal(size=(9, 50))
    limbs = {"RA": ra, "LA": la, "LL": ll, "RL": ll}
    moved = record(*(limbs[place] for place in PLACES[reversal].split()[:3]), np.array(chest))
    correct = record(ra, la, ll, np.array(chest))
    np.testing.assert_allclose(reverse_electrodes(correct, reversal).signal, moved.signal, atol=1e-5)
    few = ["V2", "II", "I"]
    np.testing.assert_allclose(
        reverse_electrodes(correct.select(few), reversal).signal, moved.select(few).signal, atol=1e-5
    )


def test_an_exchange_needs_a_known_name_and_two_limb_leads(ecg):
    with pytest.raises(SignalError, match="use one of RA-LA"):
        reverse_electrodes(ecg, "V1-V2")
    with pytest.raises(SignalError, match="two limb leads"):
        reverse_electrodes(ecg.select(["II", "V1"]))


@pytest.mark.parametrize("reversal", ["RA-LA", "RA-LL", "RA-RL", "LA-RL", "arms-legs"])
def test_an_exchange_is_named(ecg, reversal):
    found = check_quality(reverse_electrodes(ecg, reversal))
    assert (found.reversal, found.usable) == (reversal, reversal in ("RA-LA", "RA-LL"))
    assert reversal in found.warnings[-1]


def printed(ecg, filler):
    """Four columns of three leads, and lead II throughout."""
    signal = np.full_like(ecg.signal, filler)
    for column in range(4):
        slot = slice(1250 * column, 1250 * (column + 1)), slice(3 * column, 3 * column + 3)
        signal[slot] = ecg.signal[slot]
    signal[:, 1] = ecg.signal[:, 1]
    return ecg.replace(signal=signal)


@pytest.mark.parametrize(
    "export",
    [
        lambda ecg: ecg.replace(signal=resample(ecg.signal, 500, 257), fs=257),
        lambda ecg: ecg.replace(signal=ecg.signal * 0.3 + 40),
        lambda ecg: ecg.replace(signal=ecg.signal / np.ptp(ecg.signal, axis=0)),
        lambda ecg: ecg.replace(signal=np.pad(ecg.signal[:3600], ((700, 700), (0, 0)))),
        lambda ecg: ecg.replace(signal=np.tile(ecg.signal, (20, 1))),
        lambda ecg: ecg.select(["V6", "V5", "V4", "V3", "V2", "V1", "II", "I"]),
        lambda ecg: ecg.select(["I", "II"]),
        lambda ecg: printed(ecg, np.nan),
        lambda ecg: printed(ecg, 0),
    ],
    ids=["rate", "gain", "rescaled", "padded", "long", "eight", "limbs", "printed", "printed on zeros"],
)
def test_the_kind_of_export_does_not_matter(ecg, export):
    assert check_quality(export(ecg)).as_dict() == {
        "usable": True,
        "reversal": None,
        "reversal_checked": True,
        "warnings": [],
    }
    assert check_quality(export(reverse_electrodes(ecg))).reversal == "RA-LA"


def test_one_lead_is_judged_but_not_for_its_electrodes(ecg):
    found = check_quality(ecg.select(["I"]))
    assert (found.usable, found.reversal, found.reversal_checked) == (True, None, False)


@pytest.mark.parametrize(("bpm", "af"), [(28, False), (150, True), (220, False)])
def test_an_arrhythmia_is_fit_to_read(bpm, af):
    assert check_quality(simulate(bpm, af=af)[0]).usable


def test_a_fault_names_its_leads(ecg):
    flat, noisy = ecg.signal.copy(), ecg.signal.copy()
    flat[:, 1] = 0
    noisy[:, 8:10] += np.random.default_rng(0).normal(0, 2, (5000, 2))
    found = check_quality(ecg.replace(signal=flat))
    assert (found.usable, found.reversal) == (False, None)
    assert "no signal in II." in found.warnings[0]
    (warning,) = check_quality(ecg.replace(signal=noisy)).warnings
    assert "noise" in warning
    assert "in V3, V4." in warning


@pytest.mark.parametrize("n_leads", [1, 12])
@pytest.mark.parametrize("kind", ["flat", "noise", "walk", "sine", "mains", "triangle", "pulses"])
def test_what_is_no_ecg_is_unusable(kind, n_leads):
    noise = np.random.default_rng(0).normal(0, 0.02, (5000, n_leads))
    seconds = np.arange(5000)[:, None] / 500
    signal = {
        "flat": 0 * noise,
        "noise": noise,
        "walk": noise.cumsum(axis=0) / 5,
        "sine": np.sin(2 * np.pi * 1.2 * seconds) + noise / 10,
        "mains": np.sin(2 * np.pi * 60 * seconds) + noise,
        "triangle": np.abs(seconds * 1.5 % 1 - 0.5) + noise / 10,
        "pulses": (seconds % 1 < 0.2) + noise / 10,
    }[kind]
    found = check_quality(ECG(signal, 500, STANDARD_LEADS[:n_leads]))
    assert (found.usable, found.reversal) == (False, None)


def test_any_array_is_judged_without_an_error():
    rng = np.random.default_rng(0)
    for _ in range(80):
        shape = (rng.choice([1, 2, 13, 90, 300]), 12)
        samples = rng.choice([0, 1, -3e38, 3e38, 1e-40, np.nan], shape, p=rng.dirichlet(np.full(6, 0.3)))
        ecg = ECG(samples, rng.choice([1, 100, 1000]), STANDARD_LEADS)
        found = check_quality(ecg)
        assert found.usable or found.warnings
        assert not amplitude_mv(ecg) <= 0


def test_other_hospitals_ecgs_are_sound_until_their_arms_are_exchanged(other_hospitals):
    found = [check_quality(ecg) for ecg in other_hospitals]
    assert sum(bool(one.warnings) for one in found) <= 1
    assert (
        np.mean([check_quality(reverse_electrodes(ecg)).reversal == "RA-LA" for ecg in other_hospitals])
        > 0.95
    )


def doubts_gain(ecg, factor):
    return "gain is unlikely" in " ".join(plausibility_warnings(ecg.replace(signal=ecg.signal * factor)))


def test_a_wrong_gain_is_noticed_in_real_ecgs(other_hospitals):
    true, high, low = (np.mean([doubts_gain(ecg, k) for ecg in other_hospitals]) for k in (1, 4.88, 0.2))
    assert true < 0.02
    assert min(high, low) > 0.97
    amplitudes = np.array([amplitude_mv(ecg) for ecg in other_hospitals])
    assert cohort_gain_warning(amplitudes) is None
    assert all("gain is unlikely" in cohort_gain_warning(amplitudes * factor) for factor in (0.5, 2))


def test_the_gain_warning_reaches_results():
    ecg = ecgai.read(pydicom.examples.get_path("waveform"))
    scaled = ECG(ecg.signal * 4.88, ecg.fs, ecg.leads)
    assert amplitude_mv(scaled) == pytest.approx(4.88 * amplitude_mv(ecg), rel=1e-4)
    assert any("gain is unlikely" in warning for warning in ecgai.segment(scaled).warnings)
    assert doubts_gain(ecg.select(["II"]), 10)
    assert np.isnan(amplitude_mv(ecg.select(["II"])))


def test_a_few_ecgs_prove_less_than_many():
    assert cohort_gain_warning([1.9] * 5 + [None, np.nan] * 50) is None
    assert "1.8 times" in cohort_gain_warning([1.9] * 50)


def test_the_command_gives_each_files_verdict(ecg, ecgai_cli, tmp_path):
    for name, one in {
        "a": ecg,
        "b": reverse_electrodes(ecg),
        "c": ecg.replace(signal=0 * ecg.signal),
    }.items():
        write_wfdb(tmp_path / "in", name, one)
    status, out, _ = ecgai_cli("quality", tmp_path / "in", "--json")
    found = [(one["usable"], one["reversal"]) for one in map(json.loads, out.splitlines())]
    assert (status, found) == (0, [(True, None), (True, "RA-LA"), (False, None)])
    assert "they look exchanged (RA-LA)" in ecgai_cli("quality", tmp_path / "in" / "b.hea")[1]
