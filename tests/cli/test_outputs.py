"""Weights with several outputs, in the terminal, the table and the page."""

import numpy as np
import pandas as pd
import pytest

import ecgai
from ecgai.report.record import record_report
from tests.cli.several_outputs import DESCRIBED, write_weights


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    return write_weights(tmp_path_factory.mktemp("weights"))


def test_the_terminal_names_the_likely_statements_and_marks_rare_ones(ecgai_cli, ecg_file, weights):
    out = ecgai_cli("predict", ecg_file, "--weights", weights.folder)[1]
    assert "normal ECG: score 0.200, below" in out
    assert "0.90  <b>pre-excitation (rare)" in out
    assert "age: estimate 70.0 years" in out
    assert ("hypertrophy" in out, weights.name in out) == (False, True)


def test_the_table_has_a_column_for_each_output(ecgai_cli, ecg_file, weights, tmp_path):
    for _ in range(2):
        assert (
            ecgai_cli("predict", ecg_file, "--weights", weights.folder, "--out", tmp_path / "t.csv")[0] == 0
        )
    (row,) = pd.read_csv(tmp_path / "t.csv").to_dict("records")
    assert [row[f"output_{name}"] for name in DESCRIBED] == pytest.approx([0.2, 0.9, 0.4, 70])
    assert (row["likely"], row["weights"]) == ("<b>pre-excitation (rare)", weights.name)


def test_the_page_shows_them_as_text_and_is_small(ecg_file, weights):
    ecg = ecgai.read(ecg_file)
    ecg.signal += np.random.default_rng(0).normal(0, 0.05, ecg.signal.shape).astype(np.float32)
    analysis = ecgai.analyze(ecg)
    analysis.scores = {"ours": ecgai.load_weights(weights.folder).predict([ecg])[0]}
    page = record_report(analysis).html()
    assert "&lt;b&gt;pre-excitation (rare)" in page
    assert "0.900, at or above 0.500" in page
    assert ("70.0 years" in page, "hypertrophy" in page) == (True, False)
    assert len(page.encode()) < 250_000
