"""From a report's text to its phrases, and from a phrase to one spelling of its words."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\b(?:\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{2,4}}|\d{{1,2}}[- ]{_MONTH}[- ]\d{{2,4}}"
    rf"|{_MONTH} \d{{1,2}},? \d{{4}})(?: \d{{1,2}}:\d\d(?::\d\d)?(?: [ap]m)?)?"
)
#: What follows is a person's name.
_SIGNATURE = re.compile(
    r"\b((?:re)?confirmed|signed|reviewed|edited|over-?read|read|referred|interpreted) by\b"
    r"(?:[^;|\r\n]*?<date>|[^;|\r\n]*)"
)
_ABBREVIATED = re.compile(
    r"\b(a|v|vent|atr|prob|poss|ant|inf|lat|post|deg|elev|depr|repol|abn|vs|incompl|inc|prem|e\.g|cf)\.(?= )"
)
_VERDICT = r"(?:otherwise normal|abnormal|borderline abnormal|borderline) e[ck]g\b"
# MUSE exports often run a report's lines together, and these mark where one ended.
_BREAK = re.compile(
    rf"[;|\r\n]|\.+(?:\s|$)|\.{{3,}}|…+|(?=\bwhen compared (?:with|to)\b)|(?<!borderline )(?=\b{_VERDICT})"
    r"|(?<=normal ecg )(?!except|for|based|apart|of)|(?<=borderline ecg )"
)

_SPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\bw/o\b", "without"),
        (r"\bw/", "with "),
        (r"\br/o\b", "possible"),
        (r"\bh/o\b|\bhx(?: of)?\b", "history of"),
        (r"\bs/p\b", "status post"),
        (r"\bc/w\b", "consistent with"),
        (r"\(s\)", "s"),
        (r"\bq[-–]t", "qt"),
        (r"\bns(?= (?:st|t|ivcd)\b)", "nonspecific"),
        (
            r"\b(bradycardia|tachycardia), sinus\b(?! (?:rhythm|arrh|paus|arrest|brady|tach|or|v))",
            r"sinus \1",
        ),
        (r"\b([as])[-–]([va])\b", r"\1\2"),
        (r"\b(supra|intra|inter|non|bi|tri|pre|re|hemi|atrio|sino)[-– ]+(?=[a-z])", r"\1"),
        (r"\s[-–]+\s", ", "),
        (r"(?<!\d):|:(?!\d)", " : "),
        (r"[&+]", " and "),
        (r"(?<=[a-z])\s*/\s*(?=[a-z])", " or "),
        (r"[-–/*_?!<>\"\[\]]", " "),
        (r"([(),])", r" \1 "),
        (r"\s+", " "),
        (r"\b(?:1st|first|1|i) ?(?:degree\b|deg\b|°)", "first degree"),
        (r"\b(?:2nd|second|2|ii) ?(?:degree\b|deg\b|°)", "second degree"),
        (r"\b(?:3rd|third|3|iii) ?(?:degree\b|deg\b|°)", "third degree"),
        (r"\b(?:ekg|electrocardiogram|tracing)(s?)\b", r"ecg\1"),
        (r"\babn(?:r?ml?|l)?s?\b", "abnormality"),
        (r"\b(?:atrioventricular|av nodal(?= block))", "av"),
        (r"\bavb\b", "av block"),
        (r"\b(left|right) (?:bbb|bundle(?: branch)?(?: block)?)\b", r"\1 bundle branch block"),
        (r"\b(?:incompl?|inc|partial)\b", "incomplete"),
        (r"\bvent\b", "ventricular"),
        (r"\bischaemi", "ischemi"),
        (r"isation\b", "ization"),
        # A hedged finding counts, and so does one that is new.
        (r"\b(?:can ?not|can't|unable to) (?:be )?(?:entirely )?(?:ruled? out|excluded?)\b", "possible"),
        (r"\bnot (?:entirely )?(?:ruled out|excluded)\b|\brule out\b", "possible"),
        (r"\bnot (?:previously \w+|\w+ (?:previously|before|(?:on|in) (?:the )?(?:previous|prior)))", "new"),
    )
]


def phrases(statements: Iterable[str]) -> list[str]:
    """Split a report into phrases, in lower case and without dates or the names of those who signed it."""
    return [phrase for text in statements for phrase in _split(text)]


@lru_cache(maxsize=2**16)
def _split(text: str) -> tuple[str, ...]:
    text = _DATE.sub("<date>", re.sub(r"[^\S\r\n]+", " ", text.lower()))
    text = _ABBREVIATED.sub(r"\1", _SIGNATURE.sub(r";\1 by;", text))
    parts = (part.strip(" ,-*") for part in _BREAK.split(text))
    return tuple(part for part in parts if re.search(r"\w", part))


def standard_spelling(phrase: str) -> str:
    """Spell out abbreviations, and set one space between all words, commas and brackets."""
    for pattern, replacement in _SPELLINGS:
        phrase = pattern.sub(replacement, phrase)
    return phrase.strip()
