import numpy as np
import pytest
from skimage.transform import resize

import ecgai
from ecgai.analysis import blocks
from ecgai.analysis.profile.features import measure_profile, profile_each
from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import SignalError
from tests.synthetic import simulate, write_wfdb


@pytest.fixture(scope="module")
def ecg():
    return simulate(70, fs=1000)[0]


def test_it_is_the_papers_recipe(ecg):
    features, found = ecgai.profile(ecg), ecgai.segment(ecg)
    assert len(features) == features.index.nunique() == 725
    edges = {
        "pr": [(beat.p.onset_ms, beat.qrs.onset_ms) for beat in found.typical_beats if beat.p],
        "qrs": [beat.qrs[1:] for beat in found.typical_beats],
        "stt": [(beat.qrs.offset_ms, beat.t.offset_ms) for beat in found.typical_beats if beat.t],
    }
    for lead in STANDARD_LEADS:
        for part, spans in edges.items():
            beats = [
                resize(ecg.lead(lead)[start:stop], (20,), order=1, anti_aliasing=False)
                for start, stop in spans
            ]
            ours = features[f"{lead}_{part}_01" : f"{lead}_{part}_20"]
            np.testing.assert_allclose(ours, np.mean(beats, axis=0), atol=0.015)
    assert features[720:].to_dict() == {key: found.intervals[key] for key in features.index[720:]}


def test_voltages_follow_the_gain_and_ignore_offset_and_drift(ecg):
    drift = np.linspace(3, 4, ecg.n_samples)[:, None] * ecg.signal[500]
    doubled = ecgai.profile(ecg.replace(signal=2 * ecg.signal + drift / 10))
    np.testing.assert_allclose(doubled[:720], 2 * ecgai.profile(ecg)[:720], atol=0.03)


def test_blocks_do_not_change_it(ecg, monkeypatch):
    whole = ecgai.profile(ecg)
    monkeypatch.setattr(blocks, "BLOCK_S", 2)
    np.testing.assert_allclose(ecgai.profile(ecg)[:720], whole[:720], atol=0.03)


def test_absent_and_flat_leads_are_nan_with_a_warning(ecg):
    damaged = ecg.select(["I", "II", "V1", "V2", "V3", "V4", "V5"])
    damaged.signal[:, 2] = 0
    with pytest.warns(ecgai.EcgaiWarning, match="NaN for V1, V6"):
        features = ecgai.profile(damaged)
    assert {name.split("_")[0] for name in features.index[features.isna()]} == {"V1", "V6"}
    assert features.isna().sum() == 120


def test_without_p_waves_the_pr_features_are_nan():
    with pytest.warns(ecgai.EcgaiWarning, match="no P wave"):
        features = ecgai.profile(simulate(80, af=True)[0])
    missing = set(features.index[features.isna()])
    assert missing == {name for name in features.index if "_pr_" in name} | {"pr_ms", "p_ms"}


def test_a_segment_with_a_gap_is_left_out_of_that_leads_average(ecg):
    found, broken = ecgai.segment(ecg), ecg.replace()
    _, qrs, t = found.typical_beats[3]
    broken.signal[qrs.offset_ms + 20 : t.offset_ms - 20, 7] += 5
    # Too brief to fall on one of the 20 samples.
    broken.signal[(qrs.offset_ms + t.offset_ms) // 2 + np.arange(2), 7] = np.nan
    np.testing.assert_allclose(measure_profile(broken, found), measure_profile(ecg, found), atol=0.01)


def test_among_many_each_result_is_its_own_and_each_failure_stays_in_place(ecg, tmp_path):
    segmenter = ecgai.load_weights("segmenter")
    sound, cut = (ecgai.open_recording(write_wfdb(tmp_path, name, ecg)) for name in ("sound", "cut"))
    (tmp_path / "cut.dat").write_bytes(bytes(100))
    others = [simulate(60 + 5 * n, seconds=3 + n / 7)[0].select(STANDARD_LEADS[n:]) for n in range(8)]
    sources = [cut, sound, ecg.replace(signal=0 * ecg.signal, source="flat"), *others]
    segmentations, profiles = segmenter.predict_each(iter(sources)), profile_each(iter(sources), segmenter)
    for results in (segmentations, profiles):
        assert [n for n, result in enumerate(results) if isinstance(result, SignalError)] == [0, 2]
        assert str(results[0]) == f"{cut.source}: cut.dat is truncated"
        assert str(results[2]).startswith("flat: there is no ECG signal")
    for source, found, features in zip(sources, segmentations, profiles, strict=True):
        if not isinstance(found, SignalError):
            assert found == ecgai.segment(source)
            alone = measure_profile(source, found)
            assert features.equals(alone)
            assert (features.name, features.attrs) == (alone.name, alone.attrs)
