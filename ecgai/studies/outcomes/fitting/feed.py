"""Rows of a store as a network's inputs. A worker reads only its own rows, and gets what one device would."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.scores.scoring import Inputs
from ecgai.analysis.scores.traces import Traces
from ecgai.cohorts.store import Store
from ecgai.signal.layout import FS
from ecgai.studies.outcomes.config import Augmentation
from ecgai.studies.outcomes.fitting.augment import augmented
from ecgai.training.draws import DrawnBefore, DrawsForRows
from ecgai.training.pipeline import Batch, Unread, take
from ecgai.training.team import current_team
from ecgai.workers import default_jobs

SCORED_AT_ONCE = 128
#: Whole records are twice the size of the network's input, so few are held at once.
_READ_AT_ONCE = 32
#: Even on one core, a few threads hide the disk's delay. Many would only wait for the interpreter.
_FEWEST_READERS, _MOST_READERS = 4, 8
_NO_SLIDE = -1


@dataclass(frozen=True)
class Feed:
    store: Store
    traces: Traces

    def inputs(self, rows: pd.Index, slide: np.random.Generator | None = None) -> dict[str, NDArray]:
        return self._read(rows, self._starts(rows, slide))

    def scores(self, forward: Callable[[Inputs], NDArray], rows: pd.Index) -> pd.Series:
        return pd.Series(self.outputs(forward, rows)[:, 0], index=rows, dtype=float)

    def outputs(self, forward: Callable[[Inputs], NDArray], rows: pd.Index) -> NDArray:
        chunks = [rows[positions] for positions in _chunks(len(rows), SCORED_AT_ONCE)]
        found = current_team().share_out("scoring", lambda few: forward(self.inputs(few)).tolist(), chunks)
        return np.concatenate(found)

    def batches(
        self, labels: pd.Series, size: int, augmentation: Augmentation, rng: np.random.Generator
    ) -> Iterator[Unread]:
        """Yield one pass in random order, with weights that make both outcomes count alike."""
        share, targets = labels.mean(), labels.to_numpy(np.float32)
        weights = np.where(targets, 0.5 / share, 0.5 / (1 - share)).astype(np.float32)
        return self.weighted_batches(labels.index, targets[:, None], weights, size, augmentation, rng)

    def weighted_batches(
        self,
        rows: pd.Index,
        targets: NDArray,
        weights: NDArray,
        size: int,
        augmentation: Augmentation,
        rng: np.random.Generator,
    ) -> Iterator[Unread]:
        """Yield one pass over `rows` in random order. `targets` and `weights` have one row for each."""
        order = rng.permutation(len(rows))
        for positions in _chunks(len(rows), size):
            few = order[positions]
            read = partial(self._batch, rows[few], targets[few], weights[few], augmentation, rng)
            yield Unread(len(few), read)

    @cached_property
    def _readers(self) -> ThreadPoolExecutor:
        """Its threads end when the feed is dropped."""
        return ThreadPoolExecutor(min(max(default_jobs(), _FEWEST_READERS), _MOST_READERS))

    def _batch(
        self,
        rows: pd.Index,
        targets: NDArray,
        weights: NDArray,
        augmentation: Augmentation,
        rng: np.random.Generator,
        positions: NDArray,
    ) -> Batch:
        size = len(rows)
        # A spliced record starts with the one before it, which may be another worker's.
        needed = np.union1d(positions, (positions - 1) % size) if augmentation.splice else positions
        starts = self._starts(rows, rng if augmentation.slide else None)
        inputs = self._read(rows[needed], starts[needed])
        draws = cast(np.random.Generator, DrawsForRows(rng, size, needed))
        batch = augmented((inputs, targets[needed], weights[needed]), augmentation, draws, self.traces.fs)
        return batch if len(needed) == len(positions) else take(batch, np.searchsorted(needed, positions))

    def _starts(self, rows: pd.Index, slide: np.random.Generator | None) -> NDArray:
        """Draw where each row's branches start, from the table alone and in the order that `Traces` asks."""
        starts = np.full((len(rows), len(self.traces.branches)), _NO_SLIDE)
        if slide is not None:
            lengths = np.rint(self.store.table["seconds"][rows].to_numpy() * FS).astype(int)
            spare = lengths[:, None] - [round(branch.seconds * FS) for branch in self.traces.branches]
            for few in _chunks(len(rows), _READ_AT_ONCE):
                branch, row = np.nonzero(spare[few].T > 0)
                starts[few[row], branch] = slide.integers(spare[few[row], branch] + 1)
        return starts

    def _read(self, rows: pd.Index, starts: NDArray) -> dict[str, NDArray]:
        # Before the threads start, since pandas builds an index's hash table at its first use, unguarded.
        positions = self.store.table.index.get_indexer(rows)
        ages, sexes = (self.store.table[column].iloc[positions].to_numpy() for column in ("age", "sex"))

        def cut(few: NDArray, pages: NDArray) -> dict[str, NDArray]:
            drawn = starts[few].T[starts[few].T != _NO_SLIDE]
            slide = cast(np.random.Generator, DrawnBefore(drawn)) if len(drawn) else None
            return self.traces(pages, ages[few], sexes[few], slide)

        def read(few: NDArray) -> NDArray:
            return self.store.read(rows[few])

        chunks = _chunks(len(rows), _READ_AT_ONCE)
        if len(chunks) == 1:
            pieces = _chunks(len(rows), _READ_AT_ONCE // _FEWEST_READERS)
            return cut(chunks[0], np.concatenate(list(self._readers.map(read, pieces))))
        parts = list(self._readers.map(lambda few: cut(few, read(few)), chunks))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _chunks(count: int, most: int) -> list[NDArray]:
    """Of nearly equal size: a last batch of one or two would upset batch norm."""
    return np.array_split(np.arange(count), math.ceil(count / most))
