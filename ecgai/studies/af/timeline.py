"""The deployment study's split: learn from what was known on one day, and screen from that day on."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import date

import pandas as pd

from ecgai.errors import DataError
from ecgai.studies.af.config import Config, Deployment
from ecgai.studies.outcomes.cohort.preflight import FEW_EVENTS
from ecgai.studies.outcomes.cohort.splits import Split, make_split

DEPLOYMENT = "deployment"
_SHARE_BEFORE = 0.6
_SHARE_LAST_SEEN = 0.95
#: To hide who they are, these sets move each patient's dates by a random amount.
_SHIFTED_SETS = ("MIMIC-IV-ECG", "PTB-XL")
#: MIMIC's dates start here, so a table that was made from it is known too.
_FIRST_SHIFTED_YEAR = 2100


@dataclass(frozen=True)
class Timeline:
    """Without a `cut_off`, `split` is M0's. `unused` counts, by reason, the ECGs that are on neither side."""

    split: Split
    cut_off: date | None = None
    end: date | None = None
    unused: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def plan_timeline(table: pd.DataFrame, main: Split, config: Config, name: str) -> Timeline | None:
    """Split in time, or else screen the test patients of `main` and say why. `name` is the cohort's.

    Raises
    ------
    DataError
        If the user's own dates cannot be kept to.
    """
    if (settings := config.deployment) is None or config.outcome.column:
        return None
    try:
        _require_true_dates(table, settings, name)
        timeline = split_in_time(table, settings, config)
    except DataError as error:
        if settings.cut_off or settings.end:
            raise DataError(f"{name}: deployment: {error}; change or remove cut_off and end") from None
        warning = (
            f"The deployment study is not split by date, because {error}. It screens M0's test patients with "
            "M0's network, and says nothing of how a model holds up over time."
        )
        timeline = Timeline(replace(main, name=DEPLOYMENT), warnings=[warning])
    return replace(timeline, warnings=[*timeline.warnings, *_few_events(table, timeline.split)])


def split_in_time(table: pd.DataFrame, settings: Deployment, config: Config) -> Timeline:
    """Split so that no patient is on both sides, and no label to learn from rests on a later event.

    Raises
    ------
    DataError
        If a part lacks either outcome.
    """
    day, patients = table["time"].dt.normalize(), table["patient"]
    horizon = pd.Timedelta(days=config.outcome.horizon_days)
    cut_off = pd.Timestamp(settings.cut_off or day.quantile(_SHARE_BEFORE)).normalize()
    # Of ECGs later than this, only those soon followed by AF would have a label.
    last_labelled = _end_of_records(table) - horizon
    end = pd.Timestamp(settings.end or min(last_labelled, day.max())).normalize()

    # Keeping just the early AF of the last year would fill that year with cases, so all of it goes.
    is_learnt, is_screened = day + horizon < cut_off, day.between(cut_off, end)
    unused = {
        "it has no date": day.isna(),
        "it is after the last day of screening": (day > end) & (day >= cut_off),
        "its outcome was still open at the cut-off": (day < cut_off) & ~is_learnt,
    }
    if settings.shared_patients == "test":
        shared = unused["the patient is screened later"] = is_learnt & patients.isin(patients[is_screened])
    else:
        shared = unused["the patient was learnt from"] = is_screened & patients.isin(patients[is_learnt])
    learn, screen = table.index[is_learnt & ~shared], table.index[is_screened & ~shared]
    if learn.empty or screen.empty:
        raise DataError(
            f"a cut-off of {cut_off:%Y-%m-%d} leaves {len(learn):,} ECGs to learn from and {len(screen):,} "
            f"to screen; the cohort's are from {day.min():%Y-%m-%d} to {day.max():%Y-%m-%d}"
        )
    split = make_split(DEPLOYMENT, table, learn, screen, config.split.validation, config.seed)
    counts = {reason: int(rows.sum()) for reason, rows in unused.items() if rows.any()}
    warnings = []
    if day[screen].max() > last_labelled:
        warnings.append(
            f"After {last_labelled:%Y-%m-%d}, follow-up is too short for any label but AF, so the later ECGs "
            "raise the deployment study's PPV. Set deployment.end no later than that."
        )
    return Timeline(split, cut_off.date(), end.date(), counts, warnings)


def _end_of_records(table: pd.DataFrame) -> pd.Timestamp:
    """Return the day by which nearly all patients were last seen. A few stray late visits do not move it."""
    last_seen = table["time"].dt.normalize() + table["af_follow_up_days"] * pd.Timedelta(days=1)
    return last_seen.groupby(table["patient"]).max().quantile(_SHARE_LAST_SEEN, interpolation="lower")


def _require_true_dates(table: pd.DataFrame, settings: Deployment, name: str) -> None:
    if "time" not in table or table["time"].isna().all():
        raise DataError("the ECGs have no dates (ecg_date)")
    is_in_the_future = table["time"].dt.year.median() >= _FIRST_SHIFTED_YEAR
    if settings.dates_are_shifted or name in _SHIFTED_SETS or is_in_the_future:
        raise DataError("each patient's dates are shifted, so no cut-off parts the past from the future")


def _few_events(table: pd.DataFrame, split: Split) -> list[str]:
    parts = {("validation", "thresholds"): split.validation, ("test", "figures"): split.held_out}
    return [
        f"The deployment study's {part} set has only {events} patients with an event, so its {what} are "
        "uncertain."
        for (part, what), rows in parts.items()
        if (events := table["patient"][rows][table["label"]].nunique()) < FEW_EVENTS
    ]
