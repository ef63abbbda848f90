"""The keys of metrics.json, which users' programs read. These lists only grow.

Each entry is a path, and the keys that its object has, or each of its rows.
"""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from tests.studies.evaluate.cohorts import followed_patients, judged
from tests.studies.known_scores import study_metrics


def estimates(names):
    return " ".join(f"{name} {name}_low {name}_high" for name in names.split())


AREAS, SHARES = estimates("auc auprc"), "sensitivity specificity ppv npv accuracy"
DISCRIMINATION, PAIRS = f"split subset model n events {AREAS}", "model other subset n difference low high"
POINT = f"{estimates(SHARES)} true_positive false_positive false_negative true_negative"
CALIBRATION = f"version n {estimates('brier mean_predicted observed intercept slope')}"

RELEASED = {
    "": f"outcome data simulated n events {AREAS} excluded main_model threshold controls",
    "splits": "split part ecgs patients events",
    "discrimination": DISCRIMINATION,
    "differences": PAIRS,
    "redraws": "draws mean std min max",
    "operating_points": f"subset {SHARES}",
    "hazard_ratios": "split subset hazard_ratio low high p",
}
RELEASED_IN_STUDY = {
    "mortality": {
        "recalibration": "intercept slope",
        "calibration": "version brier mean_predicted observed slope",
        "controls.shuffled_auc": "value low high",
    },
    "af": {
        "redraws": "model metric",
        "auprc_differences": PAIRS,
        "with_charge_af": DISCRIMINATION,
        "by_onset": f"model months first_day last_day events {estimates('auc')}",
        "controls.shuffled_auc": "value low high",
        "deployment": "cut_off end unused any_stroke followed_three_years",
        "deployment.parts": "part ecgs patients events",
        "deployment.discrimination": f"subset model n events {AREAS}",
        "deployment.thresholds": "ages patients events own F0.5 F1 F2",
        "deployment.af": "thresholds method flagged flagged_share ppv nns sensitivity specificity",
        "deployment.strokes": "thresholds method group years strokes preventable share nns",
        "deployment.incidence_by_age": "ages patients af af_share strokes",
    },
}
ADDED = {
    "": "horizon_days median_follow_up_days recalibration",
    "operating_points": POINT,
    "by_share_flagged": f"threshold flagged_share {POINT}",
    "subgroups": f"factor group n events {AREAS} {POINT}",
    "clinical_subgroups": f"group subset n events {AREAS}",
    "calibration": CALIBRATION,
    "calibration_at_risk": CALIBRATION,
    "net_benefit": f"version threshold act_on_all {estimates('net_benefit')}",
    "with_censoring": f"model n {estimates('auc c_index')}",
    "incidence": f"group n events later_events died_first {estimates('risk')}",
    "missing": "column missing share",
    "left_out": "patients ecgs_of_unknown_patients",
    "left_out.characteristics": "characteristic first second standardised_difference",
}
ADDED_IN_STUDY = {
    "mortality": {"training_and_test": ADDED["left_out.characteristics"]},
    "af": {
        "training_and_test": ADDED["left_out.characteristics"],
        "deployment.af": estimates("flagged_share ppv nns sensitivity specificity"),
        "deployment.strokes": estimates("share nns"),
        "deployment.incidence_by_age": estimates("af_share"),
    },
}
EVALUATE = {
    "": "outcome data simulated n excluded main_model weights warnings notes",
    "trained_on": "ecgs same_patients",
}
ERRORS = estimates(
    "mae rmse mean_error median_error deviation_percent lower_limit upper_limit pearson spearman"
)


def lacking(metrics, *listings):
    found = []
    for path, keys in (entry for listing in listings for entry in listing.items()):
        part = metrics
        for step in filter(None, path.split(".")):
            part = part.get(step) or {}
        for row in part if isinstance(part, list) else [part]:
            found += [f"{path}.{key}" for key in keys.split() if key not in row]
    return sorted(set(found))


def test_the_list_of_released_keys_is_what_the_release_wrote():
    with zipfile.ZipFile(Path(__file__).with_name("format-1.zip")) as stored:
        metrics = json.loads(stored.read("run/metrics.json"))
    listed = RELEASED | RELEASED_IN_STUDY["mortality"]
    assert {path.rpartition(".")[0] for path in lacking(metrics, listed)} <= {"controls.shuffled_auc"}
    # These come from the run itself, and the studies' own tests read them.
    assert set(metrics) - {*listed, *listed[""].split()} <= {"warnings", "notes", "survey", "chart_review"}


@pytest.mark.parametrize("study", ["mortality", "af"])
def test_a_study_has_its_keys_and_reports_everyone_at_risk(study):
    metrics, selection = study_metrics(study)
    assert lacking(metrics, RELEASED, RELEASED_IN_STUDY[study], ADDED, ADDED_IN_STUDY[study]) == []
    everyone, truth = metrics["incidence"][0], selection.at_risk["true_risk"].mean()
    assert everyone["n"] == pytest.approx(0.6 * len(selection.at_risk), abs=3)
    assert everyone["risk_low"] < truth < everyone["risk_high"] < metrics["events"] / metrics["n"]


def test_evaluate_has_the_studies_keys_and_its_own(tmp_path):
    followed_patients(200).to_csv(path := tmp_path / "table.csv", index=False)
    own = {"": "threshold_from", "auprc_differences": PAIRS}
    assert lacking(judged(path, scores=["risk", "age"]), RELEASED, ADDED, EVALUATE, own) == []


def test_evaluate_has_its_keys_for_a_number(tmp_path):
    table = pd.DataFrame({"age": range(20, 30), "a": range(21, 31), "b": range(40, 30, -1)})
    table.to_csv(path := tmp_path / "table.csv", index=False)
    own = {
        "": f"unmeasured {ERRORS}",
        "agreement": f"model measure subset n unmeasured {ERRORS}",
        "differences": f"model other measure n {estimates('difference')}",
        "subgroups": f"factor group measure n {ERRORS}",
    }
    assert lacking(judged(path, scores=["a", "b"], outcome={"column": "age"}), EVALUATE, own) == []
