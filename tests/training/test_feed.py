import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ecgai.analysis.scores.traces import Traces
from ecgai.cohorts.cohort import Origin
from ecgai.cohorts.store import Store, encode, shard_name
from ecgai.errors import DataError
from ecgai.studies.outcomes.config import Augmentation
from ecgai.studies.outcomes.fitting.augment import augmented
from ecgai.studies.outcomes.fitting.feed import Feed
from ecgai.training.pipeline import ReadAhead, take

COUNT = 40
EVERYTHING = Augmentation(slide=True, gain=0.1, mix=0.1, noise_mv=0.05, splice=True)


@pytest.fixture
def feed(tmp_path):
    rng = np.random.default_rng(0)
    pages, samples = rng.normal(size=(COUNT, 12, 5000)), rng.choice([2500, 3701, 5000], COUNT)
    stored = [
        encode(np.where(np.arange(5000) < n, page, np.nan)) for page, n in zip(pages, samples, strict=True)
    ]
    (tmp_path / shard_name(0)).write_bytes(b"".join(stored))
    columns = {"slot": range(COUNT), "crc32": [*map(zlib.crc32, stored)], "age": rng.uniform(20, 90, COUNT)}
    table = pd.DataFrame(columns, index=np.arange(COUNT) * 3).assign(shard=0, sex="F", seconds=samples / 500)
    return Feed(Store(tmp_path, Origin(name="noise"), table, table[:0], ""), Traces(fs=100, age_sex=True))


def labels_of(feed):
    return pd.Series(np.arange(COUNT) % 4 == 0, feed.store.table.index)


def assert_same(batch, other):
    for name in other[0]:
        np.testing.assert_allclose(batch[0][name], other[0][name], atol=1e-5)
    np.testing.assert_allclose(np.column_stack(batch[1:]), np.column_stack(other[1:]), rtol=1e-6)


@pytest.mark.parametrize("positions", [range(COUNT), [0, 1, 2, 20, 21], [39]], ids=["all", "some", "last"])
def test_a_share_is_those_rows_of_the_whole_batch_and_little_else_is_read(feed, positions, monkeypatch):
    labels, rng, positions = labels_of(feed), np.random.default_rng(1), np.array(positions)
    shuffled = labels.iloc[rng.permutation(COUNT)]
    table = feed.store.table.loc[shuffled.index]
    halves = [
        feed.traces(feed.store.read(t.index), t["age"], t["sex"], rng) for t in (table[:20], table[20:])
    ]
    inputs = {name: np.concatenate([half[name] for half in halves]) for name in halves[0]}
    whole = augmented(
        (inputs, shuffled.to_numpy(float)[:, None], np.where(shuffled, 2, 2 / 3)), EVERYTHING, rng
    )

    read, rows_read, own_rng = Store.read, [], np.random.default_rng(1)
    monkeypatch.setattr(Store, "read", lambda store, rows: rows_read.extend(rows) or read(store, rows))
    (batch,) = feed.batches(labels, COUNT, EVERYTHING, own_rng)
    assert_same(batch.read(positions), take(whole, positions))
    assert sorted(rows_read) == sorted({*table.index[positions], *table.index[positions - 1]})
    assert own_rng.random() == rng.random()


def test_a_damaged_record_is_named_though_another_thread_reads_it(feed):
    damaged = replace(feed, store=replace(feed.store, table=feed.store.table.assign(crc32=0)))
    batches = damaged.batches(labels_of(feed), 8, Augmentation(), np.random.default_rng(0))
    with pytest.raises(DataError, match=r"shard-00000.i16: record \d+ is damaged"):
        list(ReadAhead(batches, lambda batch: batch.read(np.arange(batch.size))))
