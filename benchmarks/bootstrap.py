"""1,000 bootstraps of an AUC on the mortality paper's 168,914 test rows, beside a scikit-learn loop."""

import time

import numpy as np
from sklearn.metrics import roc_auc_score

from ecgai.stats.bootstrap import bootstrap

ROWS, EVENTS, RESAMPLES, LOOPED = 168_914, 14_207, 1000, 20

rng = np.random.default_rng(0)
labels = rng.permutation(ROWS) < EVENTS
scores = rng.normal(1.6 * labels)

started = time.process_time()
bootstrap(labels, {"model": scores}, RESAMPLES)
ours = time.process_time() - started

started = time.process_time()
for rows in rng.integers(ROWS, size=(LOOPED, ROWS)):
    roc_auc_score(labels[rows], scores[rows])
loop = (time.process_time() - started) * RESAMPLES / LOOPED
print(f"ecgai {ours:.1f} s; scikit-learn {loop:.0f} s (from {LOOPED} resamples); {loop / ours:.0f} times")
