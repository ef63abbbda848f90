"""Who enters the study, and who falls out at each step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.profile.bins import intervals_of
from ecgai.analysis.profile.features import PROFILE_INTERVALS
from ecgai.cohorts.cohort import reject
from ecgai.cohorts.faults import repeated_signals
from ecgai.cohorts.label_table import nearest_labels
from ecgai.errors import DataError
from ecgai.stats.matching import matched_controls
from ecgai.studies.profiles.cache import OTHER_RHYTHMS, Profiled
from ecgai.studies.profiles.config import Config, Entry, Folds
from ecgai.studies.profiles.sources import Source

_NO_LABEL = "no label"


@dataclass(frozen=True)
class Selection:
    """Row labels are positions in `profiles`.

    `table` has the ECGs that are modelled, each with a `label`. `scored` also has the same patients' other
    sound ECGs, which tracking uses. `excluded` has the `record`, `reason` and `detail` of all but `table`.
    """

    table: pd.DataFrame
    scored: pd.DataFrame
    profiles: NDArray
    excluded: pd.DataFrame
    notes: list[str]
    #: The rows that the quality filter removed.
    unlike_cart: pd.DataFrame

    @property
    def removed(self) -> dict[str, int]:
        return self.excluded.groupby("reason", sort=False).size().to_dict()


def drop_unlabelled(source: Source, folds: Folds) -> None:
    """Before any profile is computed, reject patients who have no label, and refuse too few cases."""
    table = source.cohort.table
    if source.labels is not None:
        known = source.labels[source.labels["patient"].isin(table["patient"])].dropna()
    elif "_label" in table:
        known = table.assign(label=table["_label"])[table["_problem"] == ""].dropna(subset="label")
    else:
        # The files may state the ages that the table lacks.
        return
    reject(table, ~table["patient"].isin(known["patient"]), _NO_LABEL)
    _require_enough(known, table, source, folds)


def select(source: Source, profiled: Profiled, config: Config) -> Selection:
    """Apply the paper's rules in turn.

    Raises
    ------
    DataError
        If too few patients are left for the folds. The message has the counts.
    """
    table, entry, notes = profiled.table.copy(), config.entry, list[str]()
    ours = pd.DataFrame(intervals_of(profiled.profiles), table.index, list(PROFILE_INTERVALS), float)
    table["has_p"], table["year"] = ours["pr_ms"].notna(), table["time"].dt.year.astype("Int64")
    order = list(table.loc[table["_problem"] != "", "_problem"].unique())

    def exclude(rows: pd.Series, reason: str) -> None:
        reject(table, rows, reason)
        order.append(reason)

    for reason, rows in repeated_signals(table).items():
        exclude(rows, reason)
    if entry.sinus_only:
        exclude(~_is_sinus(table, notes), "not sinus rhythm")
    is_unlike = pd.Series(False, table.index)
    if entry.cart_difference:
        difference = cart_difference(ours, table)
        compared = difference[table["_problem"] == ""]
        notes.append(
            f"{compared.count():,} of {len(compared):,} ECGs have cart intervals for the quality filter; any "
            "others pass it."
        )
        is_unlike = (difference >= entry.cart_difference) & (table["_problem"] == "")
        exclude(is_unlike, f"intervals {entry.cart_difference:.0%} or more from the cart's")
    is_sound = table["_problem"] == ""

    for reason, rows in _add_labels(table, source, entry.within_days).items():
        exclude(rows, reason)
    if source.target.is_disease and entry.controls_per_case:
        for reason, rows in _unmatched(table, entry, config.seed, notes).items():
            exclude(rows, reason)
    modelled = table[table["_problem"] == ""]
    _require_enough(modelled, table, source, config.folds)

    table["label"] = table["label"].where(table["_problem"] == "")
    excluded = table.loc[table["_problem"] != ""].reindex(columns=["record", "_problem", "_detail"])
    excluded = excluded.fillna("").set_axis(["record", "reason", "detail"], axis=1)
    excluded = excluded.sort_values("reason", key=lambda reasons: reasons.map(order.index), kind="stable")
    scored = table[is_sound & table["patient"].isin(modelled["patient"])]
    return Selection(modelled, scored, profiled.profiles, excluded, notes, table[is_unlike])


def cart_difference(ours: pd.DataFrame, cart: pd.DataFrame) -> pd.Series:
    """Return the mean of |ours − cart's| / cart's over whichever of RR, PR, QRS and QT the cart gives.

    An interval that the cart measured and we could not counts as wholly wrong.
    """
    theirs = cart[["rr_ms", "heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms"]].astype(float)
    # Carts write 0 for what they could not measure.
    theirs = theirs.where(theirs > 0)
    theirs["rr_ms"] = theirs["rr_ms"].fillna(60_000 / theirs.pop("heart_rate_bpm"))
    ours = ours.assign(rr_ms=60_000 / ours["heart_rate_bpm"])[list(theirs)]
    return ((ours.fillna(0) - theirs).abs() / theirs).mean(axis=1)


def shortfall(table: pd.DataFrame, is_disease: bool, folds: Folds) -> str | None:
    """Say why `table` cannot fill the folds, if so. Each needs two patients of either kind."""
    fewest, labels = (
        2 * max(folds.outer, folds.inner),
        table["label"].astype(float).groupby(table["patient"]).max(),
    )
    need = f"{folds.outer} outer and {folds.inner} inner folds need at least"
    if not is_disease:
        if len(labels) < 2 * fewest:
            return f"{len(labels)} patients have the measurement, and {need} {2 * fewest}"
        return "every measurement is the same" if table["label"].nunique() == 1 else None
    cases, controls = int(labels.sum()), int((labels == 0).sum())
    if min(cases, controls) < fewest:
        return f"{cases} patients are cases and {controls} are controls, and {need} {fewest} of each"
    return None


def _require_enough(labelled: pd.DataFrame, table: pd.DataFrame, source: Source, folds: Folds) -> None:
    if problem := shortfall(labelled, source.target.is_disease, folds):
        counts = table.loc[table["_problem"] != "", "_problem"].value_counts()
        left_out = "; ".join(f"{count:,} {reason}" for reason, count in counts.items())
        raise DataError(
            f"{source.cohort.origin.name}, {source.target.title}: {problem}"
            + (f" (ECGs left out: {left_out})" if left_out else "")
        )


def _is_sinus(table: pd.DataFrame, notes: list[str]) -> pd.Series:
    stated = table.reindex(columns=["sinus_rhythm"])["sinus_rhythm"].astype("boolean")
    others = table.filter(["other_rhythm", *OTHER_RHYTHMS]).astype("boolean").any(axis=1)
    if unstated := int((stated.isna() & (table["_problem"] == "")).sum()):
        notes.append(
            f"{unstated:,} ECGs have no value for sinus_rhythm. They count as sinus if the segmenter finds "
            "conducted P waves and no statement names another rhythm."
        )
    return stated.fillna(table["has_p"] & ~others)


def _add_labels(table: pd.DataFrame, source: Source, within_days: int | None) -> dict[str, pd.Series]:
    """Set `label`, and return the rows that have no fit one, by reason."""
    if source.labels is None:
        table["label"] = table["_label" if "_label" in table else "age"].astype(float)
        unfit = {_NO_LABEL: table["label"].isna()}
    else:
        paired = nearest_labels(table, source.labels)
        table[["label", "measurement_days"]] = paired[["label", "measurement_days"]]
        unfit = {
            "the ECG has no date to pair it by": table["label"].isna(),
            "its labels disagree": paired["is_disputed"],
        }
    if within_days is not None and "measurement_days" in table:
        is_near = table["measurement_days"].abs() <= within_days
        unfit[f"no label within {within_days} days"] = ~is_near
    return unfit


def _unmatched(table: pd.DataFrame, entry: Entry, seed: int, notes: list[str]) -> dict[str, pd.Series]:
    """Return the control ECGs that are not chosen, by reason. A case without a control stays."""
    remains, is_case = table["_problem"] == "", table["label"] == 1
    of_case_patient = ~is_case & table["patient"].isin(table["patient"][is_case])
    keys = pd.DataFrame({"age": table["age"] // 10, "sex": table["sex"], "year": table["year"]})
    if "race" in table:
        keys["race"] = table["race"].astype("string").str.casefold()
    used = [key for key in entry.match_on if key in keys and keys[key][remains].notna().any()]
    cases, controls = keys.loc[remains & is_case, used], keys.loc[remains & ~is_case & ~of_case_patient, used]
    matches = matched_controls(cases, controls, np.random.default_rng(seed), entry.controls_per_case or 0)
    criteria = ", ".join(key.replace("age", "age decade") for key in used) or "nothing, as none is given"
    notes.append(
        f"Up to {entry.controls_per_case} control ECGs per case ECG were matched on {criteria}: "
        f"{len(matches):,} for {len(cases):,}. Case ECGs with no control, which are kept: "
        f"{len(cases) - matches.nunique():,}."
    )
    return {
        "a control ECG of a patient who is a case": of_case_patient,
        "a control not matched (entry.controls_per_case)": ~is_case & ~table.index.isin(matches.index),
    }
