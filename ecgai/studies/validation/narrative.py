"""A report's summary, methods and limitations, each sentence written from what ran."""

from __future__ import annotations

import math

import pandas as pd

from ecgai._version import __version__
from ecgai.cohorts.cohort import DAYS_PER_YEAR
from ecgai.report.document import Report
from ecgai.report.numbers import estimate, in_words, listed, percent
from ecgai.report.terms import TERMS
from ecgai.studies.outcomes.cohort.preflight import FEW_EVENTS
from ecgai.studies.validation.account import Account
from ecgai.studies.validation.cohort_section import ecgs_and_patients
from ecgai.studies.validation.subgroups import FACTORS, known_factors

SOFTWARE = f"The analysis was done with ecgai {__version__}."
_ADULT = 18


def start_report(title: str, source: str, account: Account) -> Report:
    """Return a report that has its warnings, and is ready for its summary."""
    report = Report(title, source, account.origin.simulated)
    report.define(TERMS)
    report.bullets(account.metrics["warnings"], warning=True)
    return report


def who(cases: pd.DataFrame, account: Account, kind: str = "patients") -> str:
    traits = []
    if (ages := cases["age"].dropna()).size:
        traits.append(f"median age {ages.median():.0f}")
    if (sexes := cases["sex"].dropna()).size:
        traits.append(f"{(sexes == 'F').mean():.0%} women")
    simulated = "SIMULATED " if "outcomes" in account.origin.simulated else ""
    described = f" ({', '.join(traits)})" if traits else ""
    return f"{len(cases):,} {simulated}{kind} from {account.origin.name}{described}"


def summary(account: Account, cases: pd.DataFrame, kind: str, cautions: list[str]) -> str:
    """`kind` is what to call the patients, and `cautions` are clauses that follow "Be careful:"."""
    metrics = account.metrics
    main, point = account.headline.loc[metrics["main_model"]], metrics["operating_points"].iloc[0]
    flagged = (point["true_positive"] + point["false_positive"]) / len(cases)
    sentences = [
        f"Of {who(cases, account, kind)}, {main['events']:,} ({main['events'] / main['n']:.1%}) had the "
        f"outcome: {account.outcome}.",
        *_true_share(account),
        f"The main model ({account.main_title}) had an AUC of {in_words(*estimate(main, 'auc'))}.",
        f"At its threshold it flagged {flagged:.0%} of the patients, with a sensitivity of "
        f"{percent(*estimate(point, 'sensitivity'), 0)} and a specificity of "
        f"{percent(*estimate(point, 'specificity'), 0)}.",
        *_closest_rival(account),
    ]
    if (fewer := min(main["events"], main["n"] - main["events"])) < FEW_EVENTS:
        few = "events" if fewer == main["events"] else "patients without the outcome"
        cautions = [*cautions, f"with only {fewer} {few} every figure is uncertain"]
    return " ".join([*sentences, be_careful(account, cautions)])


def be_careful(account: Account, cautions: list[str]) -> str:
    if account.origin.simulated:
        cautions = ["simulated data say nothing of real patients", *cautions]
    warnings = "the warnings above and " if account.metrics["warnings"] else ""
    care = f"Be careful: {'; '.join(cautions)}. " if cautions else ""
    return f"{care}Read {warnings}the limitations before you quote these figures."


def _true_share(account: Account) -> list[str]:
    if not len(account.selection.censored):
        return []
    if math.isnan((everyone := account.metrics["incidence"].iloc[0])["risk_low"]):
        return []
    risk = percent(*estimate(everyone, "risk"))
    return [f"Counting those with a shorter follow-up too, the risk was {risk}."]


def _closest_rival(account: Account) -> list[str]:
    pairs = account.metrics["differences"]
    pairs = pairs[(pairs["model"] == account.metrics["main_model"]) & (pairs["subset"] == "all")]
    if (pairs := pairs[pairs["other"] != "true_risk"].dropna()).empty:
        return []
    row = pairs.sort_values("difference").iloc[0]
    which = "the best of the other models" if len(pairs) > 1 else "the other model"
    gap = in_words(row["difference"], row["low"], row["high"])
    return [f"Its AUC less that of {which} ({account.titles[row['other']]}) was {gap}."]


