"""The start and the end of an evaluation's report, whatever the kind of outcome."""

from __future__ import annotations

from typing import Any

from ecgai.report.document import Report
from ecgai.report.numbers import listed
from ecgai.report.tripod import checklist
from ecgai.studies.evaluate.models import Model
from ecgai.studies.evaluate.run import Evaluated
from ecgai.studies.validation import narrative
from ecgai.studies.validation.account import Account
from ecgai.studies.validation.cohort_section import cohort_section

_NOT_DEVELOPED = "Does not apply: no model was developed here. Cite the model's own source."
_ANSWERS = {
    **dict.fromkeys(("9a", "12a", "12b", "12c", "13", "22"), _NOT_DEVELOPED),
    **dict.fromkeys(("12f", "24"), "Does not apply: no model was updated."),
    "20c": "The author must add this, from the model's own source. Cohort describes the patients here.",
}


def account_of(run: Evaluated, metrics: dict[str, Any], threshold_source: str = "") -> Account:
    titles = {"score": run.main.name} | {model.name: model.name for model in run.models}
    return Account(
        run.target.title, run.origin, run.selection, titles, metrics, run.config.bootstraps, threshold_source
    )


def opening(run: Evaluated, account: Account) -> Report:
    names = listed(model.name for model in run.models)
    title = f"Evaluation of {run.main.name} in {run.origin.name}"
    return narrative.start_report(
        title, f"Judged against {run.target.title}: {names}. Nothing was trained.", account
    )


def cautions(run: Evaluated) -> list[str]:
    """Return clauses for the summary."""
    found = []
    if count := sum(run.trained_on.values()):
        found.append(
            f"{count:,} ECGs were left out because the weights had learnt from them or their patients"
        )
    if run.main.column:
        found.append("the figures are too good if the score was fitted to any of these patients")
    return found


def closing(report: Report, run: Evaluated, account: Account, statistics: str) -> None:
    """`statistics` is the paragraph of the methods that tells of them."""
    cases = run.cases
    events = f"\n{cases['label'].sum():,} events" if run.target.kind in ("event", "yes/no") else ""
    cohort_section(
        report, account, [f"Evaluated\n{len(cases):,} patients{events}"], "One ECG of each was drawn."
    )
    models = " ".join(_described(model, run) for model in run.models)
    if run.config.gain != 1:
        models += f" Every signal was first multiplied by {run.config.gain:g}."
    limitations = [*account.metrics["notes"], *narrative.limitations(account, cases), *_provenance(run)]
    for model in run.models:
        limits = model.bundle.card.limits if model.bundle else []
        limitations += [f"From the card of {model.name}: {limit}" for limit in limits]
    kept = "The settings are in evaluation.json."
    methods = [
        narrative.participants(account),
        f"No model was trained or updated. {models}",
        f"{statistics} {kept}",
    ]
    report.methods_and_limitations(methods, limitations)
    checklist(report, _ANSWERS)


def _described(model: Model, run: Evaluated) -> str:
    if model.bundle is None:
        return f"The scores “{model.name}” were taken from the table, and no missing one was imputed."
    card, outputs = model.bundle.card, list(run.target.outputs[model.name].values())
    used = (
        f" Their output “{outputs[0]}” was used." if len(outputs) == 1 and model.has_several_outputs else ""
    )
    sets = [
        data.name + (f" ({data.records:,} records)" if data.records else "") for data in card.training_data
    ]
    learnt = f" They were trained on {listed(dict.fromkeys(sets))}." if sets else ""
    return (
        f"The weights {model.name} were run on each ECG. Their card says: “{card.description}”{used}{learnt}"
    )


def _provenance(run: Evaluated) -> list[str]:
    found = []
    for model in run.models:
        if model.bundle is None:
            found.append(f"It is not known whether “{model.name}” was fitted to any of these patients.")
        elif not model.bundle.card.training_data:
            found.append(f"The card of {model.name} names no training data, so none could be left out.")
    if any(model.bundle for model in run.models):
        found.append(
            "ECGs that the weights learnt from are known by the card's list, by an open set's file names, "
            "or by the run folder that holds the weights. A copy under another name may have been missed."
        )
    if sum(run.trained_on.values()):
        found.append(
            "These patients come from the source that the weights learnt from: this is no external test."
        )
    return found
