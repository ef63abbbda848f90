"""The words of a rhythm run's report: its opening, terms, methods and limitations, from what really ran."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ecgai.bundles.bundle import Card
from ecgai.report.numbers import in_words, listed
from ecgai.report.terms import TERMS
from ecgai.studies.rhythm.config import Config

Metrics = Mapping[str, Any]
RHYTHM_TERMS = {name: TERMS[name] for name in ("CI", "ROC curve")} | {
    "AUC": "the area under the ROC curve: the chance that a case of a rhythm scores higher for it than a "
    "case of another. 0.5 is chance and 1 is perfect.",
    "F1": "the harmonic mean of sensitivity and positive predictive value. 1 is perfect.",
    "sequence level": "scoring each interval of 1.28 s, so that the timing of an episode counts.",
    "set level": "scoring each record by the set of rhythms that occur anywhere in it.",
    "Hand–Till AUC": "the mean AUC over all pairs of rhythms, which does not depend on how common each is.",
}


def opening(source: str, metrics: Metrics, weights: str, config: Config) -> str:
    """Sum up the main test set in a paragraph."""
    who = f"weights cross-validated in {config.folds} folds" if config.folds else f"weights {weights}"
    where = {"irhythm": "the paper's test set", "episodes": "your table"}.get(source, source)
    if "mean_f1" in metrics:
        return (
            f"The {who} named {metrics['records']:,} held-out records of {where} by majority vote. The mean "
            "F1 of normal rhythm, AF and other rhythm was "
            f"{in_words(metrics['mean_f1'], *metrics['mean_f1_ci'])}."
        )
    sequence = metrics["sequence"]
    present = {name: row for name, row in sequence["classes"].items() if row["n"]}
    weakest = min(present, key=lambda name: present[name]["f1"])
    readers = metrics.get("cardiologists")
    return (
        f"The {who} named the rhythm of {metrics['intervals']:,} intervals in {metrics['records']:,} records "
        f"of {metrics['patients']:,} patients from {where}. At the sequence level, weighted by how common "
        f"each rhythm is, F1 was {in_words(sequence['f1'], *sequence['f1_ci'])} and AUC was "
        f"{in_words(sequence['auc'], *sequence['auc_ci'])}. "
        + (f"The average cardiologist's F1 was {readers['sequence']['f1']:.3f}. " if readers else "")
        + f"The weakest rhythm was {weakest}, with an F1 of {present[weakest]['f1']:.3f}. F1 depends on the "
        "mix of rhythms, and will differ where the mix does."
    )


def methods(config: Config, card: Card, epochs: list[int]) -> Iterator[str]:
    scaling = (
        "band-passed at 0.5 to 40 Hz, and scaled by its own height and polarity"
        if card.preprocessing.get("scaling", "invariant") == "invariant"
        else "standardised by the mean and SD of the training records"
    )
    yield (
        f"One lead was resampled to {card.preprocessing.get('fs', 200):g} Hz and {scaling}. A network gave "
        f"the probability of {len(card.outputs)} classes for every 256 samples."
    )
    if config.evaluate:
        yield "Nothing was trained. Patients whom the weights' card lists as seen were left out."
    else:
        start = (
            f"the weights {card.experiment['init_from']}"
            if config.init_from and card.experiment
            else "random weights"
        )
        split = f"{config.folds} folds" if config.folds else "training, validation and test sets"
        yield (
            f"The records of {listed(config.train_on)} were split by patient into {split}. Training began "
            f"from {start} and ran for {max(epochs)} epochs, with a learning rate of "
            f"{config.training.learning_rate:g} at first and batches of {config.training.batch_size}. The "
            "epoch with the lowest validation loss was kept."
            + " Training records without labels were model-labelled by the starting weights." * config.teacher
            + " The result was joined with earlier weights into an ensemble." * bool(config.join_with)
            + " Each class's log probability was shifted to suit the validation set." * config.fit_offsets
        )
    yield (
        "Labels were rounded to the nearest boundary between intervals, and a last, partial interval was not "
        "scored. F1 and AUC are of the unsmoothed outputs, as in the paper. Unless a table says otherwise, "
        "95% intervals come from resampling patients."
    )


def limitations(card: Card, tests: Mapping[str, Metrics]) -> Iterator[str]:
    yield from card.limits
    if few := [source for source, metrics in tests.items() if metrics.get("patients", 20) < 20]:
        yield f"Fewer than 20 patients were tested from {listed(few)}, so those figures are rough."
    if "irhythm" in tests:
        yield "The iRhythm set is rich in rare rhythms. In a whole Holter, more calls will be false."
