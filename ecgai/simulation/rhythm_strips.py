"""Simulated single-lead strips of the 12 rhythms: real waves and noise, on simulated conduction."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from ecgai.cohorts.rhythm_labels import Episode
from ecgai.signal.filters import remove_baseline
from ecgai.simulation.beats import Donor
from ecgai.simulation.conduction import Heart, conduct_strip

#: These rhythms are told by their P waves, so the strip must show some.
_NEED_P_WAVES = ("AVB", "EAR", "JUNCTIONAL", "WENCKEBACH")
#: A donor's P wave is cut out from a little before it starts.
_P_MARGIN_S = 0.015
#: The most that a slow rate lengthens a T wave.
_LONGEST = 1.2


@dataclass(frozen=True)
class _Wave:
    """A shape that starts and ends at 0. After `fixed_s` it shortens with the cycle, as a T wave does."""

    times: NDArray
    values: NDArray
    fixed_s: float = math.inf
    rr_s: float = 1.0

    def add_to(
        self, signal: NDArray, fs: float, starts_s: NDArray, gains: NDArray, rr_s: NDArray | float = 1
    ) -> None:
        """Add one copy of the wave at each start."""
        at = np.ceil(starts_s * fs).astype(int)[:, None] + np.arange(int(self.times[-1] * _LONGEST * fs) + 1)
        times = at / fs - starts_s[:, None]
        if self.fixed_s < self.times[-1]:
            scale = np.minimum((np.reshape(rr_s, (-1, 1)) / self.rr_s) ** 0.55, _LONGEST)
            times = np.minimum(times, self.fixed_s) + np.maximum(times - self.fixed_s, 0) / scale
        values = gains[:, None] * np.interp(times, self.times, self.values, right=0)
        inside = (at >= 0) & (at < len(signal))
        signal += np.bincount(at[inside], values[inside], len(signal))


@dataclass(frozen=True)
class RhythmSimulator:
    """Makes strips whose conducted QRS is about 1 high.

    Parameters
    ----------
    donors
        Sinus records, taken apart by `ecgai.simulation.beats.make_donor`, in groups that are drawn equally.
    ventricular_beats
        Real ventricular beats, one group per patient and lead.
    noise
        Recordings of "motion" and "muscle" noise.
    fs
        The rate of all of these, and of the strips.
    """

    donors: Sequence[Sequence[Donor]]
    ventricular_beats: Sequence[Sequence[NDArray]]
    noise: Mapping[str, NDArray]
    fs: float

    def strip(self, rhythm: str, samples: int, rng: np.random.Generator) -> tuple[NDArray, list[Episode]]:
        """Return a strip that shows `rhythm`, throughout or in episodes, and its episodes."""
        underlying = rhythm if rhythm != "NOISE" else "SINUS" if rng.random() < 0.85 else "AF"
        heart = conduct_strip(underlying, samples / self.fs, rng)
        signal = self._render(heart, underlying, samples, rng)
        episodes = heart.episodes
        if rhythm == "NOISE" or rng.random() < 0.04:
            episodes = self._drown(signal, episodes, rhythm == "NOISE" and rng.random() < 0.4, rng)
        return remove_baseline(signal, self.fs), episodes

    def _render(self, heart: Heart, rhythm: str, samples: int, rng: np.random.Generator) -> NDArray:
        donor, lead = self._donor(rng, like_lead_ii=rhythm == "EAR")
        height = np.ptp(donor.qrst[lead]) * _direction(donor.qrst[lead][: round(0.12 * self.fs)])
        residue = donor.residue[lead] / height
        signal = noise_stretch(residue, samples, rng) * min(residue.std(), 0.03) * rng.uniform(0.3, 1.2)

        atrial = self._p_waves(donor.p_wave[lead] / height, rhythm in _NEED_P_WAVES, rng)
        for origin, wave in atrial.items():
            if starts := [start_s - _P_MARGIN_S for start_s, kind in heart.p_waves if kind == origin]:
                wave.add_to(signal, self.fs, np.array(starts), rng.normal(1, 0.08, len(starts)))
        for start_s, end_s, flutter_s in heart.atrial_waves:
            first, stop = np.clip([start_s * self.fs, end_s * self.fs], 0, samples).astype(int)
            signal[first:stop] += self._atrial_waves(stop - first, flutter_s, rng)
        self._add_beats(signal, heart, donor.qrst[lead] / height, donor.rr_s, rng)
        return signal

    def _add_beats(
        self, signal: NDArray, heart: Heart, qrst: NDArray, rr_s: float, rng: np.random.Generator
    ) -> None:
        starts, kinds = (np.array(column) for column in zip(*heart.beats, strict=True))
        # The QT interval follows the rate with a lag.
        cycles = np.diff(starts, prepend=starts[0] - heart.rr).clip(0.2, 1.6)
        cycles = lfilter([0.5], [1, -0.5], cycles - heart.rr) + heart.rr
        breath = np.sin(2 * np.pi * (rng.random() + starts / heart.breath_s))
        gains = 1 + rng.uniform(0, 0.15) * breath + rng.normal(0, np.where(kinds == "conducted", 0.025, 0.07))
        bundle_branch_block = rng.random() < 0.1
        width = rng.uniform(1.25, 1.6) if bundle_branch_block else rng.uniform(0.85, 1.15)
        for kind in np.unique(kinds):
            wave = self._qrst(qrst, width, rr_s, rng) if kind == "conducted" else self._ventricular(rng)
            wave.add_to(signal, self.fs, starts[kinds == kind], gains[kinds == kind], cycles[kinds == kind])
        # A second shape comes and goes with breathing, as the heart turns in the chest.
        other, lead = self._donor(rng)
        turning = self._qrst(other.qrst[lead] / np.ptp(other.qrst[lead]), width, other.rr_s, rng)
        turning.add_to(signal, self.fs, starts, rng.uniform(0, 0.08) * rng.normal(breath, 0.5), cycles)

    def _donor(self, rng: np.random.Generator, like_lead_ii: bool = False) -> tuple[Donor, int]:
        """Draw a donor and a lead. In one like lead II, the sinus P wave points the same way as the QRS."""
        for _ in range(20):
            group = self.donors[int(rng.integers(len(self.donors)))]
            donor = group[int(rng.integers(len(group)))]
            lead = 0 if like_lead_ii or rng.random() < 0.4 else int(rng.integers(len(donor.qrst)))
            qrs = donor.qrst[lead][: round(0.12 * self.fs)]
            if np.ptp(qrs) > 0 and (not like_lead_ii or _direction(donor.p_wave[lead]) == _direction(qrs)):
                break
        return donor, lead

    def _p_waves(self, sinus: NDArray, visible: bool, rng: np.random.Generator) -> dict[str, _Wave]:
        size = max(np.ptp(sinus) * rng.lognormal(0, 0.3), rng.uniform(0.04, 0.1) if visible else 0.02)
        other, lead = self._donor(rng)
        upright = other.p_wave[lead] * _direction(other.p_wave[lead]) * _direction(sinus)
        biphasic = np.gradient(np.convolve(upright, np.hanning(9), "same")) * np.hanning(len(upright))
        ectopic = -upright if rng.random() < 0.75 else biphasic * _either_sign(rng)

        def wave(shape: NDArray, height: float, width: float) -> _Wave:
            return _Wave(np.arange(len(shape)) / self.fs * width, shape * height / max(np.ptp(shape), 1e-9))

        return {
            "sinus": wave(sinus, size, rng.uniform(0.85, 1.15)),
            "ectopic": wave(ectopic, size * rng.uniform(0.6, 1.3), rng.uniform(0.7, 1.0)),
            "retrograde": wave(-upright, size * rng.uniform(0.5, 1.3), rng.uniform(0.6, 0.9)),
        }

    def _qrst(self, shape: NDArray, width: float, rr_s: float, rng: np.random.Generator) -> _Wave:
        times = np.arange(len(shape)) / self.fs
        t_wave_gain = np.interp(times, [0.1, 0.18], [1, rng.lognormal(0, 0.3)])
        return _Wave(times + np.minimum(times, 0.11) * (width - 1), shape * t_wave_gain, 0.11 * width, rr_s)

    def _ventricular(self, rng: np.random.Generator) -> _Wave:
        if self.ventricular_beats and rng.random() < 0.8:
            group = self.ventricular_beats[int(rng.integers(len(self.ventricular_beats)))]
            shape = group[int(rng.integers(len(group)))]
            times = np.arange(len(shape)) / self.fs * rng.uniform(0.85, 1.15)
        else:
            # For shapes that the real ones lack: widen anyone's QRS, and turn the T wave against it.
            donor, lead = self._donor(rng)
            qrs, times = donor.qrst[lead][: round(0.13 * self.fs)], np.arange(round(0.56 * self.fs)) / self.fs
            tapered = qrs * np.minimum(np.linspace(5, 0, len(qrs)), 1)
            shape = np.interp(times / rng.uniform(1.5, 2.4), np.arange(len(qrs)) / self.fs, tapered, right=0)
            peak_s = rng.uniform(0.28, 0.38)
            t_wave = np.sin(np.interp(times, [0.1, peak_s, peak_s + 0.16], [0, np.pi / 2, np.pi])) ** 2
            shape = shape - _direction(shape) * np.abs(shape).max() * rng.uniform(0.15, 0.55) * t_wave
        gain = _either_sign(rng) * np.clip(rng.lognormal(0.15, 0.5), 0.3, 3.5) / max(np.ptp(shape), 1e-9)
        return _Wave(times, shape * gain, 0.17, 0.75)

    def _atrial_waves(self, samples: int, flutter_s: float | None, rng: np.random.Generator) -> NDArray:
        """Flutter is a steady sawtooth; fibrillation wanders in rate and size."""
        harmonics = np.arange(1, 4)[:, None]
        if flutter_s:
            phase, size = np.arange(samples) / (flutter_s * self.fs), np.array(rng.uniform(0.13, 0.37) ** 2)
        else:
            knots = np.arange(0, samples + self.fs, self.fs / 4)
            wander, swell = (
                np.interp(np.arange(samples), knots, rng.normal(size=len(knots))) for _ in range(2)
            )
            phase = np.cumsum(rng.uniform(4.5, 8) + 1.3 * wander) / self.fs
            size = min(rng.lognormal(math.log(0.02), 0.7), 0.09) * (1 + 0.45 * swell)
        shifts = rng.normal(0, rng.choice([0.5, 2.0]), (3, 1))
        waves = np.sin(2 * np.pi * harmonics * phase + shifts) / harmonics ** rng.uniform(0.6, 2.2)
        return _either_sign(rng) * size * waves.sum(axis=0)

    def _drown(
        self, signal: NDArray, episodes: list[Episode], throughout: bool, rng: np.random.Generator
    ) -> list[Episode]:
        """Make a stretch of `signal` unreadable, and return the episodes with NOISE in its place."""
        length = len(signal) if throughout else min(round(rng.uniform(2.5, 20) * self.fs), len(signal))
        first = 0 if throughout else int(rng.integers(-length // 3, len(signal) - 2 * length // 3))
        first, stop = max(first, 0), min(first + length, len(signal))
        count, share = stop - first, rng.random()
        artefact = share * noise_stretch(self.noise["motion"], count, rng, speed=rng.uniform(0.7, 2.5))
        artefact += (1 - share) * noise_stretch(self.noise["muscle"], count, rng)
        if rng.random() < 0.35:
            # A loose electrode: steps that decay.
            steps = rng.standard_t(3, count) * (rng.random(count) < rng.uniform(2, 15) / self.fs)
            pops = lfilter([0.4], np.convolve([1, -rng.uniform(0.8, 0.98)], [1, -0.6]), steps)
            artefact = artefact * rng.uniform(0.1, 0.8) + pops / max(pops.std(), 1e-9)
        artefact /= max(artefact.std(), 1e-9)
        if rng.random() < 0.2:
            artefact = artefact.clip(*sorted(rng.uniform(0.8, 2) * np.array([-1, 1])))
        contact_lost = rng.random() < 0.3
        level = math.exp(rng.uniform(math.log(0.01 if contact_lost else 0.4), math.log(2.5)))
        fade = np.minimum(np.minimum(np.arange(count), np.arange(count)[::-1]) / (0.15 * self.fs), 1)
        if throughout:
            fade[:] = 1
        signal[first:stop] += fade * (level * artefact - contact_lost * signal[first:stop])
        start_s, end_s = first / self.fs, stop / self.fs
        before = [e._replace(end_s=min(e.end_s, start_s)) for e in episodes if e.start_s < start_s]
        after = [e._replace(start_s=max(e.start_s, end_s)) for e in episodes if e.end_s > end_s]
        return [*before, Episode("NOISE", start_s, end_s), *after]


def noise_stretch(recording: NDArray, samples: int, rng: np.random.Generator, speed: float = 1) -> NDArray:
    """Return a random stretch of a noise recording, which repeats if it must, with an SD of 1."""
    positions = rng.integers(len(recording)) + (np.arange(samples) * speed).astype(int)
    stretch = recording.take(positions, mode="wrap").astype(np.float64)
    return stretch * (_either_sign(rng) / max(stretch.std(), 1e-9))


def _either_sign(rng: np.random.Generator) -> int:
    return 1 if rng.random() < 0.5 else -1


def _direction(wave: NDArray) -> int:
    return 1 if wave.max() + wave.min() >= 0 else -1
