"""The simulator as a source of crops. Its waves come only from the records of one split."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgai.cohorts.rhythm_labels import RHYTHMS
from ecgai.datasets.download import locate
from ecgai.datasets.mitdb import isolated_ventricular_beats
from ecgai.errors import DataError
from ecgai.simulation.beats import make_donor, ventricular_beat
from ecgai.simulation.rhythm_strips import RhythmSimulator
from ecgai.studies.rhythm.batches import Draw, Sampler
from ecgai.studies.rhythm.sources import Track

# Common rhythms are simulated too, or the look of a simulated strip would give the rare ones away.
_CHANCES = dict.fromkeys(RHYTHMS, 1.0) | {"SINUS": 1.2, "AF": 1.2, "BIGEMINY": 0.7, "TRIGEMINY": 0.7}
_DONOR_S = 30
_VENTRICULAR_BEATS_PER_LEAD = 20


def build_simulator(
    tracks: Mapping[str, Sequence[Track]], noise: Mapping[str, NDArray], data: Path | None, fs: float
) -> RhythmSimulator:
    groups = []
    for source in ("ptbxl", "cinc2017"):
        sinus = [t for t in tracks.get(source, ()) if [e.rhythm for e in t.record.episodes] == ["SINUS"]]
        if donors := [d for t in sinus if (d := make_donor(t.signal[:, : round(_DONOR_S * fs)], fs))]:
            groups.append(donors)
    if not groups:
        raise DataError("the simulator found no regular sinus record to take its beats from")
    ventricular = []
    for track in tracks.get("mitdb", ()):
        times = isolated_ventricular_beats(locate("mitdb", data), track.record.name)
        if len(times) >= 3:
            times = times[:: len(times) // _VENTRICULAR_BEATS_PER_LEAD + 1]
            ventricular += [[ventricular_beat(lead, time, fs) for time in times] for lead in track.signal]
    return RhythmSimulator(groups, ventricular, noise, fs)


def simulated_sampler(simulator: RhythmSimulator) -> Sampler:
    rhythms, chances = list(_CHANCES), np.array(list(_CHANCES.values())) / sum(_CHANCES.values())

    def draw(samples: int, rng: np.random.Generator) -> Draw:
        return *simulator.strip(rhythms[rng.choice(len(rhythms), p=chances)], samples, rng), 0.0

    return draw
