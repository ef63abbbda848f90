"""The segmentation study: split LUDB, train, and judge the result on LUDB and Chapman."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecgai.analysis.waves.hmm import Decoding, fit_transitions
from ecgai.analysis.waves.segmentation import Segmenter
from ecgai.analysis.weights import load_for_task
from ecgai.bundles.bundle import Architecture, Card, TrainingData, load_bundle, model_arrays, save_bundle
from ecgai.cohorts.splits import split_by_patient
from ecgai.datasets.catalogue import CATALOGUE
from ecgai.datasets.chapman import chapman_records
from ecgai.datasets.download import locate
from ecgai.datasets.ludb import MarkedECG, ludb_headers, read_ludb
from ecgai.errors import DataError
from ecgai.progress import Stages, say, stages, track
from ecgai.signal.waves import CLASSES, Wave, labels_to_waves, waves_to_labels
from ecgai.studies.run import Run
from ecgai.studies.segmentation.config import Config
from ecgai.studies.segmentation.evaluation import judge_on_cart, judge_on_marks
from ecgai.studies.segmentation.report import study_report
from ecgai.studies.segmentation.self_training import choose_records, label_with_model

if TYPE_CHECKING:
    from ecgai.training.loop import Trained

LIMITS = [
    "P waves that no QRS follows (second- and third-degree block) are not marked, as in LUDB.",
    "Above about 140 bpm the P wave overlaps the T wave, which is then cut at the P onset.",
    "Above 190 bpm only the rate has been checked, and only on simulated ECGs.",
    "Trained on adults' resting ECGs; not judged on children, or in ventricular tachycardia.",
]
_TRAINING, _SELF_TRAINING, _JUDGING = "train on LUDB", "train on with PTB-XL", "judge the segmenter"


def run_study(config: Config, data: Path | None, run: Run) -> None:
    config = run.pinned(config, "evaluate")
    ludb = locate("ludb", data)
    teaching, cart, skipped = _other_data(config, ludb.resolve().parent)
    records = [read_ludb(header) for header in track(ludb_headers(ludb), "reading LUDB")]
    splits = _split(records, config, ludb)

    members = [("ludb", record.name, record.name, split) for split, part in splits.items() for record in part]
    if teaching is not None:
        members += [("ptbxl", row.record, row.patient, "train") for row in teaching.itertuples()]
    if cart is not None:
        members += [("chapman", row.record, row.record, row.split) for row in cart.itertuples()]
    rows = [
        (f"{source}/{record}", f"{source}/{patient}", split) for source, record, patient, split in members
    ]
    run.begin(pd.DataFrame(rows, columns=["record", "patient", "split"]))

    trained: list[Trained] = []
    progress = stages(_plan(config, teaching is not None))
    if config.evaluate:
        segmenter = load_for_task(config.evaluate, Segmenter)
        splits["test"] = _unseen(splits["test"], segmenter.card)
    else:
        segmenter, trained = _train(config, splits, teaching, run, progress)

    progress.begin(_JUDGING)
    metrics: dict[str, Any] = {}
    metrics["ludb"], boundaries = judge_on_marks(segmenter, splits["test"])
    measured = None
    if cart is not None:
        metrics["chapman"], measured = judge_on_cart(segmenter, cart[cart["split"] == "test"])
    if trained:
        headline = {
            key: value
            for key, value in metrics["ludb"].items()
            if key not in ("ablation", "conditions", "intervals", "iou_by_record")
        }
        card = segmenter.card.model_copy(update={"held_out": {**metrics, "ludb": headline}})
        save_bundle(run.bundle, card, load_bundle(run.bundle).arrays())

    examples = _examples(segmenter, splits["test"])
    curves = [(stage.history, stage.best_epoch) for stage in trained]
    metrics["weights"] = segmenter.name
    report = study_report(segmenter.card, metrics, boundaries, measured, skipped, examples, curves)
    run.finish(boundaries, metrics, report)


def _plan(config: Config, has_teaching: bool) -> dict[str, float]:
    """Return the stages, with their costs in training steps."""
    plan: dict[str, float] = {}
    if not config.evaluate:
        plan[_TRAINING] = config.training.max_epochs * config.steps_per_epoch
    if config.self_training and has_teaching:
        plan[_SELF_TRAINING] = config.self_training.training.max_epochs * config.steps_per_epoch
    return plan | {_JUDGING: 100}


def _other_data(config: Config, root: Path) -> tuple[pd.DataFrame | None, pd.DataFrame | None, list[str]]:
    """Return the PTB-XL and Chapman records that lie beside LUDB, and what is skipped for want of them."""
    teaching, cart, skipped = None, None, []
    if config.self_training and not config.evaluate:
        try:
            teaching = choose_records(locate("ptbxl", root), config.self_training.records, config.seed)
        except DataError as error:
            say(f"warning: self-training is skipped: {error}")
            skipped.append("Self-training was skipped: it needs PTB-XL's 500 Hz records beside LUDB.")
    try:
        cart = chapman_records(locate("chapman", root))
        # The validation third chose how marks are fused, so the test part is the same whatever the seed.
        cart["split"] = split_by_patient(cart["record"], {"validation": 1, "test": 2}, 0, cart["rhythm"])
    except DataError as error:
        say(f"warning: the comparison with the cart is skipped: {error}")
        skipped.append("The comparison with the cart was skipped: it needs Chapman beside LUDB.")
    return teaching, cart, skipped


def _split(records: list[MarkedECG], config: Config, folder: Path) -> dict[str, list[MarkedECG]]:
    shares = {"train": round(1 - config.split.validation - config.split.test, 9), **config.split.model_dump()}
    has_p = [any(wave.wave == "P" for wave in record.waves) for record in records]
    names = split_by_patient([record.name for record in records], shares, config.seed, has_p)
    splits = {
        split: [record for record, name in zip(records, names, strict=True) if name == split]
        for split in shares
    }
    if empty := [split for split, part in splits.items() if not part]:
        raise DataError(f"{folder}: {len(records)} records leave none for the {' and '.join(empty)} split")
    return splits


def _unseen(test: list[MarkedECG], card: Card) -> list[MarkedECG]:
    """Return the records that the bundle neither trained on nor was selected on."""
    seen = {name for source in card.training_data if source.name == "LUDB" for name in source.record_ids}
    if not (unseen := [record for record in test if record.name not in seen]):
        raise DataError(f"{card.name} was trained on every record of the test split; use its seed and split")
    return unseen


def _examples(segmenter: Segmenter, records: list[MarkedECG]) -> list[tuple[MarkedECG, list[Wave]]]:
    """The first two test records with P waves and the first without: not the best ones."""
    with_p = [record for record in records if any(wave.wave == "P" for wave in record.waves)]
    chosen = with_p[:2] + [record for record in records if record not in with_p][:1]
    decode = Decoding.model_validate(segmenter.card.postprocessing)
    return [(record, labels_to_waves(decode(segmenter.probabilities(record.ecg)))) for record in chosen]


def _train(
    config: Config,
    splits: dict[str, list[MarkedECG]],
    teaching: pd.DataFrame | None,
    run: Run,
    progress: Stages,
) -> tuple[Segmenter, list[Trained]]:
    from ecgai.studies.segmentation.training import train_unet

    marked, validation = splits["train"], splits["validation"]
    card = _card(config, marked, validation)
    progress.begin(_TRAINING)
    first = train_unet(
        card.architecture.build, config, config.training, marked, np.ones(len(marked)), validation,
        run.checkpoint(), config.seed,
    )  # fmt: skip
    if teaching is None or config.self_training is None:
        return Segmenter(save_bundle(run.bundle, card, model_arrays(first.model))), [first]

    progress.begin(_SELF_TRAINING)
    teacher = save_bundle(run.checkpoint().with_name("teacher"), card, model_arrays(first.model))
    extra = label_with_model(Segmenter(teacher), teaching)
    share = config.self_training.share
    chances = np.repeat([(1 - share) / len(marked), share / len(extra)], [len(marked), len(extra)])
    recipe = config.self_training.training.on_machines_of(config.training)
    second = train_unet(
        teacher.network, config, recipe, marked + extra, chances, validation,
        run.checkpoint("self-training"), config.seed + 1,
    )  # fmt: skip
    note = (
        "Model-labelled by the first training stage; P waves removed where the statements say AF or flutter."
    )
    ptbxl = TrainingData(name="PTB-XL", credit=CATALOGUE["ptbxl"].credit, records=len(extra), note=note)
    card = card.model_copy(update={"training_data": [*card.training_data, ptbxl]})
    return Segmenter(save_bundle(run.bundle, card, model_arrays(second.model))), [first, second]


def _card(config: Config, marked: list[MarkedECG], validation: list[MarkedECG]) -> Card:
    labels = (
        waves_to_labels(record.waves, round(record.span_ms[1]))[round(record.span_ms[0]) :]
        for record in marked
    )
    decoding = Decoding(transitions=fit_transitions(labels), **config.hmm.model_dump())
    ludb = TrainingData(
        name="LUDB",
        credit=CATALOGUE["ludb"].credit,
        records=len(marked),
        note=f"Marked by cardiologists. {len(validation)} more records chose the epoch.",
        record_ids=[record.name for record in marked + validation],
    )
    limits = list(LIMITS)
    if not config.augmentation.fewer_leads:
        limits.append("Trained on 12 leads only.")
    return Card(
        name=config.name,
        task="segmentation",
        description="P waves, QRS complexes and T waves by U-Net + HMM (after Tison 2019)",
        architecture=Architecture(
            name="unet_segmenter", arguments={"n_samples": None, "n_leads": None, **config.model.model_dump()}
        ),
        preprocessing=config.preprocessing.model_dump(),
        postprocessing=decoding.model_dump(),
        outputs=list(CLASSES),
        training_data=[ludb],
        experiment=config.model_dump(mode="json"),
        limits=limits,
    )
