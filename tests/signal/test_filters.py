"""The quick filters against SciPy's plain ones."""

import numpy as np
import pytest
from scipy.ndimage import median_filter
from scipy.signal import butter, resample_poly, sosfiltfilt

from ecgai.signal.filters import _running_median_of_9, remove_baseline, remove_mains
from ecgai.signal.resample import resample


@pytest.mark.parametrize("shape", [(1,), (2, 3), (61,), (999, 2), (5000, 12), (200_003, 1), (700, 2, 3)])
@pytest.mark.parametrize(("fs", "cutoff_hz"), [(500, 0.5), (200, 0.67), (1000, 0.05)])
def test_the_high_pass_is_scipys(shape, fs, cutoff_hz):
    rng = np.random.default_rng(0)
    signal = (300 + rng.normal(0, 0.3, shape) + rng.normal(0, 0.01, shape).cumsum(axis=0)).astype(np.float32)
    sections = butter(2, cutoff_hz, "highpass", fs=fs, output="sos")
    padding = min(len(signal) - 1, round(fs / cutoff_hz))
    expected = sosfiltfilt(sections, signal, axis=0, padtype="even", padlen=padding)
    found = remove_baseline(signal, fs, cutoff_hz)
    assert (found.shape, found.dtype) == (shape, np.float32)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("length", [3, 4, 5, 9, 100])
def test_the_running_median_is_scipys(length):
    values = np.random.default_rng(length).integers(12, size=(length, 50, 4)).astype(np.float32)
    np.testing.assert_array_equal(
        _running_median_of_9(values), median_filter(values, (9, 1, 1), mode="mirror")
    )


@pytest.mark.parametrize("remove", [remove_baseline, remove_mains])
def test_each_lead_is_filtered_alone_and_the_input_is_kept(remove):
    signal = np.asfortranarray(np.random.default_rng(0).normal(size=(1234, 3)), np.float32)
    kept = signal.copy()
    one_by_one = np.column_stack([remove(lead, 500) for lead in signal.T])
    np.testing.assert_allclose(remove(signal, 500), one_by_one, atol=1e-6)
    np.testing.assert_array_equal(signal, kept)


@pytest.mark.parametrize("shape", [(1,), (7, 2), (1001,), (5000, 12)])
@pytest.mark.parametrize(
    ("fs", "to_fs"), [(100, 500), (500, 200), (360, 500), (1000, 100), (257, 500), (997, 500)]
)
def test_resampling_is_scipys(shape, fs, to_fs):
    signal = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    signal -= signal.mean(axis=0)
    expected = resample_poly(signal.astype(float), to_fs, fs, axis=0, padtype="edge")
    np.testing.assert_allclose(resample(signal, fs, to_fs), expected, rtol=0, atol=3e-6)
