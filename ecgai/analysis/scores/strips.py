"""What a network from elsewhere is given: stretches of chosen leads, at its own rate and scale."""

from __future__ import annotations

import math
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, FiniteFloat, PositiveInt, field_validator, model_validator

from ecgai.ecg import ECG, canonical_lead
from ecgai.errors import SignalError
from ecgai.settings import Settings
from ecgai.signal.layout import SECONDS
from ecgai.signal.leads import LIMB_LEADS, lead_matrix
from ecgai.signal.resample import fill_gaps, resample

_LARGEST_GAP_SHARE = 0.1
#: A record that is shorter than the input by no more than this is lengthened with its last sample.
_SLACK_S = 0.05
_SHORTEST_PADDED_SHARE = 0.5
_PLAUSIBLE_SPAN_MV = (0.05, 20.0)


class Strip(Settings):
    """One input of the network."""

    name: str
    leads: tuple[str, ...] = Field(min_length=1)
    start_s: float = Field(default=0.0, ge=0, allow_inf_nan=False)
    samples: PositiveInt
    #: The input's shape, which may have further axes of size 1.
    shape: tuple[PositiveInt, ...]
    leads_first: bool = False

    @field_validator("leads")
    @classmethod
    def _by_their_usual_names(cls, leads: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(canonical_lead, leads))


class AgeSex(Settings):
    """An input of two values: (years − `age_mean`) / `age_sd`, then `male` for a man and 1 − `male` else."""

    name: str
    age_mean: FiniteFloat
    age_sd: float = Field(gt=0, allow_inf_nan=False)
    male: Literal[0, 1]


class Strips(Settings):
    """The `preprocessing` of a score's card, for a network that ecgai's studies did not train.

    Millivolts are multiplied by `gain`, scaled, and then have `mean` taken off and are divided by `sd`.
    """

    fs: float = Field(gt=0, allow_inf_nan=False)
    inputs: tuple[Strip, ...] = Field(min_length=1)
    gain: float = Field(default=1.0, gt=0, allow_inf_nan=False)
    #: Of each lead of each strip by itself.
    scaling: Literal["none", "centre", "z-score", "min-max"]
    mean: FiniteFloat = 0.0
    sd: float = Field(default=1.0, gt=0, allow_inf_nan=False)
    #: Where a short record gets zeros, after scaling.
    pad: Literal["never", "end", "both"] = "never"
    age_sex: AgeSex | None = None

    @model_validator(mode="after")
    def _fill_their_shapes(self) -> Self:
        for strip in self.inputs:
            if math.prod(strip.shape) != strip.samples * len(strip.leads):
                raise ValueError(f"{len(strip.leads)} leads of {strip.samples} samples are not {strip.shape}")
        return self

    @property
    def seconds(self) -> float:
        return max(strip.start_s + strip.samples / self.fs for strip in self.inputs)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each input, for one ECG."""
        signals = {strip.name: strip.shape for strip in self.inputs}
        return {**signals, **({self.age_sex.name: (2,)} if self.age_sex else {})}

    def of_ecg(self, ecg: ECG) -> tuple[dict[str, NDArray[np.float32]], list[str]]:
        """Return the inputs for a batch of this one ECG, and any doubt about its length."""
        inputs = {strip.name: self._cut(ecg, strip) for strip in self.inputs}
        if (coding := self.age_sex) and ecg.age is not None:
            sex = coding.male if ecg.sex == "M" else 1 - coding.male
            inputs[coding.name] = np.array([[(ecg.age - coding.age_mean) / coding.age_sd, sex]], np.float32)
        # A network for 10 s often takes a little more, such as 4,096 samples at 400 Hz.
        is_short = ecg.duration_s < min(self.seconds, SECONDS) - _SLACK_S
        return inputs, [f"the signal lasts {ecg.duration_s:.1f} s, so it was padded with zeros"] * is_short

    def _cut(self, ecg: ECG, strip: Strip) -> NDArray[np.float32]:
        # A second more lets the resampling filter settle.
        head = ecg.replace(signal=ecg.signal[: math.ceil((self.seconds + 1) * ecg.fs)])
        start = round(strip.start_s * self.fs)
        signal = resample(_with_limb_leads(head, strip.leads), ecg.fs, self.fs)[start : start + strip.samples]
        short = strip.samples - len(signal)
        fewest = strip.samples - _SLACK_S * self.fs
        if len(signal) < max(fewest if self.pad == "never" else _SHORTEST_PADDED_SHARE * strip.samples, 1):
            raise SignalError(
                f"there are {ecg.duration_s:.1f} s of signal; these weights read {self.seconds:g}"
            )
        scaled = (self._scaled(_usable(signal, strip) * self.gain) - self.mean) / self.sd
        before = short // 2 if self.pad == "both" else 0
        scaled = np.pad(
            scaled, ((before, short - before), (0, 0)), "edge" if self.pad == "never" else "constant"
        )
        return (scaled.T if strip.leads_first else scaled).reshape(1, *strip.shape).astype(np.float32)

    def _scaled(self, signal: NDArray) -> NDArray:
        if self.scaling == "min-max":
            return (signal - signal.min(axis=0)) / np.ptp(signal, axis=0)
        centred = signal if self.scaling == "none" else signal - signal.mean(axis=0)
        return centred / centred.std(axis=0) if self.scaling == "z-score" else centred


def _with_limb_leads(ecg: ECG, leads: tuple[str, ...]) -> NDArray:
    """Return samples × `leads`. Where a printed layout has II and aVR but not I, I = −2 aVR − II."""
    signal = lead_matrix(ecg, leads)
    if "I" in leads and np.isnan(lead_i := signal[:, leads.index("I")]).any():
        lead_ii, avr = lead_matrix(ecg, ("II", "aVR")).T
        of_i, of_ii = LIMB_LEADS["aVR"]
        np.copyto(lead_i, (avr - of_ii * lead_ii) / of_i, where=np.isnan(lead_i))
    return signal


def _usable(signal: NDArray, strip: Strip) -> NDArray[np.float64]:
    """Bridge brief gaps, and refuse leads for which the network would give a number that means nothing."""
    gaps = np.isnan(signal).mean(axis=0)
    if absent := [lead for lead, share in zip(strip.leads, gaps, strict=True) if share > _LARGEST_GAP_SHARE]:
        raise SignalError(f"these weights need {', '.join(absent)}, which the record lacks in whole or part")
    signal = fill_gaps(signal).astype(float)
    # Resampling leaves a ripple far below 1 µV on a flat lead.
    if (spans := np.ptp(signal, axis=0)).min() <= max(1e-4 * spans.max(), 1e-6):
        raise SignalError(f"lead {strip.leads[spans.argmin()]} is flat")
    if not _PLAUSIBLE_SPAN_MV[0] <= (typical := np.median(spans)) <= _PLAUSIBLE_SPAN_MV[1]:
        raise SignalError(f"the leads span about {typical:.3g} mV, which no ECG does; check the units")
    return signal
