"""How well a score predicts an event when some patients are followed too briefly to tell.

Each patient has one row. Censoring is taken to be unrelated to the risk and to the score.
"""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ecgai.stats.bootstrap import NO_ESTIMATE, Estimate
from ecgai.stats.proportions import Z_95, on_logit_scale


def horizon_weights(durations: ArrayLike, ended: ArrayLike, horizon: float) -> NDArray:
    """Return the weights by which those whose state at `horizon` is known stand for everyone.

    `ended` marks follow-up that ends in an event of any kind. A weight is the inverse of the Kaplan–Meier
    chance of not having been censored yet, and 0 for a patient who was censored before the horizon.
    """
    durations, ended = np.asarray(durations, float), np.asarray(ended, bool)
    times, place = np.unique(durations, return_inverse=True)
    censored = np.bincount(place, ~ended)
    # On one day, events come before censoring.
    exposed = len(durations) - np.bincount(place).cumsum() + censored
    still_followed = np.r_[1, np.cumprod(1 - censored / np.maximum(exposed, 1))]
    chance = still_followed[np.searchsorted(times, np.minimum(durations, horizon))]
    return np.where(ended | (durations >= horizon), 1 / chance, 0.0)


def weighted_auc(labels: ArrayLike, scores: ArrayLike, weights: ArrayLike) -> Estimate:
    """Return the AUC with each row counted by its weight: with `horizon_weights`, Uno's time-dependent AUC.

    The interval is DeLong's on the logit scale. It takes the weights as known.
    """
    truth, weights = np.asarray(labels, bool), np.asarray(weights, float)
    place = np.unique(np.asarray(scores, float), return_inverse=True)[1]
    totals = weights[truth].sum(), weights[~truth].sum()
    if not all(totals):
        return NO_ESTIMATE
    cases, controls = (
        np.bincount(place, weights * members) / total
        for members, total in zip((truth, ~truth), totals, strict=True)
    )
    beats, is_beaten = controls.cumsum() - controls / 2, 1 - cases.cumsum() + cases / 2
    area = float(np.clip(cases @ beats, 0, 1))
    pulls = weights * np.where(
        truth, (beats[place] - area) / totals[0], (is_beaten[place] - area) / totals[1]
    )
    return on_logit_scale(area, math.sqrt(pulls @ pulls))


def concordance(durations: ArrayLike, events: ArrayLike, scores: ArrayLike) -> Estimate:
    """Return Harrell's C-index, for scores that rise with the risk, with a U-statistic's interval."""
    events = np.asarray(events, bool)
    # An event comes before censoring on its day. Two events on one day cannot be ordered.
    order = 2 * np.unique(np.asarray(durations, float), return_inverse=True)[1] + ~events
    rank = np.unique(np.asarray(scores, float), return_inverse=True)[1]
    pairs, agreeing = _earlier_and_higher(order[events], rank[events], order, rank)
    later, lower = _earlier_and_higher(-order, -rank, -order[events], -rank[events])
    if not (total := later.sum()):
        return NO_ESTIMATE
    index = float(lower.sum() / total)
    pulls = agreeing - index * pairs
    pulls[events] += lower - index * later
    return on_logit_scale(index, math.sqrt(pulls @ pulls) / total)


def _earlier_and_higher(
    times: NDArray, ranks: NDArray, own_times: NDArray, own_ranks: NDArray
) -> tuple[NDArray, NDArray]:
    """For each own row, count the others that are earlier, and those of them that rank higher (a tie: half).

    The earlier rows are a prefix, which is cut into runs of 1, 2, 4... rows that are each searched by rank.
    """
    by_time = np.argsort(times)
    earlier = np.searchsorted(times[by_time], own_times)
    lowest = min(ranks.min(initial=0), own_ranks.min(initial=0))
    ranks, own_ranks = ranks[by_time] - lowest, own_ranks - lowest
    width, higher = max(ranks.max(initial=0), own_ranks.max(initial=0)) + 1, np.zeros(len(own_times))
    for level in range(len(times).bit_length()):
        keys = np.sort((np.arange(len(times)) >> level) * width + ranks)
        uses = (earlier >> level) % 2 == 1
        run = (earlier[uses] >> level) - 1
        sought = run * width + own_ranks[uses]
        not_higher = (np.searchsorted(keys, sought) + np.searchsorted(keys, sought, side="right")) / 2
        higher[uses] += ((run + 1) << level) - not_higher
    return earlier, higher


def cumulative_incidence(durations: ArrayLike, events: ArrayLike, competing: ArrayLike) -> pd.DataFrame:
    """Return Aalen and Johansen's `incidence` of the event by each `time`, with `low` and `high`.

    Without competing events it is one less the Kaplan–Meier estimate. The variance is by the delta method,
    and the interval is on the log–log scale. lifelines would move tied days at random.
    """
    events, competing = np.asarray(events, bool), np.asarray(competing, bool)
    times, place = np.unique(np.asarray(durations, float), return_inverse=True)
    leaving = np.bincount(place)
    at_risk = (len(place) - leaving.cumsum() + leaving).astype(float)
    had, ended = np.bincount(place, events), np.bincount(place, events | competing)
    free_before = np.r_[1, np.cumprod(1 - ended / at_risk)[:-1]]
    incidence = np.cumsum(free_before * had / at_risk)

    greenwood = ended / (at_risk * np.maximum(at_risk - ended, 1))
    cross = free_before * had / at_risk**2
    variance = (
        incidence**2 * greenwood.cumsum()
        - 2 * incidence * np.cumsum(incidence * greenwood)
        + np.cumsum(incidence**2 * greenwood)
        + np.cumsum(free_before**2 * had * (at_risk - had) / at_risk**3)
        - 2 * (incidence * cross.cumsum() - np.cumsum(incidence * cross))
    )
    is_inside = (incidence > 0) & (incidence < 1 - 1e-9)
    free = np.where(is_inside, 1 - incidence, np.nan)
    power = np.exp(np.minimum(Z_95 * np.sqrt(variance.clip(0)) / (free * -np.log(free)), 50))
    return pd.DataFrame(
        {"time": times, "incidence": incidence, "low": 1 - free ** (1 / power), "high": 1 - free**power}
    )


def incidence_at(curve: pd.DataFrame, time: float) -> Estimate:
    """Read a `cumulative_incidence`. It is unknown after the longest follow-up, unless nobody is left."""
    if curve.empty or (time > curve["time"].iloc[-1] and curve["incidence"].iloc[-1] < 1 - 1e-9):
        return NO_ESTIMATE
    if (before := curve[curve["time"] <= time]).empty:
        return Estimate(0.0, math.nan, math.nan)
    return Estimate(*map(float, before.iloc[-1][["incidence", "low", "high"]]))