def redraws(found: dict[str, float]) -> str:
    return (
        f"Drawing each patient's ECG {found['draws']} times over, the main model's AUC is "
        f"{found['mean']:.3f} ± {found['std']:.3f} (from {found['min']:.3f} to {found['max']:.3f})."
    )


def participants(account: Account) -> str:
    selection = account.selection
    reasons = "; ".join(f"{reason}, {count:,}" for reason, count in selection.removed.items())
    left_out = f"We left out {len(selection.excluded):,} ({reasons})" if reasons else "We left none out"
    text = (
        f"The cohort ({account.origin.name}) listed {len(selection.table) + len(selection.excluded):,} ECGs. "
        f"{left_out}, and kept {ecgs_and_patients(selection.table)}. The outcome was {account.outcome}."
    )
    if "horizon_days" in account.metrics:
        text += (
            f" An event on day {account.metrics['horizon_days']} after the ECG counted, and a patient "
            "without one needed follow-up to that day for a label."
        )
        if math.isfinite(median := account.metrics["median_follow_up_days"]):
            text += f" Median follow-up was {median / DAYS_PER_YEAR:.1f} years (reverse Kaplan–Meier)."
    return text


def statistics(account: Account) -> str:
    metrics = account.metrics
    sentences = [
        "Each patient counted once, by one ECG drawn at random. Intervals of the AUC and the AUPRC are "
        f"percentiles of {account.resamples:,} bootstrap samples of patients.",
        "Models were compared on the same samples of the patients whom both could score."
        if len(metrics["differences"])
        else "",
        f"The threshold was {metrics['threshold']:.4g}. {account.threshold_source} Shares have Wilson's "
        "intervals.",
    ]
    if len(metrics["calibration"]):
        sentences.append(
            "The calibration slope is from a logistic regression of the outcome on the logit of the risk, "
            "and the intercept from one with the slope held at 1, both with robust intervals. The smooth "
            "curve is a restricted cubic spline of that logit. Net benefit follows Vickers and Elkin."
        )
    if "with_censoring" in metrics:
        sentences.append(
            "Kaplan–Meier curves, Cox models, Harrell's C-index and the time-dependent AUC took everyone at "
            "risk, from their first eligible ECG. That AUC was weighted by the inverse of the Kaplan–Meier "
            "chance of remaining uncensored"
            + (", as were calibration and net benefit." if len(metrics["calibration_at_risk"]) else ".")
        )
        if metrics["incidence"]["died_first"].any():
            sentences.append(
                "A death within a year of the last visit was a competing risk for the cumulative incidence "
                "and the weighted measures, and censored the others."
            )
    return " ".join(filter(None, [*sentences, SOFTWARE]))


def limitations(account: Account, cases: pd.DataFrame) -> list[str]:
    """Return those that follow from the cohort, whatever the outcome's kind and whoever made the models."""
    selection, found = account.selection, []
    if account.origin.simulated:
        found.append(
            f"These were simulated: {account.origin.simulated}. The results say nothing of patients."
        )
    if len(selection.censored):
        found.append(
            f"{len(selection.censored):,} ECGs have no label because follow-up ended before "
            f"{account.horizon}. Leaving them out makes the outcome look commoner than it is, which raises "
            "the PPV and the AUPRC. The figures that allow for censoring assume that it is unrelated to a "
            "patient's risk."
        )
    if (share := len(selection.excluded) / (len(selection.table) + len(selection.excluded))) >= 0.05:
        found.append(f"{share:.0%} of the listed ECGs were left out, and the results may not hold for them.")
    differences = account.metrics["left_out"]["characteristics"]["standardised_difference"]
    if account.metrics["left_out"]["patients"] >= 20 and (differences.abs() > 0.25).any():
        found.append("The patients left out differ from those kept, as the table under Cohort shows.")
    if children := int((cases["age"] < _ADULT).sum()):
        found.append(f"{children:,} of the patients are under {_ADULT}. The setting min_age leaves them out.")
    if absent := [factor for factor in FACTORS if factor not in known_factors(cases)]:
        found.append(
            f"The cohort does not give {listed(absent, 'or')}, so such differences could not be sought."
        )
    if known_factors(cases):
        found.append("Subgroups are exploratory: their intervals are not adjusted for the number of groups.")
    found.append(
        "The outcomes were taken as the cohort gives them, and the study looks back at recorded care. It "
        "does not show that using a model would help patients."
    )
    return found
