"""The 31 diagnostic patterns of Raghunath et al. 2020, found in a report's English statements."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

#: The nine values that the paper takes from the cart, by their keys in `ECG.measurements`.
MEASURES = {
    "qrs_ms": "QRS duration (ms)",
    "qt_ms": "QT (ms)",
    "qtc_ms": "QTc (ms)",
    "pr_ms": "PR interval (ms)",
    "heart_rate_bpm": "Ventricular rate (bpm)",
    "rr_ms": "RR interval (ms)",
    "p_axis_deg": "P axis (°)",
    "r_axis_deg": "R axis (°)",
    "t_axis_deg": "T axis (°)",
}

_BEATS = r"(?:complex|contraction|beat|depolari[sz]ation)\w*"
_BLOCK = r"(?:(?:av|atrioventricular|heart) )?block"
_WHOLE = r"(?<!incomplete )(?<!partial )"
_INFARCT = r"(?:infarct\w*|mi)"
_NONSPECIFIC = r"non ?specific"
_CHANGE = r"(?:abnormalit|change)\w*"
_ST = r"st(?: segment)?(?:(?: and| &)? t(?: waves?)?)?"


def _premature(origin: str) -> str:
    return (
        rf"premature (?:\w+ and )?{origin}(?: (?:or|and) (?:\w+ ){{1,2}}| ){_BEATS}"
        rf"|{origin} (?:premature {_BEATS}|extrasystoles?|ectop(?:y|ics|ic beats?)|(?:bi|tri)geminy)"
    )


def _nonspecific(wave: str) -> str:
    return rf"{_NONSPECIFIC} (?:\w+ ){{0,3}}{wave} {_CHANGE}|{wave} {_CHANGE} (?:are |is )?{_NONSPECIFIC}"


# In the order of the paper's Table 2.
_RULES = {
    "ventricular_tachycardia": ("Ventricular tachycardia", r"ventricular tachycardia|v ?tach|(?:ns)?vt"),
    "svt": ("SVT", r"(?:supraventricular|atrial|av nodal re ?entr\w+) tachycardia|p?svt|avnrt"),
    "atrial_flutter": ("Atrial flutter", r"atrial (?:fibrillation (?:or )?)?flutter|a ?flutter"),
    "atrial_fibrillation": ("Atrial fibrillation", r"atrial (?:flutter (?:or )?)?fib(?:rillation)?|a ?fib"),
    "complete_block": ("Complete block", rf"(?:complete|(?:3rd|third) degree) {_BLOCK}"),
    "pacemaker": (
        "Pacemaker",
        r"(?<!wandering atrial )(?<!wandering )(?<!junctional )(?<!ectopic atrial )pacemaker|paced|pacing",
    ),
    "lbbb": ("Left BBB", rf"{_WHOLE}(?:left bundle branch block|c?lbbb)"),
    "incomplete_lbbb": (
        "Incomplete left BBB",
        r"(?:incomplete|partial) (?:left bundle branch block|lbbb)|ilbbb",
    ),
    "second_degree_block": (
        "Second-degree AV block",
        rf"(?:2nd|second) degree {_BLOCK}|(?<!sa block \()(?:mobitz|wenckebach)",
    ),
    "intraventricular_block": (
        "Intraventricular block",
        r"(?:intra ?ventricular|iv) (?:conduction )?(?:block|delay|defect|disturbance)|ivcd",
    ),
    "fascicular_block": ("Fascicular block", r"(?:bi|tri)?fascicular block|hemi ?block|l[ap]fb"),
    "pvc": ("PVC", rf"{_premature('ventricular')}|pvcs?|vpcs?"),
    "sinus_tachycardia": ("Sinus tachycardia", r"sinus tach(?:ycardia)?"),
    "ischemia": ("Ischemia", r"ischa?emi[ac]"),
    "rbbb": ("Right BBB", rf"{_WHOLE}(?:right bundle branch block|c?rbbb)"),
    "pac": ("PAC", rf"{_premature('(?:atrial|supraventricular)')}|pacs?|apcs?"),
    "left_axis": ("Left axis deviation", r"left axis deviation|leftward axis"),
    "prolonged_qt": ("Prolonged QT", r"(?:prolonged|long) qtc?|qtc? (?:interval )?(?:is )?prolong\w+"),
    "low_voltage": ("Low QRS voltage", r"low (?:qrs )?voltages?"),
    "prior_infarct": ("Prior infarct", _INFARCT),
    "first_degree_block": ("First-degree AV block", rf"(?:1st|first) degree {_BLOCK}|prolonged pr"),
    "acute_mi": ("Acute MI", rf"stemi|acute (?:\w+ ){{0,3}}{_INFARCT}|{_INFARCT}(?=[ ,]+(?:\w+ )?acute)"),
    "nonspecific_st": ("Nonspecific ST abnormality", _nonspecific(_ST)),
    "right_axis": ("Right axis deviation", r"right (?:superior )?axis deviation|rightward axis"),
    "lvh": ("LVH", r"(?:left |bi)ventricular hypertrophy|lvh"),
    "nonspecific_t": ("Nonspecific T-wave abnormality", _nonspecific(r"(?:st (?:and |& )?)?t(?: waves?)?")),
    "other_bradycardia": ("Other bradycardia", r"(?<!sinus )bradycardia"),
    "incomplete_rbbb": (
        "Incomplete right BBB",
        r"(?:incomplete|partial) (?:right bundle branch block|rbbb)|irbbb",
    ),
    "sinus_bradycardia": ("Sinus bradycardia", r"sinus brady(?:cardia)?"),
    "normal": (
        "Normal",
        r"(?<!borderline )normal (?:ecg|ekg|electrocardiogram|tracing)|within normal limits",
    ),
    "early_repolarization": ("Early repolarization", r"early repol(?:ari[sz]ation)?"),
}
#: Each pattern's key and title.
PATTERNS = {key: title for key, (title, _) in _RULES.items()}

_FINDINGS = {key: rule for key, (_, rule) in _RULES.items()} | {
    "poor_tracing": r"poor (?:data |signal |tracing )?quality|poor tracing|data quality may affect"
    r"|(?:unsuitable|not suitable) for analysis",
    "_abnormal": r"(?:abnormal|borderline) (?:ecg|ekg|electrocardiogram|tracing)",
}
_PHRASES = {key: re.compile(rf"\b(?:{rule})\b") for key, rule in _FINDINGS.items()}
_HEDGE = re.compile(r"\b(?:can ?not|can't) (?:be )?(?:ruled? out|excluded?)|\bnot (?:ruled out|excluded)")
_NEGATED_LIST = re.compile(r"\b(?:no|without) [^,]+(?:,[^,]+)+? or\b")
_CLAUSE_START = re.compile(r",|\b(?:with|but|and|now|changes? in)\b")
_CLAUSE_END = re.compile(r",|\b(?:with|without|but|no(?! longer))\b|\band\b(?!.*\b(?:are|have)\b)")
_DENIED_BEFORE = re.compile(
    r"\b(?:no|not|without|absence of|negative for|resolved|resolution of|replaced(?! by))\b"
)
_DENIED_AFTER = re.compile(
    r"\b(?:no longer|resolved|absent|ruled out|excluded|replaced by|converted to"
    r"|not (?:present|seen|evident|found|met))\b"
)


def find_patterns(statements: Iterable[str]) -> set[str]:
    """Return the keys of `PATTERNS` that a report affirms, and "poor_tracing" if it says so.

    A hedged finding ("cannot rule out") counts. A denied or past one ("no", "has resolved", "is no longer
    present", "has replaced ...") does not. "normal" needs a report that says so and has no other finding.
    """
    lines = (line for text in statements for line in re.split(r"[;|\r\n]|\.(?:\s|$)", text.lower()))
    found = set().union(*map(_in_line, lines))
    if found - {"normal", "poor_tracing"}:
        found.discard("normal")
    return found - {"_abnormal"}


@lru_cache(maxsize=2**16)
def _in_line(line: str) -> frozenset[str]:
    text = " ".join(re.sub(r"[-–/*_]", " ", re.sub(r"\b([as])[-–]([va])\b", r"\1\2", line)).split())
    text = _NEGATED_LIST.sub(lambda listing: listing[0].replace(",", " or"), _HEDGE.sub("possible", text))
    acute = [match.span() for match in _PHRASES["acute_mi"].finditer(text)]
    found = set()
    for key, phrase in _PHRASES.items():
        for match in phrase.finditer(text):
            before = _CLAUSE_START.split(text[: match.start()])[-1]
            after = _CLAUSE_END.split(text[match.end() :])[0]
            is_acute = key == "prior_infarct" and any(start <= match.start() < stop for start, stop in acute)
            if not (is_acute or _DENIED_BEFORE.search(before) or _DENIED_AFTER.search(after)):
                found.add(key)
    return frozenset(found)
