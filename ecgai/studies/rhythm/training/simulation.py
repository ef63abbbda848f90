"""The simulator as a source of crops. Its waves come only from the records of one split."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.rhythm.inputs import band_pass
from ecgai.cohorts.rhythm_labels import RHYTHMS, throughout
from ecgai.datasets.download import locate
from ecgai.datasets.mitdb import isolated_ventricular_beats
from ecgai.errors import DataError
from ecgai.signal.peaks import qrs_centres
from ecgai.simulation.beats import make_donor, ventricular_beat
from ecgai.simulation.not_ecg import not_an_ecg
from ecgai.simulation.rhythm_strips import RhythmSimulator
from ecgai.studies.rhythm.sources import Track
from ecgai.studies.rhythm.training.batches import Draw, Sampler
from ecgai.studies.rhythm.training.targets import Truth

# Common rhythms are simulated too, or the look of a simulated strip would give the rare ones away.
_CHANCES = dict.fromkeys(RHYTHMS, 1.0) | {
    "SINUS": 1.4,
    "AF": 1.3,
    "VT": 1.5,
    "NOISE": 0.8,
    "BIGEMINY": 0.7,
    "TRIGEMINY": 0.7,
}
_NOT_AN_ECG = 0.03
_DONOR_S, _DONOR_OF_A_LONG_RECORD_S = 30, 12
_DONORS_PER_SOURCE, _DONORS_PER_LONG_RECORD = 4000, 4
_VENTRICULAR_BEATS_PER_LEAD = 20


def build_simulator(
    tracks: Mapping[str, Sequence[Track]], noise: Mapping[str, NDArray], data: Path | None, fs: float
) -> RhythmSimulator:
    groups = []
    for source in ("ptbxl", "cinc2017", "afpdb", "cinc2015"):
        made = (make_donor(s, fs) for track in tracks.get(source, ()) for s in _sinus_stretches(track))
        if donors := list(islice(filter(None, made), _DONORS_PER_SOURCE)):
            # Only PTB-XL has every lead of thousands of people, so it is drawn twice as often.
            groups += [donors] * (2 if source == "ptbxl" else 1)
    if not groups:
        raise DataError("the simulator found no regular sinus record to take its beats from")
    ventricular = []
    for track in (*tracks.get("mitdb", ()), *tracks.get("ptbxl", ())):
        if track.source == "mitdb":
            times = isolated_ventricular_beats(locate("mitdb", data), track.record.name)
            times = times[:: len(times) // _VENTRICULAR_BEATS_PER_LEAD + 1]
        else:
            times = _unlike_and_early(track)
        if len(times):
            ventricular += [[ventricular_beat(lead, time, fs) for time in times] for lead in track.signal]
    return RhythmSimulator(groups, ventricular, noise, fs)


def _sinus_stretches(track: Track) -> list[NDArray]:
    if list(track.record.episodes) == throughout("SINUS"):
        return [track.signal[:, : round(_DONOR_S * track.fs)]]
    length_s = _DONOR_OF_A_LONG_RECORD_S
    starts = [
        start_s
        for episode in track.record.episodes
        if episode.rhythm == "SINUS"
        for start_s in np.arange(episode.start_s, min(episode.end_s, track.duration_s) - length_s, length_s)
    ]
    starts = starts[:: len(starts) // _DONORS_PER_LONG_RECORD + 1]
    return [
        track.signal[:, round(start * track.fs) : round((start + length_s) * track.fs)] for start in starts
    ]


def _unlike_and_early(track: Track) -> NDArray:
    """Return the times of the ventricular beats in a 12-lead ECG that is stated to have some."""
    if "VENTRICULAR_ECTOPY" not in {mark.rhythm for mark in track.record.marks}:
        return np.empty(0)
    half, centres = round(0.1 * track.fs), qrs_centres(track.signal, track.fs)
    centres = centres[(centres >= half) & (centres < track.signal.shape[1] - half)]
    if len(centres) < 7:
        return np.empty(0)
    beats = np.stack([track.signal[:, centre - half : centre + half].ravel() for centre in centres])
    likeness = np.corrcoef(np.median(beats, axis=0), beats)[0, 2:-1]
    gaps = np.diff(centres) / track.fs
    is_early = (gaps[:-1] > 0.42) & (gaps[:-1] < 0.9 * np.median(gaps)) & (gaps[1:] > 0.75)
    return centres[1:-1][is_early & (likeness < 0.6)] / track.fs


def simulated_sampler(simulator: RhythmSimulator) -> Sampler:
    rhythms, chances = list(_CHANCES), np.array(list(_CHANCES.values())) / sum(_CHANCES.values())

    def draw(samples: int, rng: np.random.Generator) -> Draw:
        if rng.random() < _NOT_AN_ECG:
            signal = band_pass(not_an_ecg(samples, simulator.fs, rng), simulator.fs)
            return signal, Truth(throughout("NOISE")), 0.0
        signal, episodes = simulator.strip(rhythms[rng.choice(len(rhythms), p=chances)], samples, rng)
        return signal, Truth(episodes), 0.0

    return draw
