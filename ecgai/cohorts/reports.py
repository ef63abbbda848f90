"""What the reports of a cohort's ECGs say, by the rules that the user chose."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from ecgai.clinical.statements import PATTERNS, read_report
from ecgai.io.remarks import Remarks

#: The last three are only counted, and never stored.
FINDINGS = ("poor_tracing", *PATTERNS, "_is_sinus_alone", "_is_unreadable", "_has_unknown_phrase")
_REMEDY = "ecgai data check --phrases FILE lists the phrases, to correct and give back as cohort.phrases."


@dataclass(frozen=True)
class ReportRules:
    corrections: Mapping[str, frozenset[str]] = field(default_factory=dict)
    sinus_alone: Literal["normal", "unknown", "abnormal"] = "normal"

    def findings(self, statements: Sequence[str]) -> dict[str, bool | None]:
        """Return each of `FINDINGS`, as None where the report is not understood. No report gives none."""
        if not statements:
            return {}
        reading = read_report(statements, self.corrections, self.sinus_alone)
        facts = reading.facts()
        del facts["abnormal"]
        return facts | {
            "_is_sinus_alone": reading.is_sinus_alone,
            "_is_unreadable": bool(reading.unknown) and not reading.is_readable,
            "_has_unknown_phrase": bool(reading.unknown),
        }

    def __str__(self) -> str:
        """The same for equal rules, in every process."""
        corrections = sorted((phrase, sorted(keys)) for phrase, keys in self.corrections.items())
        return f"{self.sinus_alone} {corrections}"


def add_table_findings(table: pd.DataFrame, rules: ReportRules) -> None:
    """Fill in what the table's own statements say, for every row. Its yes/no columns outrank them."""
    if "abnormal" in table:
        table["normal"] = (~table["abnormal"]).fillna(table.get("normal", pd.NA))
    if "normal" in table:
        table["_has_verdict"] = table["normal"].notna()
    if "_statements" in table:
        codes, texts = pd.factorize(table["_statements"].fillna(""))
        found = pd.DataFrame(
            [rules.findings([text] if text else []) for text in texts], columns=list(FINDINGS)
        )
        found = found.reindex(range(len(texts)))
        for name in FINDINGS:
            fill(table, name, pd.Series(found[name].astype("boolean").array.take(codes), table.index))


def fill(table: pd.DataFrame, name: str, values: pd.Series) -> None:
    """Give a column these values where it has none."""
    table[name] = table[name].where(table[name].notna(), values) if name in table else values


def remark_on_reports(table: pd.DataFrame, rules: ReportRules, remarks: Remarks) -> None:
    """Count, among the usable rows, the reports that were not understood or said only sinus rhythm."""
    if "_is_unreadable" not in table or table["_is_unreadable"].isna().all():
        return
    reports = table.filter(["normal", "_has_verdict", *FINDINGS[-3:]])
    reports = reports[(table["_problem"] == "") & table["_is_unreadable"].notna()]
    is_alone = reports["_is_sinus_alone"] & ~reports.get("_has_verdict", pd.Series(False, reports.index))
    if count := int(is_alone.sum()):
        meaning = "neither normal nor abnormal" if rules.sinus_alone == "unknown" else rules.sinus_alone
        remarks.notes.append(
            f'{count:,} of {len(reports):,} reports say only "sinus rhythm", with no finding and no verdict. '
            f"They count as {meaning} (cohort.sinus_rhythm_alone)."
        )
    is_open = reports["_has_unknown_phrase"] & reports["normal"].isna()
    if count := int((reports["_is_unreadable"] | is_open).sum()):
        (remarks.warnings if 20 * count > len(reports) else remarks.notes).append(
            f"{count:,} of {len(reports):,} reports were not understood, wholly or in part. What they leave "
            "open, such as AF or whether the ECG is normal, is unknown unless the table has a column for it. "
            f"English, SNOMED CT and SCP-ECG codes are read. {_REMEDY}"
        )
    if rules.corrections:
        remarks.notes.append(f"{len(rules.corrections):,} report phrases were read as in cohort.phrases.")
