import numpy as np
import pytest

import ecgai
from ecgai.analysis.scores.traces import Traces
from ecgai.models.backend import keras
from ecgai.signal.layout import COHERENT_BRANCHES, ten_seconds
from ecgai.signal.resample import resample
from ecgai.simulation.af_cohort import simulate_af_cohort


def inputs_of(ecg):
    return Traces(branches=COHERENT_BRANCHES)(ten_seconds(ecg)[None], (), ())


@pytest.fixture(scope="module")
def ecg():
    cohort = simulate_af_cohort(3)
    return cohort.read(cohort.table.assign(_noise_mv=0.003).iloc[0])


def test_the_default_network_is_as_the_paper_describes():
    model = ecgai.models.af_inception(age_sex=True)
    assert sorted(tensor.shape[1:] for tensor in model.inputs) == [(2,), (1250, 5), (1250, 5), (2500, 4)]

    def of(kind):
        return [layer for layer in model.layers if isinstance(layer, kind)]

    def before(layer):
        return layer.input._keras_history.operation

    layers = keras.layers
    assert len(of(layers.Conv1D)) == len(of(layers.BatchNormalization)) == 3 * (1 + 4 * 3 + 1)
    for norm in of(layers.BatchNormalization):
        assert isinstance(before(norm), layers.ReLU)
        assert isinstance(before(before(norm)), layers.Conv1D)
    assert len(of(layers.MaxPooling1D)) == 3 * 4
    for pool in of(layers.MaxPooling1D):
        paths = [before(before(path._keras_history.operation)) for path in before(pool).input]
        assert paths[0].kernel_size > paths[1].kernel_size > paths[2].kernel_size
        assert len({id(path.input) for path in paths}) == 1
    assert len(of(layers.GlobalAveragePooling1D)) == 3
    assert [layer.units for layer in of(layers.Dense)] == [64, 256, 64, 8, 1]
    assert all(one.kernel.constraint and not one.use_bias for one in of((layers.Conv1D, layers.Dense)))


def test_each_branch_has_the_papers_leads_and_seconds_centred_on_zero(ecg):
    slots = {"I_II_V1_V5": (0, 2500), "V1_V2_V3_II_V5": (2500, 3750), "V4_V5_V6_II_V1": (3750, 5000)}
    inputs = inputs_of(ecg)
    assert list(inputs) == list(slots)
    for name, (start, stop) in slots.items():
        expected = np.column_stack([ecg.lead(lead)[start:stop] for lead in name.split("_")])
        np.testing.assert_allclose(inputs[name][0], expected - expected.mean(axis=0), atol=1e-5)


@pytest.mark.parametrize("fs", [250, 500])
@pytest.mark.parametrize("blank", [np.nan, 0])
def test_a_printed_page_gives_the_input_of_the_whole_record(ecg, blank, fs):
    """Lead I is not on the page from 2.5 s, so it must come from aVR and II."""
    whole = ecg.replace(signal=resample(ecg.signal, 500, fs), fs=fs)
    slot = np.arange(10 * fs)[:, None] // (2.5 * fs)
    is_printed = (slot == np.arange(12) // 3) | np.isin(ecg.leads, ["II", "V1", "V5"])
    printed = inputs_of(whole.replace(signal=np.where(is_printed, whole.signal, blank)))
    for name, expected in inputs_of(whole).items():
        assert np.percentile(np.abs(printed[name] - expected), 99.5) < 0.02


def test_sex_is_coded_as_in_the_paper(ecg):
    pages = np.stack([ten_seconds(ecg)] * 3)
    coded = Traces(branches=COHERENT_BRANCHES, age_sex=True)(pages, [60] * 3, ["M", "F", None])["age_sex"]
    assert coded[:, 1].tolist() == [1, 0, 0.5]
