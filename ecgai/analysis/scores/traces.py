"""What a branched network is given. Training and inference both come through here."""

from __future__ import annotations

from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from ecgai.ecg import ECG
from ecgai.settings import Settings
from ecgai.signal.layout import (
    BRANCHES,
    FS,
    SECONDS,
    Branch,
    recorded_samples,
    ten_seconds,
    with_lead_i_to_five_seconds,
)

_TYPICAL_AGE, _AGE_SPREAD = 60, 20
_SEX_CODES, _UNKNOWN_SEX = {"M": 1.0, "F": 0.0}, 0.5


class Sampling(Settings):
    """The rate of the network's input, and the frequency up to which drift is removed (0: the mean only)."""

    fs: Literal[100, 250, 500] = 500
    high_pass_hz: float = Field(default=0.0, ge=0, le=1)


class Traces(Sampling):
    """The `preprocessing` of a score's card."""

    units: Literal["mV"] = "mV"
    branches: tuple[Branch, ...] = BRANCHES
    age_sex: bool = False

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each input, for one ECG."""
        signals = {one.name: (round(one.seconds * self.fs), len(one.leads)) for one in self.branches}
        return {**signals, **({"age_sex": (2,)} if self.age_sex else {})}

    @property
    def seconds(self) -> float:
        """How much of a record is read."""
        return SECONDS

    def of_ecg(self, ecg: ECG) -> tuple[dict[str, NDArray[np.float32]], list[str]]:
        """Return the inputs for a batch of this one ECG, and any doubt about its length."""
        page = ten_seconds(ecg)
        seconds = recorded_samples(page) / FS
        short = f"the signal lasts {seconds:.1f} s, so the slots overlap and the long leads repeat"
        return self(page[None], [ecg.age or 0], [ecg.sex or ""]), [short] if seconds < SECONDS - 0.05 else []

    def __call__(
        self, pages: NDArray, ages: ArrayLike, sexes: ArrayLike, slide: np.random.Generator | None = None
    ) -> dict[str, NDArray[np.float32]]:
        """Turn records from `ecgai.signal.layout.ten_seconds` into the network's inputs.

        With `slide`, each branch is cut at a random time at which its leads were recorded.
        """
        lengths = [recorded_samples(page) for page in pages]
        inputs = {}
        for branch in self.branches:
            rows, samples = branch.rows, round(branch.seconds * FS)
            cut = np.empty((len(pages), len(rows), samples), np.float32)
            for target, page, length in zip(cut, pages, lengths, strict=True):
                if "I" in branch.leads and branch.start_s + branch.seconds > BRANCHES[0].seconds:
                    page = with_lead_i_to_five_seconds(page)
                traces = page[rows, branch.span(length)]
                if slide is not None and length > samples:
                    start = slide.integers(length - samples + 1)
                    elsewhere = page[rows, start : start + samples]
                    traces = traces if np.isnan(elsewhere).any() else elsewhere
                if length < samples:
                    # Zeros would look like asystole, and would dilute the average over time.
                    traces = np.pad(traces, ((0, 0), (0, samples - length)), mode="wrap")
                target[:] = traces
            inputs[branch.name] = self._filtered(cut)
        if self.age_sex:
            age = (np.asarray(ages, float) - _TYPICAL_AGE) / _AGE_SPREAD
            male = [_SEX_CODES.get(sex, _UNKNOWN_SEX) for sex in np.asarray(sexes, object)]
            inputs["age_sex"] = np.column_stack([age, male]).astype(np.float32)
        return inputs

    def _filtered(self, cut: NDArray) -> NDArray[np.float32]:
        records, leads, samples = cut.shape
        step = FS // self.fs
        if step > 1:
            cut = cut.reshape(-1, step) @ np.full(step, 1 / step, np.float32)
        traces = cut.reshape(records * leads, -1)
        drift = _slow_cosines(traces.shape[1], 1 + int(2 * self.high_pass_hz * samples / FS))
        traces = (traces - traces @ drift.T @ drift).reshape(records, leads, -1)
        return np.stack([traces[:, lead] for lead in range(leads)], axis=-1)


@cache
def _slow_cosines(samples: int, count: int) -> NDArray[np.float32]:
    """Projecting these out filters each trace by itself, so a printed layout and a full record agree."""
    cosines = np.cos(np.pi * np.outer(np.arange(count), np.arange(samples) + 0.5) / samples)
    return (cosines / np.linalg.norm(cosines, axis=1, keepdims=True)).astype(np.float32)
