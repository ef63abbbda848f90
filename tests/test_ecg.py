import numpy as np
import pytest

from ecgai.ecg import ECG, STANDARD_LEADS, canonical_lead
from ecgai.errors import SignalError
from ecgai.signal.filters import remove_baseline, remove_mains
from ecgai.signal.leads import derive_limb_leads
from ecgai.signal.resample import resample
from tests.synthetic import simulate


def test_units_orientation_and_lead_names_are_settled():
    ecg = ECG([[1000, 2000, 3000], [10, 20, 30]], 500, ["AVR", "Lead ii"], units="µV")
    assert ecg.leads == ("aVR", "II")
    np.testing.assert_allclose(ecg.signal, [[1, 0.01], [2, 0.02], [3, 0.03]], rtol=1e-6)


@pytest.mark.parametrize(
    ("given", "name"), [("MDC_ECG_LEAD_AVF", "aVF"), ("ECG v3r", "V3R"), ("Resp", "Resp")]
)
def test_lead_spellings(given, name):
    assert canonical_lead(given) == name


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fs": 0}, "sampling rate"),
        ({"leads": ["I", "i"]}, "more than once"),
        ({"leads": ["I", "II", "III"]}, "do not fit"),
        ({"units": "mmHg"}, "unknown unit"),
        ({"signal": []}, "no samples"),
        ({"signal": [["a", "b"]]}, "numbers"),
    ],
)
def test_malformed_records_are_refused(changes, cause):
    with pytest.raises(SignalError, match=cause):
        ECG(**{"signal": np.ones((9, 2)), "fs": 500, "leads": ["I", "II"], **changes})


@pytest.mark.parametrize("pair", [("I", "II"), ("II", "III"), ("aVF", "aVR")])
def test_any_two_limb_leads_give_the_hexaxial_projections(pair):
    ecg, _ = simulate(seconds=2)
    derived = derive_limb_leads(ecg.select(pair))
    assert derived.leads == STANDARD_LEADS[:6]
    np.testing.assert_allclose(derived.signal, ecg.signal[:, :6], atol=1e-5)


@pytest.mark.parametrize("fs", [100, 257, 360, 512.508, 1000])
def test_resampling_keeps_time_amplitude_and_offset(fs):
    def wave(rate, count):
        return 300 + np.sin(2 * np.pi * 7 * np.arange(count) / rate)

    resampled = resample(wave(fs, round(20 * fs)), fs, 500)
    np.testing.assert_allclose(resampled[100:-100], wave(500, len(resampled))[100:-100], atol=0.005)


def test_resampling_keeps_gaps():
    signal = np.sin(np.arange(1000) / 9)
    signal[250:500] = np.nan
    gap = np.flatnonzero(np.isnan(resample(signal, 250, 500)))
    assert (gap[0], gap[-1]) == pytest.approx((500, 999), abs=1)


@pytest.mark.parametrize("hz", [50, 60])
def test_mains_goes_and_the_ecg_stays(hz):
    clean = simulate()[0].signal
    hum = 0.5 * np.sin(2 * np.pi * hz * np.arange(len(clean)) / 500 + 1)[:, None]
    assert np.abs(remove_mains(clean + hum, 500) - clean).max() < 0.01


def test_wander_goes():
    wander = 2 + np.sin(2 * np.pi * 0.1 * np.arange(10_000) / 500)
    assert np.abs(remove_baseline(wander, 500)[1000:-1000]).max() < 0.01
