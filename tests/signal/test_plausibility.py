import numpy as np
import pytest

from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import SignalError
from ecgai.io import read
from ecgai.signal.plausibility import plausibility_warnings, require_signal
from tests.io.builders import twelve_leads


@pytest.fixture
def signal():
    return twelve_leads(10, 500)


def doubts(signal, fs=500, leads=STANDARD_LEADS):
    return " | ".join(plausibility_warnings(ECG(signal, fs, leads)))


@pytest.mark.parametrize("scale", [0.4, 1, 1.8])
def test_a_sound_record_gets_no_warning_at_any_real_size_or_offset(scale, signal):
    assert doubts(signal * scale + np.arange(12) * 30) == ""


@pytest.mark.parametrize(("scale", "cause"), [(1000, "too large"), (200, "too large"), (0.001, "too small")])
def test_wrong_units(scale, cause, signal):
    assert cause in doubts(signal * scale)


@pytest.mark.parametrize("pair", [(a, b) for a in range(6) for b in range(a + 1, 7)])
def test_any_swap_of_a_limb_lead_is_noticed(pair, signal):
    signal[:, pair] = signal[:, pair[::-1]]
    assert "Einthoven" in doubts(signal)


def test_a_swap_is_noticed_where_leads_were_recorded_in_turns(signal):
    signal[1250:, [0, 2]] = signal[:1250, 3:6] = np.nan
    assert "Einthoven" not in doubts(signal)
    signal[:, 3] *= -1
    assert "Einthoven" in doubts(signal)


def test_each_fault_names_its_lead(signal):
    signal[:, 6] = 0.3
    signal[1000:2000, 7] = 0
    signal[:, 8] = signal[:, 8].clip(max=0.5 * signal[:, 8].max())
    signal[:500, 9] = np.nan
    signal[:, 10] = np.nan
    assert doubts(signal).split(" | ") == [
        "lead V5 is missing (NaN) throughout",
        "lead V4 is missing (NaN) for up to 10% of the record",
        "lead V1 is flat throughout",
        "lead V2 is flat for a stretch of up to 2.0 s",
        "lead V3 is clipped, so amplitudes are too low",
    ]


def test_a_held_last_value_and_a_noiseless_baseline_are_not_clipping(signal):
    signal[-60:, 6] = -2
    signal[:, 7] = np.where(signal[:, 7] > 0.1, signal[:, 7], 0)
    assert doubts(signal) == ""


def test_leads_rescaled_one_by_one(signal):
    assert "rescaled" in doubts(signal / np.ptp(signal, axis=0))


def test_too_short_or_too_slow(signal):
    assert "lasts only 1 s" in doubts(signal[:500])
    assert "at 50 Hz" in doubts(signal[::10], fs=50)


def test_any_array_is_judged_without_an_error():
    rng = np.random.default_rng(0)
    for _ in range(200):
        shape = (rng.choice([1, 2, 13, 300]), 12)
        samples = rng.choice([0, 1, -3e38, 3e38, 1e-40, np.nan], shape, p=rng.dirichlet(np.full(6, 0.3)))
        assert all(plausibility_warnings(ECG(samples, rng.choice([1, 100, 1000]), STANDARD_LEADS)))


def test_require_signal_refuses_only_a_record_with_no_life(signal):
    for value, cause in [(0.0, "flat"), (2.5, "flat"), (np.nan, "missing")]:
        with pytest.raises(SignalError, match=rf"a\.xml: .*{cause}"):
            require_signal(ECG(np.full_like(signal, value), 500, STANDARD_LEADS, source="a.xml"))
    signal[:, 1:] = signal[:4000] = np.nan
    assert require_signal(ECG(signal, 500, STANDARD_LEADS)) is None


@pytest.mark.parametrize("name", ["chapman", "ptbxl", "cinc2017"])
def test_few_real_records_raise_an_alarm(name, real_data):
    headers = sorted(real_data(name).rglob("*.hea"))
    sample = headers[:: len(headers) // 100 + 1]
    assert np.mean([bool(read(path).warnings) for path in sample]) <= 0.03
