"""The card of newly trained rhythm weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ecgai.analysis.rhythm.inputs import Preprocessing
from ecgai.analysis.rhythm.postprocessing import Postprocessing
from ecgai.bundles.bundle import Architecture, Card, TrainingData
from ecgai.cohorts.rhythm_labels import RHYTHMS, LabelledRecord
from ecgai.datasets.catalogue import CATALOGUE
from ecgai.studies.rhythm.config import Config

Records = Mapping[str, Sequence[LabelledRecord]]
#: A class with fewer real patients than this rests on the simulator.
_ENOUGH_PATIENTS = 20
_FLAG_NAMES = {"PACED": "pacing", "VF": "ventricular fibrillation"}
_MODEL_LABELLED = "Records that have no stated rhythm are model-labelled."
_SIMULATOR = TrainingData(
    name="simulator",
    credit="ecgai's rhythm simulator",
    note="Simulated conduction, with waves from the training records of the other sets.",
)


def new_card(
    config: Config, preprocessing: Preprocessing, training: Records, validation: Records, start: Card | None
) -> Card:
    arguments = start.architecture.arguments if start else config.model.model_dump()
    data = _training_data(config, training, validation, start)
    patients = {
        name: len(
            {
                (source, record.patient)
                for source, records in training.items()
                for record in records
                if any(episode.rhythm == name for episode in record.episodes)
            }
        )
        for name in config.classes
    }
    if "simulator" in config.train_on:
        resting = [name for name in config.classes if name in RHYTHMS]
    else:
        resting = Postprocessing.model_validate(start.postprocessing).simulated_classes if start else []
    resting = [name for name in config.classes if name in resting and patients[name] < _ENOUGH_PATIENTS]
    decoding = config.decoding or {}
    if config.decoding is None and start and start.outputs == config.classes:
        decoding = Postprocessing.model_validate(start.postprocessing).decoding
    experiment = config.model_dump(mode="json")
    # A folder's name is enough, and the rest of its path is private to the machine.
    for key in ("init_from", "join_with"):
        experiment[key] = experiment[key] and Path(experiment[key]).name
    return Card(
        name=config.name,
        task="rhythm",
        description=f"{_subject(config)} every {preprocessing.interval_s:.3g} s (after Hannun 2019)",
        architecture=Architecture(
            name="rhythm_resnet", arguments={**arguments, "classes": len(config.classes)}
        ),
        preprocessing=preprocessing.model_dump(),
        postprocessing=Postprocessing(simulated_classes=resting, decoding=decoding).model_dump(),
        outputs=config.classes,
        training_data=data,
        experiment=experiment,
        limits=_limits(config, preprocessing, patients, resting),
        simulated="simulator" in config.train_on or bool(start and start.simulated),
    )


def _subject(config: Config) -> str:
    return "Normal, AF, other or noisy" if config.is_challenge else f"One of {len(config.classes)} rhythms"


def _training_data(
    config: Config, training: Records, validation: Records, start: Card | None
) -> list[TrainingData]:
    entries = {}
    for entry in start.training_data if start else ():
        note = (
            entry.note
            if entry.note.startswith("Through ")
            else f"Through {start and start.name}. {entry.note}"
        )
        entries[entry.name] = entry.model_copy(update={"note": note.strip()})
    for source, records in training.items():
        seen = {record.name for record in (*records, *validation.get(source, ()))}
        seen.update(entries[source].record_ids if source in entries else ())
        patients = {record.patient for record in (*records, *validation.get(source, ()))}
        patients.update(entries[source].patient_ids if source in entries else ())
        entries[source] = TrainingData(
            name=source,
            credit=CATALOGUE[source].credit if source in CATALOGUE else "The user's own records",
            records=sum(_is_learnt_from(record, config) for record in records),
            note=_MODEL_LABELLED if config.teacher and any(record.candidates for record in records) else "",
            # A site's file names may identify its patients.
            record_ids=sorted(seen) if source in CATALOGUE else [],
            patient_ids=sorted(patients) if source in CATALOGUE and patients != seen else [],
        )
    if config.augmentation.noise or "simulator" in config.train_on:
        entries["nstdb"] = TrainingData(
            name="nstdb", credit=CATALOGUE["nstdb"].credit, note="Added as noise."
        )
    if "simulator" in config.train_on:
        entries["simulator"] = _SIMULATOR
    return list(entries.values())


def _is_learnt_from(record: LabelledRecord, config: Config) -> bool:
    names = {episode.rhythm for episode in (*record.episodes, *record.marks)}
    return not names.isdisjoint([*config.classes, *config.flags]) or (
        config.teacher and bool(record.candidates)
    )


def _limits(
    config: Config, preprocessing: Preprocessing, patients: Mapping[str, int], resting: list[str]
) -> list[str]:
    limits = []
    if resting:
        counts = ", ".join(f"{name} ({patients[name]})" for name in resting)
        limits.append(
            "These classes rest on simulated strips (training patients stated to have each in brackets): "
            f"{counts}."
        )
    if absent := [name for name in config.classes if not patients[name] and name not in resting]:
        limits.append(f"This training had no example of {', '.join(absent)}.")
    if config.is_challenge:
        limits.append("Every interval learnt its record's label, so use the majority vote, not the episodes.")
        limits.append("CinC 2017 names no patients, so it is split by record.")
    elif set(config.classes) <= set(RHYTHMS):
        limits.append("Single ectopic beats are neither named nor counted.")
        if unflagged := [name for flag, name in _FLAG_NAMES.items() if flag not in config.flags]:
            limits.append(
                f"There is no flag for {' or '.join(unflagged)}, which gets one of the other names."
            )
    if preprocessing.scaling == "standard":
        limits.append("It depends on gain and polarity: records must be like those that it was trained on.")
    return limits
