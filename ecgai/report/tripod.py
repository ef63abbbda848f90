"""The items of TRIPOD+AI, in our own words, each with where a report answers it."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from ecgai.report.document import Report

_SUMMARY = "The opening paragraph"
#: Each item: what it asks, how the headings that answer it begin, and what only the author can add.
_ITEMS: dict[str, tuple[str, tuple[str, ...], str]] = {
    "1": ("A title that names the kind of study, the patients and the outcome", (), ""),
    "2": ("An abstract", (_SUMMARY,), "the background and your conclusion"),
    "3a": ("The clinical problem, and the models that exist for it", (), ""),
    "3b": ("For whom the model is meant, who would use it, and at which step of care", (), ""),
    "3c": ("Inequalities in health that are known to bear on the outcome", (), ""),
    "4": ("The aim: to develop a model, to test one, or both", (), ""),
    "5a": (
        "Where the data came from, and why they suit the aim",
        ("Cohort",),
        "the source, and why it was chosen",
    ),
    "5b": ("When the data were collected", ("Cohort",), "when follow-up ended, and any dates not shown"),
    "6a": ("The kind of care, and the number and place of the centres", (), ""),
    "6b": ("Who could take part", ("Cohort", "Methods"), "how patients came to be in the table"),
    "6c": ("Any treatment, and how the analysis dealt with it", (), ""),
    "7": ("How the data were cleaned and checked", ("Cohort",), "what was done before ecgai read them"),
    "8a": ("The outcome and its horizon", ("Methods",), "how it was found, and whether alike in all groups"),
    "8b": ("Who judged the outcome, if that took judgement", (), ""),
    "8c": ("Whether they were blind to the predictors", (), ""),
    "9a": ("Why these predictors were chosen", (), ""),
    "9b": (
        "What the predictors are, and when they were measured",
        ("Methods",),
        "the ECG carts and their filters",
    ),
    "9c": ("Who judged any predictor that took judgement", (), ""),
    "10": ("Why the study is large enough", (), ""),
    "11": ("What was done about missing values", ("Cohort", "Methods"), ""),
    "12a": ("How the data were divided", ("Cohort", "Methods"), ""),
    "12b": ("How the predictors were scaled or transformed", ("Methods",), ""),
    "12c": ("The kind of model, and how it was fitted, tuned and validated", ("Methods",), ""),
    "12d": ("How differences between centres were handled", ("Subgroups",), "any pooling across centres"),
    "12e": ("The measures and plots of performance", ("Methods",), ""),
    "12f": ("Any updating of the model, such as recalibration", ("Methods",), ""),
    "12g": ("How the predictions were computed", ("Methods",), ""),
    "13": ("What was done about a rare outcome", ("Methods",), ""),
    "14": ("What was done to look into fairness", ("Subgroups",), "which groups matter here, and why"),
    "15": ("What the model puts out, and how any threshold was set", ("Operating point", "Methods"), ""),
    "16": (
        "How the test data differ from the training data",
        ("Methods",),
        "setting, eligibility and outcome",
    ),
    "17": ("Ethical approval and consent", (), ""),
    "18a": ("Funding, and the funders' role", (), ""),
    "18b": ("Conflicts of interest", (), ""),
    "18c": ("Where the protocol is", (), ""),
    "18d": ("Where the study is registered", (), ""),
    "18e": ("How others can get the data", (), ""),
    "18f": ("How others can get the code", ("Methods",), "where the settings and any code of yours are"),
    "19": ("How patients and the public were involved", (), ""),
    "20a": ("The flow of patients, with their events and follow-up", ("Cohort", "Follow-up"), ""),
    "20b": ("The patients' characteristics and missing values", ("Cohort", "Who is flagged"), ""),
    "20c": ("The test patients beside those that the model learnt from", ("Cohort",), ""),
    "21": ("The numbers of patients and events in each analysis", ("Cohort", "Main result"), ""),
    "22": ("The whole model, so that others can use it", ("Methods",), "where the weights can be had"),
    "23a": ("Performance with intervals, in subgroups too", ("Main result", "Calibration", "Subgroups"), ""),
    "23b": ("How performance varies between centres", ("Subgroups", "Trained at one site"), ""),
    "24": ("The results of any updating", ("Calibration",), ""),
    "25": ("What the results mean, for fairness too, beside earlier studies", (), ""),
    "26": ("The limitations", ("Limitations",), "those of your data and design"),
    "27a": ("What to do in practice with a poor or missing input", (), ""),
    "27b": ("What a user of the model must do and know", (), ""),
    "27c": ("What research should come next", (), ""),
}


def checklist(report: Report, own: Mapping[str, str] | None = None) -> None:
    """Add the checklist as the last section. `own` replaces the answers to some items, by their numbers."""
    present, rows = [_SUMMARY, *report.headings], []
    for item, (asked, starts, more) in _ITEMS.items():
        places = [
            heading.partition(" (")[0] for start in starts for heading in present if heading.startswith(start)
        ]
        answer = "; ".join(places) + (f". The author must add {more}." if more else ".")
        rows.append((item, asked, (own or {}).get(item, answer if places else "The author must write this.")))
    report.heading("TRIPOD+AI checklist")
    caption = (
        "The items of TRIPOD+AI (Collins et al., BMJ 2024;385:e078378), paraphrased. A journal will want the "
        "official form, with the page numbers of your manuscript."
    )
    report.table(
        "tripod-ai", pd.DataFrame(rows, columns=["Item", "It asks for", "Where it is answered"]), caption
    )
