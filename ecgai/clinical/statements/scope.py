"""Which of a phrase's findings are denied, past, or only the reason for the ECG.

A cue governs the finding next to it, and then each further one that a fitting word links to that.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple


class Mention(NamedTuple):
    start: int
    stop: int
    keys: frozenset[str]


_ABOUT_THE_PATIENT = re.compile(
    r"(?:(?:test |exam )?(?:reason|indication)s?(?: for \w+)?|clinical \w+|history|referral) :"
)
_DENIES_NEXT = re.compile(
    r"\b(?:no(?! longer)|not|without|neither|absence of|absent|negative for|free of"
    r"|doubt|rather than|mimic\w+"
    r"|simulat\w+|disagree with)\b"
)
_ENDS_NEXT = re.compile(
    r"\b(?:no longer|resolved|resolution of|replac(?:ed|es|ing)(?! (?:by|with))"
    r"|instead of|previously|formerly"
    r"|history of|known paroxysmal|(?:ablation|cardioversion|conversion|termination"
    r"|disappearance) (?:of|for|from)"
    r"|status post|(?:converted|changed|reverted|cardioverted) from"
    r"|(?:previous|prior|last|old|earlier) ecgs?(?: (?:of|on|from) date)? (?:show"
    r"|ha[ds]|was|demonstrat)\w*)\b"
)
#: "Previous infarct" is a finding of today's ECG; "previous AF" is not.
_EARLIER = re.compile(r"\b(?:previous|prior) $")
_DENIES_LAST = re.compile(
    r"\b(?:no longer|resolved|absent|ruled out|excluded|unlikely|disappeared|terminated|gone|subsided|ceased"
    r"|replaced (?:by|with)|(?:converted|reverted|cardioverted|changed|given way|progressed) (?:back )?to"
    r"|(?:is|was|are) (?:incorrect|wrong|erroneous|spurious|an error)"
    r"|not (?:\w+ )?(?:present|seen|evident|found|met|noted|identified|detected"
    r"|observed|apparent|appreciated)"
    r"|(?:on|in) (?:the )?(?:previous|prior|last|earlier) ecg|(?:was|were) (?:\w+ )?previously|by history"
    r"|: (?:no|none|negative)$)\b"
)

_NEW_CLAUSE = re.compile(
    r",|\b(?:but|however|now|although|and|new|(?<!consistent )(?<!compatible )(?<!longer )with)\b"
)
_LINKS_DENIAL = re.compile(r"\b(?:n?or|suggest\w*|consistent|diagnostic|indicat\w+|of|for)\b")
_LINKS_PAST = re.compile(r"\b(?:and|or|with)\b|^ \( $")
_TURN = re.compile(
    r"\b(?:but|however|now|although|new|develop\w+|appearance|onset|there|to|present|persists?|remains?|is|are|has|have)\b"
)
_LONGEST_GAP = 7


def affirmed(text: str, mentions: list[Mention]) -> Iterator[Mention]:
    """Yield the mentions that are said of this ECG. They must be in order, and must not overlap."""
    if _ABOUT_THE_PATIENT.match(text):
        return
    edges = [0, *(edge for mention in mentions for edge in mention[:2]), len(text)]
    # Gap i lies before mention i.
    gaps = [text[start:stop] for start, stop in zip(edges[::2], edges[1::2], strict=True)]
    denied: set[int] = set()
    for index, gap in enumerate(gaps):
        backward = index > 0 and _denies_last(gap, is_final=index == len(mentions))
        if backward:
            denied.update(_reach_back(gaps, index, backward))
        if index < len(mentions):
            rest = gap[backward.end() :] if backward else gap
            denied.update(_reach_forward([rest, *gaps[index + 1 : -1]], index, mentions[index]))
    yield from (mention for index, mention in enumerate(mentions) if index not in denied)


def _denies_last(gap: str, is_final: bool) -> re.Match[str] | None:
    if not (cue := _DENIES_LAST.search(gap)):
        return None
    before, after = gap[: cue.start()], gap[cue.end() :].strip()
    if cue[0] in ("no longer", "resolved", "absent") and not is_final:
        # "AF, resolved ischemia" and "sinus rhythm is no longer with block" speak of what follows.
        has_verb = re.search(r"\b(?:is|are|has|have|now)\b", before) or after.startswith((",", ")"))
        if after.startswith(("with", "in ", "show", "meet")) or not (
            has_verb or re.match(r"present|evident|seen|noted|apparent|and\b|but\b", after)
        ):
            return None
    is_aside = re.fullmatch(r" *, (?:(?:now|since|which|is|are|has|have) )*", before)
    starts_anew = re.search(r",|\b(?:but|however|although|unchanged|as|than|also|again)\b", before)
    return cue if (is_aside or not starts_anew) and len(before.split()) <= _LONGEST_GAP else None


def _reach_back(gaps: list[str], index: int, cue: re.Match[str]) -> Iterator[int]:
    """A plural verb takes in a list, a singular one a rhythm "with" its features, brackets their content."""
    verb = gaps[index][: cue.start()]
    if re.search(r"\b(?:are|have|were)\b", verb):
        link = r",|\b(?:and|or)\b"
    elif re.search(r"\b(?:is|has|was)\b", verb) and "which" not in verb:
        link = r"\b(?:with|or|and)\b" if verb.lstrip().startswith(")") else r"\b(?:with|or)\b|, consider"
    else:
        link = r"\b(?:and|or)\b"
    yield index - 1
    for earlier in range(index - 1, 0, -1):
        is_bracketed = gaps[earlier] == " ( " and gaps[earlier + 1].startswith(" )")
        if not (is_bracketed or re.search(link, gaps[earlier])) or _TURN.search(gaps[earlier]):
            return
        yield earlier - 1


def _reach_forward(gaps: list[str], index: int, mention: Mention) -> Iterator[int]:
    """`gaps` starts with the one before `mention`."""
    clause = _NEW_CLAUSE.split(gaps[0])[-1]
    earlier = _EARLIER.search(clause) if mention.keys.isdisjoint({"prior_infarct", "acute_mi"}) else None
    if not (cue := _ENDS_NEXT.search(clause) or _DENIES_NEXT.search(clause) or earlier):
        return
    if len(clause[cue.end() :].split()) > _LONGEST_GAP or re.search(r"previously (?:noted|seen)", clause):
        return
    yield index
    for offset, gap in enumerate(gaps[1:], 1):
        if cue.re is _DENIES_NEXT:
            in_list = gap.strip().startswith(",") and _list_ends_in_or(gaps[offset:])
            is_linked = in_list or ("," not in gap and _LINKS_DENIAL.search(gap))
            is_linked = is_linked and not re.search(r"\b(?:but|however|now|and)\b", gap)
        else:
            is_linked = "," not in gap and _LINKS_PAST.search(gap) and not _TURN.search(gap)
        if not is_linked:
            return
        yield index + offset


def _list_ends_in_or(gaps: list[str]) -> bool:
    for gap in gaps:
        if re.search(r"\bn?or\b", gap):
            return True
        if "," not in gap:
            break
    return False
