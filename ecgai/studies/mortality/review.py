"""The blinded reader survey and chart review: their sheets, and the tests on the returned answers."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import fisher_exact, ttest_rel

from ecgai.clinical.statements import MEASURES
from ecgai.cohorts.store import Store
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import DataError
from ecgai.files import atomic
from ecgai.io.table_writing import write_table
from ecgai.io.tables import Table, read_table
from ecgai.report.document import Report
from ecgai.report.tracing import ecg_paper
from ecgai.signal.layout import FS
from ecgai.stats.matching import matched_pairs
from ecgai.stats.proportions import wilson

MATCH_YEARS = 3
_SIDES = ("A", "B")
_CAUSES = ("cardiac", "non-cardiac", "unknown")


def write_review(
    folder: Path, store: Store, cases: pd.DataFrame, predicted: pd.Series, pairs: int, seed: int
) -> None:
    """Write the readers' sheets, and their keys apart. A folder that exists may hold answers, and stays."""
    if folder.exists():
        return
    rng = np.random.default_rng([seed, 3])
    normal = cases[cases["normal"].fillna(False)]
    died, called = normal["label"], predicted[normal.index]
    found = matched_pairs(normal[died & called], normal[~died & ~called], rng, MATCH_YEARS, 2 * pairs)
    half = (len(found) + 1) // 2
    charts = matched_pairs(normal[died & ~called], normal[died & called], rng, MATCH_YEARS)
    with atomic(folder) as draft:
        key = _write_pairs(draft / "survey.html", store, found[:half], rng, is_blind=True)
        _write_pairs(draft / "teaching.html", store, found[half:], rng, is_blind=False)
        write_table(key, draft / "keys" / "survey.csv")
        write_table(key[["pair"]].assign(reader="", before="", after=""), draft / "survey.csv")
        rows = rng.permutation([row for pair in charts for row in pair]).astype(int)
        sheet = normal.loc[rows, ["patient", "record"]].assign(case=np.arange(1, len(rows) + 1))
        write_table(sheet[["case"]].assign(predicted_dead=called[rows]), draft / "keys" / "charts.csv")
        write_table(sheet[["case", "patient", "record"]].assign(cause=""), draft / "charts.csv")


def _write_pairs(
    path: Path, store: Store, pairs: list[tuple[int, int]], rng: np.random.Generator, is_blind: bool
) -> pd.DataFrame:
    page = Report("Which patient died?", "Two normal ECGs, alike in age and sex.", store.origin.simulated)
    shown = {"age": "Age", "sex": "Sex"} | {
        key: title for key, title in MEASURES.items() if key in store.table
    }
    key = []
    for number, (dead, alive) in enumerate(pairs, start=1):
        side = int(rng.integers(2))
        rows = [alive, dead] if side else [dead, alive]
        page.heading(f"Pair {number}" if is_blind else f"Pair {number}: {_SIDES[side]} died")
        facts = store.table.loc[rows, list(shown)].rename(columns=shown)
        facts.insert(0, "ECG", list(_SIDES))
        page.table(f"pair-{number}", facts, digits=0)
        for name, signal in zip(_SIDES, store.read(rows), strict=True):
            paper = ecg_paper(ECG(signal, FS, STANDARD_LEADS), note="SIMULATED" if page.simulated else "")
            page.drawing(f"{number}{name}", paper, f"{number}{name}", true_size=True)
        key.append((number, _SIDES[side], *store.table["record"][rows]))
    page.write(path)
    return pd.DataFrame(key, columns=["pair", "died", "record_a", "record_b"])


def score_survey(folder: Path) -> dict[str, Any]:
    """Return each reader's accuracy before and after teaching, and the two-sided paired t test."""
    key = read_table(folder / "keys" / "survey.csv", ["pair", "died"])
    truth = dict(zip(key.ids("pair"), key.text("died"), strict=True))
    sheet = read_table(folder / "survey.csv", ["pair", "reader", "before", "after"])
    answers = pd.DataFrame({name: _choices(sheet, name, _SIDES) for name in ("before", "after")})
    answers = answers.assign(reader=sheet.text("reader"), pair=sheet.ids("pair")).dropna(
        subset=["before", "after"]
    )
    _refuse(sheet, answers["reader"].isna(), "there are answers but no reader")
    _refuse(sheet, ~answers["pair"].isin(truth), "there is no such pair")
    _refuse(sheet, answers.duplicated(["reader", "pair"]), "this reader has answered this pair already")
    result: dict[str, Any] = {"pairs": len(truth)}
    if len(answers):
        right = answers[["before", "after"]].eq(answers["pair"].map(truth), axis=0).groupby(answers["reader"])
        readers = right.mean().assign(answered=right.size())
        for name in ("before", "after"):
            shares = map(wilson, right.sum()[name], readers["answered"])
            readers[[f"{name}_low", f"{name}_high"]] = [share[1:] for share in shares]
        # With one reader, or the same change in all, the test has no spread to go by.
        is_testable = (readers["after"] - readers["before"]).round(9).nunique() > 1
        p = ttest_rel(readers["after"], readers["before"]).pvalue if is_testable else np.nan
        result |= {"readers": readers.reset_index(), "paired_t_p": float(p)}
    return result


def score_charts(folder: Path) -> dict[str, Any]:
    """Return the causes of death in each predicted group, and Fisher's test of the share that is cardiac."""
    key = read_table(folder / "keys" / "charts.csv", ["case", "predicted_dead"])
    group = dict(zip(key.ids("case"), np.where(key.booleans("predicted_dead"), "dead", "alive"), strict=True))
    sheet = read_table(folder / "charts.csv", ["case", "cause"])
    answers = pd.DataFrame({"case": sheet.ids("case"), "cause": _choices(sheet, "cause", _CAUSES)}).dropna()
    _refuse(sheet, ~answers["case"].isin(group), "there is no such case")
    _refuse(sheet, answers["case"].duplicated(), "this case has a cause already")
    result: dict[str, Any] = {"patients": len(group)}
    if len(answers):
        counts = pd.crosstab(answers["case"].map(group).rename("predicted"), answers["cause"])
        counts = counts.reindex(index=["dead", "alive"], columns=_CAUSES, fill_value=0)
        p = fisher_exact([counts["cardiac"], counts.sum(axis=1) - counts["cardiac"]]).pvalue
        result |= {"causes": counts.reset_index(), "fisher_p": float(p)}
    return result


def _choices(sheet: Table, column: str, allowed: tuple[str, ...]) -> pd.Series:
    given = sheet.text(column)
    chosen = given.map(
        lambda text: {name.lower(): name for name in allowed}.get(text.lower()), na_action="ignore"
    )
    _refuse(sheet, given.notna() & chosen.isna(), f"{column} must be {' or '.join(allowed)}, or empty")
    return chosen


def _refuse(sheet: Table, is_wrong: pd.Series, cause: str) -> None:
    if is_wrong.any():
        raise DataError(f"{sheet.where(int(is_wrong.idxmax()))}: {cause}")
