import numpy as np

from ecgai.bundles.bundle import Architecture, load_bundle, save_bundle

DESCRIBED = {
    "NORM": {"title": "normal ECG"},
    "WPW": {"title": "<b>pre-excitation", "rare": True},
    "LVH": {"title": "hypertrophy"},
    "age": {"title": "age", "unit": "years", "scale": 20, "offset": 60},
}


def write_weights(folder):
    """Whatever the ECG, these give 0.2, 0.9 and 0.4, and 70 years."""
    bundle, scores = load_bundle("abnormal-five-branch@1"), np.array([0.2, 0.9, 0.4])
    arrays, built = bundle.arrays(), bundle.card.architecture
    arrays["logit/kernel"] = np.zeros((len(arrays["logit/kernel"]), 4), np.float32)
    arrays["logit/bias"] = np.array([*np.log(scores / (1 - scores)), 0.5], np.float32)
    changes = {
        "architecture": Architecture(
            name=built.name, arguments=built.arguments | {"outputs": 4, "estimates": 1}
        ),
        "outputs": list(DESCRIBED),
        "thresholds": {"NORM": 0.5, "WPW": 0.5, "LVH": 0.5},
        "postprocessing": {"outputs": DESCRIBED},
    }
    return save_bundle(folder, bundle.card.model_copy(update=changes), arrays)
