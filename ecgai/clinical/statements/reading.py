"""From phrases to what a whole report says."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

from ecgai.clinical.statements import vocabulary
from ecgai.clinical.statements.codes import read_codes
from ecgai.clinical.statements.scope import Mention, affirmed
from ecgai.clinical.statements.splitting import phrases, standard_spelling
from ecgai.clinical.statements.vocabulary import (
    NOTHING,
    OTHER,
    OTHERWISE_NORMAL,
    PATTERNS,
    POOR,
    SINUS,
    UNKNOWN,
    VARIANT,
)

#: All that a phrase can be read as.
READINGS = (*PATTERNS, POOR, OTHER, OTHERWISE_NORMAL, VARIANT, SINUS, NOTHING, UNKNOWN)
_FINDINGS = frozenset(PATTERNS) - {"normal"} | {OTHER}
#: A report that names its rhythm or gives a verdict in known words is in a language that we read.
_SHOWS_LANGUAGE = frozenset(
    {SINUS, "normal", OTHERWISE_NORMAL, "sinus_bradycardia", "sinus_tachycardia"}
    | {"atrial_fibrillation", "atrial_flutter"}
)
_GRAMMAR = re.compile(r"no|not|without|longer|resolved|replaced|absent|previously|history|[\d.:,()']+|v\d")


@dataclass(frozen=True)
class Reading:
    """What a report says.

    Attributes
    ----------
    patterns
        As `find_patterns` returns them.
    abnormal
        None if the report is not understood well enough to tell.
    is_readable
        Whether a pattern that was not found can be taken as absent.
    is_sinus_alone
        Whether the report names sinus rhythm, no finding and no verdict.
    unknown
        The phrases that were not understood.
    """

    patterns: frozenset[str]
    abnormal: bool | None
    is_readable: bool
    is_sinus_alone: bool
    unknown: tuple[str, ...]

    def facts(self) -> dict[str, bool | None]:
        """Return `abnormal`, `poor_tracing` and each pattern as yes, no, or None for unknown."""
        absent = False if self.is_readable else None
        found = {key: key in self.patterns or absent for key in (POOR, *PATTERNS)}
        normal = None if self.abnormal is None else not self.abnormal
        return found | {"abnormal": self.abnormal, "normal": normal}


def find_patterns(statements: Iterable[str]) -> set[str]:
    """Return the keys of `PATTERNS` that a report affirms, and "poor_tracing" if it says so.

    A hedged finding ("cannot rule out") counts. A denied or past one ("no", "has resolved", "is no longer
    present", "has replaced ...") does not. "normal" needs a report that says so and has no other finding.
    """
    return set(read_report(statements).patterns)


def read_report(
    statements: Iterable[str],
    corrections: Mapping[str, frozenset[str]] | None = None,
    sinus_alone: Literal["normal", "unknown", "abnormal"] = "normal",
) -> Reading:
    """Read a report's English statements, SNOMED CT codes or SCP-ECG codes.

    `corrections` gives the user's own reading of phrases. `sinus_alone` says what a report of nothing but
    sinus rhythm means.
    """
    own = corrections or {}
    read = {phrase: own[phrase] if phrase in own else read_phrase(phrase) for phrase in phrases(statements)}
    said = frozenset[str]().union(*read.values())
    is_understood = UNKNOWN not in said
    # What a report calls a normal variant is a finding, unless its verdict is a plain "normal".
    has_finding = bool(said & _FINDINGS) or (VARIANT in said and "normal" not in said)
    is_normal = not has_finding and ("normal" in said or (OTHERWISE_NORMAL in said and is_understood))
    is_sinus_alone = SINUS in said and is_understood and not (has_finding or is_normal)
    abnormal = None
    if has_finding or is_normal:
        abnormal = has_finding
    elif is_sinus_alone and sinus_alone != "unknown":
        abnormal = sinus_alone == "abnormal"
    return Reading(
        patterns=said & {POOR, *PATTERNS} - {"normal"} | ({"normal"} if is_normal else frozenset()),
        abnormal=abnormal,
        is_readable=bool(said & _SHOWS_LANGUAGE) or (is_understood and has_finding),
        is_sinus_alone=is_sinus_alone,
        unknown=tuple(phrase for phrase, keys in read.items() if UNKNOWN in keys),
    )


@lru_cache(maxsize=2**16)
def read_phrase(phrase: str) -> frozenset[str]:
    """Return those of `READINGS` that one of `phrases` affirms."""
    if (coded := read_codes(phrase)) is not None:
        return coded
    text = standard_spelling(phrase)
    if _words(vocabulary.FOREIGN).search(text):
        return frozenset({UNKNOWN})
    mentions, rest = _mentions(text)
    keys = set[str]().union(*(mention.keys for mention in affirmed(text, mentions))) - {NOTHING}
    if VARIANT in keys:
        keys.discard(OTHER)
    strange = [
        word for word in rest.split() if word not in vocabulary.FILLERS and not _GRAMMAR.fullmatch(word)
    ]
    # One strange word may be the finding of a phrase that has none, but does not undo one that was found.
    if keys.isdisjoint(_FINDINGS):
        is_unknown = bool(strange)
    else:
        is_unknown = keys.isdisjoint(PATTERNS) and 2 * len(strange) >= len(text.split())
    return frozenset(keys | {UNKNOWN} if is_unknown else keys or {NOTHING})


@cache
def _words(rule: str) -> re.Pattern[str]:
    return re.compile(rf"(?<!\w)(?:{rule})(?!\w)")


def _mentions(text: str) -> tuple[list[Mention], str]:
    """Find what the rules know, and return it with the text that they leave."""
    look_alikes = list(vocabulary.LOOK_ALIKES)
    rhythm, block = vocabulary.CONDUCTED
    if _words(rhythm).search(text):
        look_alikes.append((OTHER, block))
    spans: list[tuple[int, int, str]] = []
    for rules in (look_alikes, vocabulary.RULES, [(OTHER, vocabulary.OTHER_FINDINGS)]):
        found = [(*match.span(), key) for key, rule in rules for match in _words(rule).finditer(text)]
        for start, stop, _ in found:
            text = text[:start] + " " * (stop - start) + text[stop:]
        spans += found
    mentions: list[Mention] = []
    for start, stop, key in sorted(spans):
        last = mentions[-1] if mentions else None
        # "Borderline" or "ST" before a pattern only qualifies it, and shares its fate.
        if last and (start < last.stop or (start == last.stop + 1 and last.keys == {OTHER})):
            mentions[-1] = Mention(last.start, max(stop, last.stop), last.keys | {key})
        else:
            mentions.append(Mention(start, stop, frozenset({key})))
    return [_without_implied(mention) for mention in mentions], text


def _without_implied(mention: Mention) -> Mention:
    implied = {"prior_infarct"} if "acute_mi" in mention.keys else set()
    return mention._replace(keys=mention.keys - implied)
