"""1,000 bootstraps of an AUC on the mortality paper's 168,914 test rows, beside a scikit-learn loop.

Every turn of the loop costs the same, so a tenth of them are timed.
"""

import time

import numpy as np
from sklearn.metrics import roc_auc_score

from ecgai.stats.bootstrap import bootstrap

ROWS, EVENTS, RESAMPLES = 168_914, 14_207, 1000


def measure() -> list[tuple[str, str, str]]:
    rng = np.random.default_rng(0)
    labels = rng.permutation(ROWS) < EVENTS
    scores = rng.normal(1.6 * labels)

    started = time.perf_counter()
    bootstrap(labels, {"model": scores}, RESAMPLES)
    ours = time.perf_counter() - started

    started = time.perf_counter()
    for _ in range(RESAMPLES // 10):
        rows = rng.integers(ROWS, size=ROWS)
        roc_auc_score(labels[rows], scores[rows])
    loop = 10 * (time.perf_counter() - started)
    work = f"{RESAMPLES:,} bootstraps of an AUC on {ROWS:,} rows, beside a scikit-learn loop"
    return [(work, f"{loop / ours:.0f}× ({ours:.1f} s and {loop:.0f} s)", "8×")]
