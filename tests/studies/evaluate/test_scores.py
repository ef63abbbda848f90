"""Tables of scores and outcomes, with no ECG files, drawn from processes whose truth is known."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import ecgai
from ecgai.errors import ConfigError, DataError
from ecgai.report.document import Report
from tests.studies.evaluate.cohorts import followed_patients, judged


def written(tmp_path, table):
    table.to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


def test_the_figures_are_scikit_learns_on_one_ecg_of_each_patient(evaluation):
    metrics, rows = evaluation.metrics, evaluation.predictions
    drawn = rows[rows["drawn"]].astype({"label": bool})
    assert drawn["patient"].is_unique
    assert len(drawn) == metrics["n"] < rows["label"].count() < len(rows)
    assert metrics["main_model"] == "risk"
    assert metrics["auc"] == pytest.approx(roc_auc_score(drawn["label"], drawn["risk"]))
    both = drawn.dropna(subset="<b>$x^$</b>")
    (pair,) = metrics["differences"]
    assert pair["n"] == len(both) < len(drawn)
    gap = roc_auc_score(both["label"], both["risk"]) - roc_auc_score(both["label"], both["<b>$x^$</b>"])
    assert pair["low"] < pair["difference"] == pytest.approx(gap)


def test_every_patient_is_in_one_group_of_each_factor(evaluation):
    groups = pd.DataFrame(evaluation.metrics["subgroups"])
    totals = groups.groupby("factor")[["n", "events"]].sum()
    assert set(totals.index) == {"sex", "age", "race", "site"}
    assert (totals == [evaluation.metrics["n"], evaluation.metrics["events"]]).all(axis=None)
    assert set(groups["group"][groups["factor"] == "site"].str.lower().str.strip(".")) == {
        "north",
        "=south",
        "unknown",
    }


def test_the_report_is_whole_and_keeps_text_as_text(evaluation):
    page, folder = evaluation.report.read_text(), evaluation.folder
    order = [
        'class="summary"',
        "<dfn>AUC",
        ">Main result</h2>",
        ">Methods</h2>",
        ">Limitations</h2>",
        "TRIPOD+AI checklist</h2>",
    ]
    assert [page.index(mark) for mark in order] == sorted(map(page.index, order))
    assert page.count("<dfn>AUC<") == 1
    assert "<b>" not in page
    assert "chosen in these same patients" in page
    assert {file.stem for file in folder.glob("figures/*.png")} == {
        file.stem for file in folder.glob("figures/*.svg")
    }
    assert "<image" not in (folder / "figures" / "decision-curve.svg").read_text()
    points = pd.read_csv(folder / "tables" / "operating-points.csv").iloc[0]
    assert points["Sensitivity low"] < points["Sensitivity"] < points["Sensitivity high"]
    missing = pd.read_csv(folder / "tables" / "missing.csv").set_index("Column")["Missing"]
    assert missing["race"] > 0
    assert "age" not in missing


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    table = followed_patients(20_000)
    return table, written(
        tmp_path_factory.mktemp("large"), table.drop(columns=["age", "sex", "race", "site"])
    )


def test_survival_takes_everyone_at_risk(large):
    table, path = large
    metrics = judged(path, scores=["risk"])
    everyone, calibration = metrics["incidence"][0], metrics["calibration_at_risk"][0]
    assert everyone["n"] == len(table) > metrics["n"]
    assert (
        everyone["risk_low"] < table["risk"].mean() < everyone["risk_high"] < metrics["events"] / metrics["n"]
    )
    # Three standard errors. Leaving out the censored would add about 0.2.
    assert abs(calibration["intercept"]) < 0.07 < metrics["calibration"][0]["intercept_low"]
    assert calibration["slope_low"] < 1 < calibration["slope_high"]
    truth = roc_auc_score(table["true_death_day"] <= 365, table["risk"])
    assert metrics["with_censoring"][0]["auc"] == pytest.approx(truth, abs=0.005)


def test_death_competes_with_af(tmp_path):
    rng = np.random.default_rng(0)
    af, death, lost = np.ceil(365 * rng.exponential([1 / 0.3, 1 / 0.6, 3], (8000, 3))).T
    end = np.minimum(death, lost)
    table = pd.DataFrame({"patient": range(8000), "s": rng.integers(9, size=8000), "died": death <= lost})
    table = table.assign(follow_up_days=end, af_follow_up_days=end, af_days=np.where(af <= end, af, np.nan))
    found = judged(written(tmp_path, table), scores=["s"], outcome={"event": "af", "horizon_days": 730})[
        "incidence"
    ][0]
    assert found["risk_low"] < 0.3 / 0.9 * -np.expm1(-0.9 * 2) < found["risk_high"] < -np.expm1(-0.3 * 2)


def test_repeating_rows_does_not_narrow_the_interval(tmp_path):
    table = followed_patients(200)[["patient", "risk"]].assign(label=lambda rows: rows.index % 3 == 0)
    once, often = (judged(written(tmp_path, pd.concat([table] * times)), scores=["risk"]) for times in (1, 5))
    assert often["n"] == 200
    assert often["auc_high"] - often["auc_low"] == pytest.approx(once["auc_high"] - once["auc_low"], rel=0.3)


def test_a_number_and_a_given_threshold(tmp_path):
    table = pd.DataFrame(
        {"EF": [30, 40, 50, 60, 70, None], "guess": [33, 38, 55, 60, 60, 1], "low": [*"yynnnn"]}
    )
    path = written(tmp_path, table)
    metrics = judged(path, scores=["guess"], outcome={"column": "EF"})
    assert (metrics["n"], metrics["mae"], metrics["mean_error"]) == pytest.approx((5, 4, -0.8))
    assert metrics["excluded"] == {"the outcome is unknown": 1}
    assert "names no patients" in metrics["warnings"][0]
    metrics = judged(path, scores=["guess"], outcome={"column": "low"}, threshold=38)
    (point,) = metrics["operating_points"]
    assert (point["true_positive"], point["false_positive"], metrics["calibration"]) == (1, 3, [])


def test_an_event_without_its_time_is_warned_of(tmp_path):
    table = followed_patients(60)[["patient", "risk", "died", "follow_up_days"]]
    path = written(tmp_path, table.set_axis(["patient", "risk", "event", "t"], axis=1))
    assert "followed for different times" in judged(path, scores=["risk"])["warnings"][0]
    path = written(tmp_path, table.assign(Fate=np.where(table["died"], "Deceased", "Alive")))
    assert "ignores how long" in judged(path, scores=["risk"], outcome={"column": "Fate"})["warnings"][0]


def test_a_score_that_points_the_wrong_way_is_warned_of(tmp_path):
    table = pd.DataFrame({"patient": range(40), "score": range(40), "outcome": np.arange(40) < 15})
    assert (
        "lower in the patients who have the outcome"
        in judged(written(tmp_path, table), scores=["score"])["warnings"][0]
    )


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        ({}, ConfigError, "nothing to evaluate"),
        ({"scores": "rsk"}, DataError, "no column 'rsk'"),
        ({"scores": "word", "outcome": "sick"}, DataError, "row 2, column word"),
        ({"scores": "risk"}, DataError, "--outcome COLUMN"),
        ({"scores": "risk", "outcome": "af"}, DataError, "af_date"),
        ({"scores": "risk", "outcome": "status"}, DataError, "coded 1 and 2"),
        ({"scores": "risk", "outcome": "well"}, DataError, "0 of its 2 patients"),
        ({"scores": "risk", "outcome": "sick", "horizon_days": 30}, ConfigError, "--horizon is for"),
        ({"scores": "risk", "robustness": True}, ConfigError, "needs --weights"),
        ({"scores": "risk", "settings": {"bootstrap": 5}}, ConfigError, "did you mean 'bootstraps'"),
        ({"weights": "rhythm-12"}, ecgai.EcgaiError, "rhythm-evaluate"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(tmp_path, given, error, cause):
    table = pd.DataFrame({"patient": [1, 2], "risk": [0.1, 0.2], "word": "high", "sick": [0, 1], "well": 0})
    table["status"] = [1, 2]
    with pytest.raises(error, match=cause):
        ecgai.evaluate(written(tmp_path, table), out=tmp_path / "out", **given)
    assert not (tmp_path / "out").exists()


def test_only_an_earlier_evaluation_is_replaced(tmp_path, ecgai_cli, monkeypatch):
    monkeypatch.setattr(Report, "figure", lambda *_: None)
    path = written(
        tmp_path, pd.DataFrame({"a": range(12), "b": [0, 5] * 6, "outcome": [0, 1] * 6, "simulated": 1})
    )
    out = tmp_path / "out"

    def run(*more):
        return ecgai_cli("evaluate", path, "--out", out, "--set", "bootstraps=100", *more)

    status, output, errors = run("--score", "b", "--score", "a")
    assert (status, output) == (0, f"{out / 'report.html'}\n")
    assert "SIMULATED: b: AUC 1.000" in errors
    assert "SIMULATED" in (out / "report.html").read_text()
    (out / "tables" / "mine.csv").write_text("x")
    (out / "metrics.json").write_text("{}")
    assert run("--score", "a")[0] == 2
    assert run("--score", "a", "--overwrite")[0] == 0
    assert json.loads((out / "metrics.json").read_text())["main_model"] == "a"
    assert (out / "tables" / "mine.csv").exists()
    assert not (out / "tables" / "differences.csv").exists()
    (out / "run.json").write_text("{}")
    assert "holds a study's run" in run("--score", "a", "--overwrite")[2]
