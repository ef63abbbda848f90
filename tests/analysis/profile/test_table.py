import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import ecgai
from ecgai.analysis.profile.table import profiles
from ecgai.analysis.profile.transformer import ProfileTransformer
from ecgai.errors import EcgaiWarning, SignalError
from tests.synthetic import simulate, write_wfdb

ECGS = [simulate(bpm, seconds=4, seed=bpm)[0] for bpm in (55, 100, 60, 105, 65, 110)]


def test_rows_keep_their_order_and_a_failure_is_nan_with_its_reason(tmp_path):
    file, flat = write_wfdb(tmp_path, "a", ECGS[1]), ECGS[0].replace(signal=0 * ECGS[0].signal)
    with pytest.warns(EcgaiWarning, match="of 4 ECGs, 2 could not be profiled"):
        table = profiles(iter([ECGS[0], tmp_path / "absent.xml", flat, file]))
    assert table.index.tolist() == [0, str(tmp_path / "absent.xml"), 2, str(file)]
    np.testing.assert_array_equal(table.iloc[0], ecgai.profile(ECGS[0]))
    assert table.isna().all(axis=1).tolist() == [False, True, True, False]
    assert "flat" in table.attrs["errors"][2]
    assert table.attrs["weights"].startswith("segmenter@")
    pd.testing.assert_frame_equal(profiles(tmp_path), table.iloc[3:], check_index_type=False)
    assert profiles([]).shape == (0, 725)


def test_a_pipeline_is_cross_validated_cloned_and_saved():
    pipeline = make_pipeline(ProfileTransformer(), SimpleImputer(), LogisticRegression())
    is_fast = [0, 1] * 3
    assert cross_val_score(pipeline, ECGS, is_fast, cv=2).tolist() == [1, 1]
    saved = pickle.loads(pickle.dumps(clone(pipeline).fit(ECGS, is_fast)))
    assert saved.predict(ECGS[:2]).tolist() == [0, 1]
    assert saved[0].weights_ == ecgai.load_weights("segmenter").name


def test_a_column_of_a_table_and_an_array_give_the_same():
    table = pd.DataFrame({"ecg": ECGS[:2], "age": [50, 60]}, index=[7, 3])
    both = make_column_transformer((ProfileTransformer(), ["ecg"]), remainder="passthrough")
    joined = both.set_output(transform="pandas").fit_transform(table)
    assert (joined.index.tolist(), joined.shape[1]) == ([7, 3], 726)
    microvolts = np.array([ecg.signal for ecg in ECGS[:2]]) * 1000
    from_array = ProfileTransformer(fs=500, units="uV").fit_transform(microvolts)
    np.testing.assert_allclose(from_array, joined.iloc[:, :725], atol=1e-4)
    for given, cause in ((microvolts, "sampling rate"), (table, "2 columns")):
        with pytest.raises(SignalError, match=cause):
            ProfileTransformer().transform(given)
