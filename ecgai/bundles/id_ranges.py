"""Long lists of numbered records as one short string, such as "1..5 8 A0007..A0012"."""

from __future__ import annotations

import re
from collections.abc import Sequence

_NUMBERED = re.compile(r"([^\s.]*?)([0-9]+)")
_SHORTEST_WORTH_PACKING = 100


def pack(ids: Sequence[str]) -> str | list[str]:
    """Return the string, or the list as it is if it is short or not numbered. The order is kept."""
    if len(ids) < _SHORTEST_WORTH_PACKING or not all(map(_NUMBERED.fullmatch, ids)):
        return list(ids)
    runs = [[ids[0], ids[0]]]
    for each in ids[1:]:
        prefix, digits = _parts(runs[-1][1])
        if each == f"{prefix}{int(digits) + 1:0{len(digits)}}":
            runs[-1][1] = each
        else:
            runs.append([each, each])
    return " ".join(first if first == last else f"{first}..{last}" for first, last in runs)


def unpack(packed: str) -> list[str]:
    ids = []
    for run in packed.split():
        first, _, last = run.partition("..")
        if not last:
            ids.append(first)
            continue
        prefix, digits = _parts(first)
        numbers = map(str, range(int(digits), int(_parts(last)[1]) + 1))
        ids += [prefix + one.zfill(len(digits)) for one in numbers] if prefix or digits[0] == "0" else numbers
    return ids


def _parts(one: str) -> tuple[str, str]:
    if not (found := _NUMBERED.fullmatch(one)):
        raise ValueError(f"{one!r} does not end in a number")
    return found[1], found[2]
