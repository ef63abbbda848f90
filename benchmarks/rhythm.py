"""Training and inference of the rhythm network, beside the same network in stock Keras.

python benchmarks/rhythm.py

Each side runs in a process of its own, on batches of 32 records of 30 s. Stock Keras trains with oneDNN
off, and predicts at the best of oneDNN on or off and two batch sizes.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RECORDS, INTERVALS, CLASSES = 32, 23, 12
#: The arguments of `rhythm_resnet`.
OURS = {"paper": {}, "shipped": {"width": 24, "max_width": 96, "kernel": 7, "blocks": 8, "stem_stride": 4}}
#: The same networks spelt out: kernel, the first convolution's stride, and each block's filters and stride.
STOCK = {
    "paper": (16, 1, [32] * 4 + [64] * 4 + [128] * 4 + [256] * 4, [1, 2] * 8),
    "shipped": (7, 4, [24, 24, 48, 48, 96, 96, 96, 96], [2] * 6 + [1] * 2),
}
STEM_KERNEL = 16
EQUAL_WITHIN = 1e-4

# On one thread, CPU time is the same figure and is less disturbed by other work.
clock = time.process_time if os.environ.get("TF_NUM_INTRAOP_THREADS") == "1" else time.perf_counter
rng = np.random.default_rng(0)
signals = rng.normal(size=(RECORDS, INTERVALS * 256, 1)).astype(np.float32)
labels = rng.integers(CLASSES, size=(RECORDS, INTERVALS))


def records_per_second(work, at_least_s):
    work()
    started, repeats = clock(), 0
    while clock() - started < at_least_s:
        work()
        repeats += 1
    return repeats * RECORDS / (clock() - started)


def stock_network(size):
    import keras
    from keras import layers

    kernel, stem_stride, widths, strides = STOCK[size]

    def rectified(x, name):
        # Without momentum, one batch sets the statistics, and the outputs are not all 0 or 1.
        return layers.ReLU()(layers.BatchNormalization(momentum=0.0, name=f"{name}_norm")(x))

    signal = keras.Input((None, 1))
    x = rectified(
        layers.Conv1D(widths[0], STEM_KERNEL, stem_stride, "same", name="stem_conv")(signal), "stem"
    )
    for number, (filters, stride) in enumerate(zip(widths, strides, strict=True), start=1):
        name = f"block{number}"
        shortcut = layers.MaxPooling1D(stride, padding="same")(x) if stride > 1 else x
        if filters > x.shape[-1]:
            shortcut = keras.ops.pad(shortcut, [(0, 0), (0, 0), (0, filters - x.shape[-1])])
        x = rectified(x, f"{name}a") if number > 1 else x
        x = layers.Conv1D(filters, kernel, stride, "same", name=f"{name}a_conv")(x)
        x = layers.Dropout(0.2)(rectified(x, f"{name}b"))
        x = shortcut + layers.Conv1D(filters, kernel, 1, "same", name=f"{name}b_conv")(x)
    return keras.Model(signal, layers.Dense(CLASSES, "softmax", name="rhythm")(rectified(x, "head")))


def run_stock(folder):
    """With oneDNN off, this also trains, and leaves weights and outputs for our side to match."""
    is_reference = os.environ["TF_ENABLE_ONEDNN_OPTS"] == "0"
    rates = {}
    for size in ("shipped", "paper"):
        model = stock_network(size)
        if is_reference:
            model(signals[:2], training=True)
            arrays = {f"{layer.name}/{w.name}": w.numpy() for layer in model.layers for w in layer.weights}
            np.savez(folder / f"{size}.npz", **arrays)
            np.save(folder / f"{size}.npy", model.predict(signals, verbose=0))
        rates[size] = max(
            records_per_second(lambda model=model, batch=batch: model.predict(signals, batch, verbose=0), 1)
            for batch in (8, RECORDS)
        )
    if is_reference:
        model.compile("adam", "sparse_categorical_crossentropy")
        rates["training"] = records_per_second(lambda: model.train_on_batch(signals, labels), 8)
    return rates


def run_ours(folder):
    import ecgai
    from ecgai.bundles.bundle import Architecture, Card, save_bundle
    from ecgai.cohorts.rhythm_labels import RHYTHMS

    figures = {}
    for size, arguments in OURS.items():
        architecture = Architecture(name="rhythm_resnet", arguments={**arguments, "stem_kernel": STEM_KERNEL})
        about = {"name": size, "task": "rhythm", "description": "", "preprocessing": {}}
        card = Card(architecture=architecture, outputs=list(RHYTHMS), **about)
        bundle = save_bundle(folder / size, card, np.load(folder / f"{size}.npz"))
        # What `classify_rhythm` hands each block of windows to.
        network = ecgai.load_weights(bundle.folder).runtime
        figures[size] = records_per_second(lambda network=network: network(signals), 2)
        figures[f"{size} difference"] = float(
            np.abs(network(signals) - np.load(folder / f"{size}.npy")).max()
        )
    return {**figures, "training": our_training_rate()}


def our_training_rate(steps=3):
    """Time the second epoch of `train`; the first traces the graph."""
    from ecgai.models import rhythm_resnet
    from ecgai.models.backend import keras
    from ecgai.training.loop import train
    from ecgai.training.recipe import Recipe

    weights, starts, ends = np.ones(labels.shape, np.float32), [], []

    def epoch(_):
        starts.append(clock())
        return [(signals, labels, weights)] * (1 if len(starts) == 1 else steps)

    def note_the_end(_):
        ends.append(clock())
        return 0.0

    train(
        rhythm_resnet,
        Recipe(max_epochs=2, batch_size=RECORDS),
        loss=keras.losses.sparse_categorical_crossentropy,
        training_batches=epoch,
        validation_batches=lambda: [(signals[:1, :256], labels[:1, :1], weights[:1, :1])],
        score=note_the_end,
    )
    return steps * RECORDS / (ends[-1] - starts[-1])


def in_own_process(side, folder, **environment):
    command = [sys.executable, __file__, side, folder]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"the {side} side failed: {done.stderr}")
    return json.loads(done.stdout)


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        off, on = (in_own_process("stock", folder, TF_ENABLE_ONEDNN_OPTS=setting) for setting in "01")
        ours = in_own_process("ours", folder)

    def ratio(work):
        stock = max(off[work], on.get(work, 0))
        return f"{ours[work] / stock:.1f}× ({ours[work]:.1f} against {stock:.1f} records a second)"

    rows = [
        ("Training the paper-size rhythm net, beside stock Keras with oneDNN off", ratio("training"), "1.8×")
    ]
    for size in OURS:
        difference = ours[f"{size} difference"]
        outputs = f"outputs {'equal within' if difference <= EQUAL_WITHIN else 'DIFFER by'} {difference:.0e}"
        work = f"Rhythm inference at {size} size, beside stock Keras `predict`"
        rows.append((work, f"{ratio(size)}, {outputs}", "1.2×, equal outputs"))
    return rows


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps({"stock": run_stock, "ours": run_ours}[sys.argv[1]](Path(sys.argv[2]))))
    else:
        for row in measure():
            print(*row, sep=" | ")
