"""When the atria and ventricles fire in each rhythm. Times are in seconds, at the start of each wave."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ecgai.cohorts.rhythm_labels import Episode

Atrial = Literal["sinus", "ectopic", "retrograde"]
#: "focus" is the patient's usual ventricular focus, and "other" a second one.
Ventricular = Literal["conducted", "focus", "other"]


@dataclass
class Heart:
    """One simulated patient, and all that the heart has done so far."""

    rng: np.random.Generator
    rr: float
    pr: float
    #: Breathing's swing of the RR interval, as a fraction.
    swing: float
    #: The chances that a sinus beat is followed by a premature atrial or ventricular one.
    atrial_ectopy: float
    ventricular_ectopy: float
    coupling: float
    breath_s: float
    now: float = -1.0
    p_waves: list[tuple[float, Atrial]] = field(default_factory=list)
    beats: list[tuple[float, Ventricular]] = field(default_factory=list)
    #: Start, end, and the flutter cycle, or None for fibrillation.
    atrial_waves: list[tuple[float, float, float | None]] = field(default_factory=list)
    episodes: list[Episode] = field(default_factory=list)

    @classmethod
    def random(cls, rng: np.random.Generator) -> Heart:
        rate = np.clip(rng.lognormal(math.log(72), 0.22), 42, 120)
        first_degree = rng.random() < 0.15 and rate < 95
        return cls(
            rng,
            rr=60 / rate,
            pr=rng.uniform(0.21, 0.36) if first_degree else rng.uniform(0.13, 0.2),
            swing=rng.uniform(0.06, 0.17) if rng.random() < 0.06 else min(rng.exponential(0.022), 0.13),
            atrial_ectopy=rng.uniform(0.02, 0.25) if rng.random() < 0.25 else 0,
            ventricular_ectopy=rng.uniform(0.03, 0.3) if rng.random() < 0.25 else 0,
            coupling=rng.uniform(0.52, 0.76),
            breath_s=rng.uniform(3, 8),
            now=-rng.uniform(1, 3),
        )

    def play(self, rhythm: str, seconds: float) -> None:
        """Go on in `rhythm` for about `seconds`, and for at least the beats that define it."""
        previous, first = self.now, len(self.beats)
        _PLAYERS[rhythm](self, self.now + seconds)
        start = previous + min(0.45, (self.beats[first][0] - previous) / 2)
        if self.episodes:
            self.episodes[-1] = self.episodes[-1]._replace(end_s=start)
        self.episodes.append(Episode(rhythm, start, math.inf))

    def cycle(self, rr: float | None = None, at: float | None = None) -> float:
        """Return the next sinus cycle, which varies with breathing and by chance."""
        breath = math.sin(2 * math.pi * (self.now if at is None else at) / self.breath_s)
        return (rr or self.rr) * (1 + self.swing * (breath + 0.35 * self.rng.normal()))

    def beat(
        self, after: float, kind: Ventricular = "conducted", p: Atrial | None = None, pr: float = 0
    ) -> None:
        self.now += after
        self.beats.append((self.now, kind))
        if p:
            self.p_waves.append((self.now - (pr or self.pr), p))

    def sinus_beat(self, after: float | None = None) -> None:
        self.beat(after or self.cycle(), p="sinus")

    def premature(self) -> float:
        return min(max(self.coupling * self.rr, 0.36), 0.68) + 0.012 * self.rng.normal()

    def dissociated_p_waves(self, start: float, end: float, rr: float) -> None:
        while (start := start + self.cycle(rr, start)) < end:
            self.p_waves.append((start, "sinus"))


def _sinus(heart: Heart, until: float) -> None:
    rng, since_ventricular = heart.rng, 0
    after_a_run = bool(heart.episodes) and heart.episodes[-1].rhythm in ("SVT", "VT", "AF", "IVR")
    heart.sinus_beat(heart.rr * rng.uniform(1, 1.6) if after_a_run else None)
    while heart.now < until:
        # Three sinus beats between ventricular ones keep this apart from bigeminy and trigeminy.
        if since_ventricular >= 2 and rng.random() < heart.ventricular_ectopy:
            _ventricular_extrasystole(
                heart, "focus" if rng.random() < 0.8 else "other", couplet=rng.random() < 0.12
            )
            since_ventricular = 0
            continue
        if rng.random() < heart.atrial_ectopy:
            for _ in range(1 + (rng.random() < 0.15)):
                heart.beat(
                    max(heart.rr * rng.uniform(0.55, 0.82), 0.34), p="ectopic", pr=rng.uniform(0.12, 0.2)
                )
            heart.sinus_beat(heart.rr * rng.uniform(1, 1.35))
        else:
            sinus_pause = rng.random() < 0.003
            heart.sinus_beat(heart.rr * rng.uniform(1.5, 3) if sinus_pause else None)
        since_ventricular += 1


def _ventricular_extrasystole(heart: Heart, kind: Ventricular = "focus", couplet: bool = False) -> None:
    """A premature ventricular beat, the sinus P wave that it blocks, and the beat after the pause."""
    start, cycle = heart.now, heart.cycle()
    heart.beat(heart.premature(), kind)
    if couplet:
        heart.beat(heart.rng.uniform(0.33, 0.55), kind)
    heart.p_waves.append((start + cycle - heart.pr, "sinus"))
    heart.sinus_beat(max(start + 2 * cycle - heart.now, 0.65))


def _grouped(sinus_beats: int) -> Callable[[Heart, float], None]:
    def play(heart: Heart, until: float) -> None:
        groups = 0
        while heart.now < until or groups < 3:
            for _ in range(sinus_beats - 1 if groups else 0):
                heart.sinus_beat()
            _ventricular_extrasystole(heart, "focus" if heart.rng.random() < 0.95 else "other")
            groups += 1

    return play


def _fibrillation_or_flutter(heart: Heart, until: float) -> None:
    rng, start = heart.rng, heart.now
    flutter = rng.triangular(0.17, 0.23, 0.33) if rng.random() < 0.55 else None
    mean = 60 / np.clip(rng.lognormal(math.log(88), 0.33), 38, 175)
    spread = rng.uniform(0.13, 0.3)
    ratios = [(2,), (3,), (4,), (4,), (2, 3, 4), (2, 2, 4), (3, 4, 4, 5), (4, 5, 6)][rng.integers(8)]
    while True:
        if flutter:
            heart.beat(flutter * ratios[rng.integers(len(ratios))] + 0.006 * len(ratios) * rng.normal())
        elif (
            rng.random() < heart.ventricular_ectopy / 3 and heart.beats and heart.beats[-1][1] == "conducted"
        ):
            heart.beat(min(heart.premature(), mean), "focus")
        else:
            heart.beat(0.26 + (mean - 0.26) * rng.lognormal(0, min(spread * mean / (mean - 0.26), 0.55)))
        if heart.now >= until:
            break
    heart.atrial_waves.append((start + 0.2, heart.now + 0.3, flutter))


def _run(
    heart: Heart, until: float, rr: float, first: float, wobble: float, limits: tuple[float, float]
) -> list[float]:
    """Return the cycles of a run of at least four beats, which drifts but stays within `limits`."""
    cycles, drift, end = [first], 0.0, heart.now + first
    while end < until or len(cycles) < 4:
        drift = 0.8 * drift + wobble * heart.rng.normal()
        cycles.append(min(max(rr * (1 + drift), limits[0]), limits[1]))
        end += cycles[-1]
    return cycles


_FAST, _SLOW = (0.22, 0.595), (0.605, 2.5)


def _supraventricular_tachycardia(heart: Heart, until: float) -> None:
    rng, sustained = heart.rng, until - heart.now > 20
    rr = min(60 / rng.uniform(135 if sustained else 105, 205 if sustained else 180), 0.75 * heart.rr + 0.05)
    atrial = rng.random() < (0.35 if sustained else 0.75)
    pr = rng.uniform(0.1, 0.18) if atrial else -rng.uniform(0.0, 0.12)
    wobble = rng.uniform(0.003, 0.06 if atrial and not sustained else 0.012)
    for cycle in _run(heart, until, rr, heart.premature(), wobble, _FAST):
        heart.beat(cycle, p="ectopic" if atrial else "retrograde", pr=pr)


def _ectopic_atrial(heart: Heart, until: float) -> None:
    rng = heart.rng
    rr = min(max(heart.rr * rng.uniform(0.62, 1.12), 0.62), 1.35)
    pr = rng.uniform(0.11, 0.17)
    for cycle in _run(heart, until, rr, rr * rng.uniform(0.8, 1.1), rng.uniform(0.005, 0.035), _SLOW):
        heart.beat(cycle, p="ectopic", pr=pr)


def _junctional(heart: Heart, until: float) -> None:
    rng = heart.rng
    rr = 60 / (rng.uniform(32, 62) if rng.random() < 0.65 else rng.uniform(60, 98))
    if heart.episodes and rng.random() < 0.7:
        # An escape rhythm takes over from a sinus node that is only a little slower.
        rr = max(heart.rr * rng.uniform(0.92, 1.3), 0.62)
    atria = rng.choice(["hidden", "after", "before", "isorhythmic"], p=[0.45, 0.27, 0.1, 0.18])
    pr = rng.uniform(0.04, 0.075) if atria == "before" else -rng.uniform(0.07, 0.2)
    phase = rng.uniform(0, 2 * math.pi)
    for cycle in _run(heart, until, rr, rr * rng.uniform(1, 1.2), rng.uniform(0.002, 0.018), _SLOW):
        if atria == "isorhythmic":
            heart.beat(cycle, p="sinus", pr=-0.03 + 0.1 * math.sin(phase + heart.now / 3))
        else:
            heart.beat(cycle, p=None if atria == "hidden" else "retrograde", pr=pr)


def _ventricular(heart: Heart, until: float, rr: float, first: float, limits: tuple[float, float]) -> None:
    rng, start = heart.rng, heart.now
    retrograde, mixed = rng.random() < 0.3, 0.4 if rng.random() < 0.25 else 0
    for cycle in _run(heart, until, rr, first, rng.triangular(0.005, 0.02, 0.13), limits):
        heart.beat(
            cycle, "other" if rng.random() < mixed else "focus", "retrograde" if retrograde else None, -0.17
        )
    if not retrograde and rng.random() < 0.6 and not heart.atrial_waves:
        heart.dissociated_p_waves(start - heart.pr, heart.now, max(heart.rr, 1.05 * rr))


def _ventricular_tachycardia(heart: Heart, until: float) -> None:
    _ventricular(heart, until, 60 / heart.rng.triangular(103, 115, 260), heart.premature(), _FAST)


def _idioventricular(heart: Heart, until: float) -> None:
    rr = 60 / heart.rng.triangular(28, 80, 99)
    _ventricular(heart, until, rr, max(min(rr, heart.rr) * heart.rng.uniform(0.8, 1.1), 0.5), _SLOW)


def _conduct(heart: Heart, until: float, rr: float, group: Callable[[], list[float | None]]) -> None:
    """Let the sinus node run on, through groups of PR intervals in which None is a blocked P wave."""
    p_time = heart.now - heart.pr
    while True:
        for pr in group():
            p_time += heart.cycle(rr, p_time)
            if pr is None:
                heart.p_waves.append((p_time, "sinus"))
            else:
                heart.beat(p_time + pr - heart.now, p="sinus", pr=pr)
        if p_time >= until:
            break
    p_time += heart.cycle(rr, p_time)
    heart.beat(p_time + heart.pr - heart.now, p="sinus")


def _wenckebach(heart: Heart, until: float) -> None:
    rng = heart.rng
    usual, growth = int(rng.choice([2, 2, 3, 3, 4, 5, 7])), rng.uniform(0.08, 0.24) * min(heart.rr, 1)
    with_two_to_one = 0.35 if rng.random() < 0.3 else 0

    def group() -> list[float | None]:
        conducted = (
            1 if heart.beats and rng.random() < with_two_to_one else max(usual + int(rng.integers(-1, 2)), 2)
        )
        # The PR interval grows by less with each beat.
        shares = np.linspace(0, 1, conducted) ** 0.65
        return [*(heart.pr + growth * rng.uniform(0.8, 1.2) * shares), None]

    _conduct(heart, until, heart.rr, group)


def _atrioventricular_block(heart: Heart, until: float) -> None:
    rng, sustained = heart.rng, until - heart.now > 20
    kinds = ["complete", "two to one", "mobitz", "high grade"]
    kind = rng.choice(kinds, p=[0.5, 0.32, 0.1, 0.08] if sustained else [0.15, 0.35, 0.2, 0.3])
    rr = min(heart.rr, 1.1)
    if kind == "complete":
        start, escape = heart.now, max(60 / rng.uniform(24, 52), 1.3 * rr)
        origin: Ventricular = "conducted" if rng.random() < 0.6 else "focus"
        for cycle in _run(heart, until, escape, escape, 0.006, _SLOW):
            heart.beat(cycle, origin)
        heart.dissociated_p_waves(start - heart.pr, heart.now + 0.3, rr)
        return

    def group() -> list[float | None]:
        conducted = rng.integers(2, 5) if kind == "mobitz" else 1
        blocked = rng.integers(2, 4 if sustained else 7) if kind == "high grade" else 1
        return [heart.pr] * int(conducted) + [None] * int(blocked)

    _conduct(heart, until, rr, group)


_PLAYERS: dict[str, Callable[[Heart, float], None]] = {
    "AF": _fibrillation_or_flutter,
    "AVB": _atrioventricular_block,
    "BIGEMINY": _grouped(1),
    "EAR": _ectopic_atrial,
    "IVR": _idioventricular,
    "JUNCTIONAL": _junctional,
    "SINUS": _sinus,
    "SVT": _supraventricular_tachycardia,
    "TRIGEMINY": _grouped(2),
    "VT": _ventricular_tachycardia,
    "WENCKEBACH": _wenckebach,
}
#: The chance that a rhythm fills the strip, and otherwise the shortest and longest episode in seconds.
_COURSE = {
    "AF": (0.8, 6, 20),
    "AVB": (0.6, 2.5, 18),
    "BIGEMINY": (0.3, 4, 20),
    "EAR": (0.35, 3, 20),
    "IVR": (0.15, 2.5, 16),
    "JUNCTIONAL": (0.45, 4, 20),
    "SINUS": (1.0, 0, 0),
    "SVT": (0.22, 1.5, 18),
    "TRIGEMINY": (0.35, 6, 20),
    "VT": (0.1, 1.2, 11),
    "WENCKEBACH": (0.55, 3, 18),
}


def conduct_strip(rhythm: str, seconds: float, rng: np.random.Generator) -> Heart:
    """Return a heart that has shown `rhythm`, throughout or in episodes, for `seconds` from time 0."""
    heart = Heart.random(rng)
    if rhythm == "SINUS" and rng.random() < 0.15:
        heart.rr, heart.pr = 60 / rng.triangular(100, 105, 170), rng.uniform(0.12, 0.17)
    elif rhythm == "JUNCTIONAL":
        heart.rr = 60 / rng.triangular(38, 55, 90)
    elif rhythm in ("BIGEMINY", "TRIGEMINY", "VT", "IVR") and rng.random() < 0.5:
        heart.ventricular_ectopy = rng.uniform(0.03, 0.3)
    elif rhythm in ("AVB", "WENCKEBACH"):
        heart.rr, heart.pr = 60 / rng.uniform(52, 105), rng.uniform(0.15, 0.28)
    sustained, shortest, longest = _COURSE[rhythm]
    if rng.random() < sustained:
        heart.play(rhythm, max(seconds, 20) + 4)
        return heart
    background = "AF" if rhythm in ("VT", "IVR") and rng.random() < 0.3 else "SINUS"
    heart.play(background, rng.uniform(0, 0.6 * seconds) + 1)
    while heart.now < seconds + 1:
        heart.play(rhythm, math.exp(rng.uniform(math.log(shortest), math.log(longest))))
        heart.play(background, rng.uniform(3, 12) if rng.random() < 0.4 else seconds)
    return heart
