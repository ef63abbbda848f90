"""From what a user states of a network's input to a card's `preprocessing`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal

from pydantic import Field, FiniteFloat, PositiveInt

from ecgai.analysis.rhythm.inputs import Preprocessing
from ecgai.analysis.scores.strips import AgeSex, Strip, Strips
from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import ConfigError
from ecgai.models.graph import Graph
from ecgai.progress import say
from ecgai.settings import Settings
from ecgai.signal.layout import BRANCHES, COHERENT_BRANCHES, Branch

#: Writes a setting's name as the user would, such as "--fs".
Spelling = Callable[[str], str]
_PAPERS_BRANCHES = {"mortality_cnn": BRANCHES, "af_inception": COHERENT_BRANCHES}
_LARGEST_LIKELY_SD_MV = 10


class StatedInputs(Settings):
    """How ECGs were prepared in a network's training. docs/weights.md explains each setting."""

    fs: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    #: For each signal input in turn: "I,II,V1", or "standard"; "@2.5" after it starts at 2.5 s.
    leads: str | list[str] | None = None
    samples: PositiveInt | None = None
    gain: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    scaling: Literal["none", "centre", "z-score", "min-max"] | None = None
    mean: FiniteFloat | None = None
    sd: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    pad: Literal["never", "end", "both"] | None = None
    age_mean: FiniteFloat | None = None
    age_sd: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    male: Literal[0, 1] | None = None

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    def demand(self, keys: Sequence[str], why: str, spell: Spelling) -> None:
        if unstated := [spell(key) for key in keys if key not in self.given()]:
            raise ConfigError(f"{why}: give {', '.join(unstated)}")


def for_rhythm(stated: StatedInputs, spell: Spelling) -> Preprocessing:
    stated.demand(["mean", "sd"], "a rhythm network needs the standardisation of its training", spell)
    if others := stated.given().keys() - {"fs", "gain", "mean", "sd"}:
        raise ConfigError(f"a rhythm network reads one lead of any length, and takes no {spell(min(others))}")
    given, gain = stated.given(), stated.gain or 1
    steps = Preprocessing(
        fs=stated.fs or 200, scaling="standard", mean_mv=given["mean"] / gain, sd_mv=given["sd"] / gain
    )
    if steps.sd_mv > _LARGEST_LIKELY_SD_MV:
        say(
            f"warning: an SD of {steps.sd_mv:g} mV is no ECG's; "
            f"if {spell('sd')} is in counts, give {spell('gain')}"
        )
    return steps


def for_scores(stated: StatedInputs, graph: Graph, paper: str | None, spell: Spelling) -> Strips:
    """`paper` names the builder whose branches the inputs are, if the user has said so."""
    shapes = graph.input_shapes
    signals = {name: shape for name, shape in shapes.items() if shape != (2,)}
    if not signals or len(shapes) - len(signals) > 1:
        raise ConfigError(f"the network's inputs {shapes} are not signals, and at most one of age and sex")
    is_standardised = stated.mean is not None or stated.sd is not None
    needed = ["fs", *(["mean", "sd"] if is_standardised else ["scaling"])]
    needed += ["gain"] * (is_standardised or stated.scaling in ("none", "centre"))
    needed += ["age_mean", "age_sd", "male"] * (len(signals) < len(shapes))
    branches = None if stated.leads else _papers_branches(signals, paper)
    stated.demand(
        needed + ["leads"] * (not branches), "a network does not state how its input is prepared", spell
    )
    given = stated.given()
    if branches:
        strips = [
            _strip(name, signals[name], *_slot(branch, given["fs"]), spell)
            for name, branch in branches.items()
        ]
    else:
        texts = _one_for_each(given["leads"], list(signals), spell)
        strips = [
            _strip(name, signals[name], *_parsed(text, spell), stated.samples, spell) for name, text in texts
        ]
    coding = {key: given.pop(key) for key in ("age_mean", "age_sd", "male") if key in given}
    if coding and len(signals) == len(shapes):
        raise ConfigError(f"the network has no input for age and sex, so it takes no {spell(min(coding))}")
    age_sex = AgeSex(name=min(shapes.keys() - signals), **coding) if coding else None
    rest = {key: value for key, value in given.items() if key not in ("leads", "samples")}
    return Strips.model_validate({"scaling": "none", **rest, "inputs": strips, "age_sex": age_sex})


def _papers_branches(signals: dict[str, tuple], paper: str | None) -> dict[str, Branch] | None:
    """Pair inputs with a paper's branches: by name, or else longest with longest, and then in order."""
    for name, branches in _PAPERS_BRANCHES.items():
        if signals.keys() == {branch.name for branch in branches}:
            return {branch.name: branch for branch in branches}
        if name == paper and len(signals) == len(branches):
            by_length = sorted(signals, key=lambda each: max(size or 0 for size in signals[each]))
            paired = dict(zip(by_length, sorted(branches, key=lambda branch: branch.seconds), strict=True))
            return {each: paired[each] for each in signals}
    return None


def _slot(branch: Branch, fs: float) -> tuple[tuple[str, ...], float, int]:
    return branch.leads, branch.start_s, round(branch.seconds * fs)


def _one_for_each(leads: str | list[str], inputs: list[str], spell: Spelling) -> list[tuple[str, str]]:
    texts = [leads] if isinstance(leads, str) else leads
    if len(inputs) == 1 and not any("," in text or "@" in text for text in texts):
        texts = [",".join(texts)]
    if len(texts) != len(inputs):
        raise ConfigError(
            f"give {spell('leads')} once for each of the inputs {', '.join(inputs)}, in that order"
        )
    return list(zip(inputs, texts, strict=True))


def _parsed(text: str, spell: Spelling) -> tuple[tuple[str, ...], float]:
    names, _, start = (part.strip() for part in text.partition("@"))
    leads = (
        STANDARD_LEADS if names.lower() == "standard" else tuple(name.strip() for name in names.split(","))
    )
    if not all(leads) or (start and not start.replace(".", "", 1).isdecimal()):
        raise ConfigError(f"{spell('leads')} {text}: write it as I,II,V1, or as V1,V2,V3@5 to start at 5 s")
    return leads, float(start or 0)


def _strip(
    name: str, shape: tuple, leads: tuple[str, ...], start_s: float, samples: int | None, spell: Spelling
) -> Strip:
    """Find which of the input's axes is time. It is the first, unless only the other way round fits."""
    sizes = [size for size in shape if size != 1]
    if len(leads) == len(sizes) == 1:
        sizes.append(1)
    if len(sizes) != 2 or not (sizes[1] in (len(leads), None) or sizes[0] == len(leads)):
        raise ConfigError(f"the input {name!r} has the shape {shape}, which does not hold {len(leads)} leads")
    leads_first = sizes[1] != len(leads) and sizes[0] == len(leads)
    length = sizes[leads_first] or samples
    if length is None:
        raise ConfigError(f"the input {name!r} takes any length: give {spell('samples')}")
    if samples not in (None, length):
        raise ConfigError(f"the input {name!r} takes {length} samples, not {samples}; check {spell('fs')}")
    filled = iter((len(leads), length) if leads_first else (length, len(leads)))
    whole = tuple(1 if size == 1 else next(filled) for size in shape)
    strip = Strip(
        name=name, leads=leads, start_s=start_s, samples=length, shape=whole, leads_first=leads_first
    )
    if len(set(strip.leads)) < len(leads):
        raise ConfigError(f"{spell('leads')} names a lead twice for the input {name!r}")
    return strip
