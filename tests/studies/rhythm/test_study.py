import json

import numpy as np
import pandas as pd
import pytest

from ecgai.analysis.rhythm.classifier import RhythmClassifier, classify_rhythm
from ecgai.analysis.rhythm.inputs import Preprocessing
from ecgai.bundles.bundle import Card, load_bundle, save_bundle
from ecgai.cohorts.rhythm_labels import Episode, LabelledRecord
from ecgai.ecg import ECG
from ecgai.errors import ConfigError, DataError
from ecgai.report.document import Report
from ecgai.studies.experiment import load_experiment, shipped_experiments
from ecgai.studies.rhythm.config import Augmentation, Config, Crops
from ecgai.studies.rhythm.sources import Cohort, Track
from ecgai.studies.rhythm.training.augment import Augmenter
from ecgai.studies.rhythm.training.batches import Batcher, TrackSampler
from ecgai.studies.rhythm.training.ensemble import joined, require_joinable
from ecgai.studies.run import reproduce
from ecgai.training.loop import Trained
from tests.analysis.rhythm.fixtures import TINY, heartbeats, tiny_bundle, write_wfdb

CLASSES = ["SINUS", "VT"]


def sinus_then_vt(change_s, seconds=20):
    times = np.arange(seconds * 200) / 200
    return np.where(times < change_s, heartbeats(seconds, 200), np.sin(2 * np.pi * 3 * times))


def write_site(folder, altered=()):
    """The `altered` records get another signal, and their labels the other way round."""
    rows = ["path,patient,rhythm,start_s,end_s"]
    for number in range(20):
        change_s, is_altered = 5 + number / 2, number in altered
        write_wfdb(folder, f"r{number}", 3 * sinus_then_vt(2) if is_altered else sinus_then_vt(change_s), 200)
        first, second = CLASSES[::-1] if is_altered else CLASSES
        rows += [
            f"r{number}.hea,p{number // 2},{row}"
            for row in (f"{first},0,{change_s}", f"{second},{change_s},20")
        ]
    (folder / "episodes.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return write_site(tmp_path_factory.mktemp("site"))


def config(**changes):
    training = {"batch_size": 4, "max_epochs": 15, "learning_rate": 0.02, "schedule": "cosine"}
    fields = {
        "classes": CLASSES,
        "train_on": ["episodes"],
        "model": {**TINY, "momentum": 0.7},
        "training": training,
    }
    return Config.model_validate({"study": "rhythm", "name": "site", **fields, **changes})


@pytest.fixture(scope="module")
def run(site, tmp_path_factory):
    return reproduce(config(fit_offsets=True), site, tmp_path_factory.mktemp("runs") / "site")


def test_a_site_trains_weights_that_work_on_new_patients(run, site):
    split, predictions = (pd.read_parquet(run / f"{name}.parquet") for name in ("split", "predictions"))
    assert set(predictions["record"]) == set(split["record"][split["split"] == "test"])
    assert json.loads((run / "metrics.json").read_text())["test"]["episodes"]["sequence"]["f1"] > 0.85
    longest = max(
        classify_rhythm(ECG(sinus_then_vt(7.7), 200, ["II"]), run).episodes, key=lambda e: e[2] - e[1]
    )
    assert (longest.rhythm, longest.start_s) == ("VT", pytest.approx(7.7, abs=1.4))
    assert "Paper" not in (run / "report.html").read_text()


def test_the_scale_is_the_training_records_and_the_card_names_nobody(run):
    split, card = pd.read_parquet(run / "split.parquet"), load_bundle(run).card
    numbers = split["record"][split["split"] == "train"].str.extract(r"r(\d+)")[0].astype(int)
    samples = np.concatenate([sinus_then_vt(5 + number / 2) for number in numbers])
    assert card.preprocessing["sd_mv"] == pytest.approx(samples.std(), rel=1e-4)
    assert ".hea" not in card.model_dump_json()


@pytest.fixture(scope="module")
def other_site(run, tmp_path_factory):
    """The site, but for its test patients."""
    split = pd.read_parquet(run / "split.parquet")
    tested = split["record"][split["split"] == "test"].str.extract(r"r(\d+)")[0].astype(int)
    return write_site(tmp_path_factory.mktemp("other"), set(tested))


def learnt(run):
    card = load_bundle(run).card
    return card.sha256, card.preprocessing, card.postprocessing


def test_the_test_patients_change_nothing_that_is_learnt(run, other_site, tmp_path):
    other = reproduce(config(fit_offsets=True), other_site, tmp_path / "run")
    assert learnt(other) == learnt(run)
    assert load_bundle(other).card.held_out != load_bundle(run).card.held_out


def test_a_leak_of_the_test_patients_would_be_noticed(site, other_site, tmp_path, monkeypatch):
    part = Cohort.part
    monkeypatch.setattr(Cohort, "part", lambda self, *splits: part(self, *splits, "test"))
    # The leak shows in the scale, so this needs neither a training nor a report.
    monkeypatch.setattr(
        "ecgai.studies.rhythm.training.fitting.train", lambda build, *_, **__: Trained(build(), [], 0)
    )
    monkeypatch.setattr("ecgai.studies.rhythm.study._score", lambda *_: {})
    monkeypatch.setattr("ecgai.studies.rhythm.study.study_report", lambda _: Report(""))
    first, second = (learnt(reproduce(config(), data, tmp_path / data.name)) for data in (site, other_site))
    assert first != second


def test_a_bundle_is_evaluated_without_training_and_with_a_warning(run, site, tmp_path):
    out = reproduce(config(train_on=[], test_on=["episodes"], evaluate=str(run)), site, tmp_path / "run")
    assert not (out / "checkpoints").exists()
    assert pd.read_parquet(out / "predictions.parquet")["record"].nunique() == 20
    assert "figures are too high" in (out / "report.html").read_text()


def test_an_ensembles_logits_are_the_mean_of_its_members(tmp_path):
    first, ecg = tiny_bundle(tmp_path / "first"), ECG(heartbeats(10, 200), 200, ["II"])
    second = save_bundle(
        tmp_path / "second", first.card, {name: 0.9 * one for name, one in first.arrays().items()}
    )
    require_joinable(first.card, second)
    both = save_bundle(tmp_path / "both", *joined(first.card, first.arrays(), second, 0.3))
    one, other, ensemble = (RhythmClassifier(bundle).probabilities(ecg) for bundle in (first, second, both))
    mean = one**0.7 * other**0.3
    np.testing.assert_allclose(ensemble, mean / mean.sum(axis=1, keepdims=True), atol=1e-5)
    data = [{"name": "mitdb", "credit": "", "record_ids": ["100"]}]
    with pytest.raises(ConfigError, match="has seen records of mitdb"):
        require_joinable(first.card, tiny_bundle(tmp_path / "seen", training_data=data))


def test_an_ensemble_keeps_its_first_members_flags(tmp_path):
    plain, windows = tiny_bundle(tmp_path / "plain"), heartbeats(10.24, 200).astype(np.float32)[None, :, None]
    weights = np.linspace(-1, 1, len(plain.arrays()["rhythm/kernel"])).tolist()
    first = tiny_bundle(tmp_path / "first", postprocessing={"flags": {"VF": {"weights": weights, "bias": 0}}})
    other = save_bundle(tmp_path / "other", plain.card, {k: 0.5 * one for k, one in plain.arrays().items()})
    both = save_bundle(tmp_path / "both", *joined(first.card, first.arrays(), other, 0.5))
    alone, together = (RhythmClassifier(bundle)._network(windows)[..., -1] for bundle in (first, both))
    assert alone.std() > 0
    np.testing.assert_allclose(together, alone, atol=1e-5)


def test_folds_score_each_record_once_and_write_no_bundle(run, site, tmp_path):
    changes = {"crops": {"per_epoch": 8, "validation": 8, "intervals": [8]}, "training": {"max_epochs": 1}}
    out = reproduce(
        config(folds=2, init_from=str(run), split={"validation": 0.3}, **changes), site, tmp_path / "run"
    )
    assert pd.read_parquet(out / "predictions.parquet").groupby("record").size().tolist() == [15] * 20
    assert pd.read_csv(out / "tables" / "fine_tuning.csv")["Fine-tuning"].tolist() == ["Before", "After"]
    assert not (out / "bundle").exists()


@pytest.fixture(scope="module")
def cinc(tmp_path_factory):
    folder, labels = tmp_path_factory.mktemp("data") / "cinc2017", "N" * 12 + "O" * 8 + "A" * 6 + "~" * 4
    for number in range(len(labels)):
        write_wfdb(folder / "training2017", f"A{number:02}", heartbeats(9, 300), 300, ["ECG"])
    (folder / "REFERENCE-v3.csv").write_text("".join(f"A{n:02},{label}\n" for n, label in enumerate(labels)))
    return folder.parent


def test_cinc_is_split_alike_for_both_sets_of_classes(cinc):
    splits = [
        Cohort.of(config(classes=list(names), train_on=["cinc2017"]), cinc, None).splits
        for names in ("NAO~", CLASSES)
    ]
    assert splits[0] == splits[1]


def test_records_that_the_weights_have_seen_are_never_tested(cinc, tmp_path):
    def evaluate(seen):
        data = [{"name": "cinc2017", "credit": "", "record_ids": [f"A{n:02}" for n in seen]}]
        bundle = tiny_bundle(tmp_path / "bundle", "NAO~", training_data=data)
        experiment = config(train_on=[], test_on=["cinc2017"], evaluate=str(bundle.folder))
        return reproduce(experiment, cinc, tmp_path / f"run{len(seen)}")

    tested = pd.read_parquet(evaluate(range(0, 30, 2)) / "predictions.parquet")["record"]
    assert set(tested) == {f"cinc2017/A{n:02}" for n in range(1, 30, 2)}
    with pytest.raises(DataError, match="has seen every labelled record"):
        evaluate(range(30))


def test_validation_patients_are_new_to_weights_that_had_another_split(cinc, tmp_path):
    def splits(seen):
        data = [{"name": "cinc2017", "credit": "", "record_ids": list(seen)}]
        card = Card(
            name="w",
            task="rhythm",
            description="",
            architecture={"name": "rhythm_resnet"},
            preprocessing={},
            outputs=CLASSES,
            training_data=data,
        )
        return Cohort.of(config(train_on=["cinc2017"]), cinc, card).membership().set_index("record")["split"]

    usual = splits([])
    used, validating = (usual.index[chosen].str[9:] for chosen in (usual != "test", usual == "validation"))
    assert splits(used).equals(usual)
    assert splits(validating[:1])[f"cinc2017/{validating[0]}"] == "train"


def test_labels_follow_the_signal_through_cropping_and_stretching():
    episodes = [Episode("SINUS", 0, 31), Episode("VT", 31, 47), Episode("SINUS", 47, 80)]
    level = np.repeat([0.0, 1, 0, 5], np.array([31, 16, 33, 10]) * 200)
    track = Track("", LabelledRecord("", "", None, episodes), level[None], 200)
    augmenter, rng = Augmenter(Augmentation(stretch=0.3), {}, 200), np.random.default_rng(0)
    batcher = Batcher(CLASSES, Preprocessing(scaling="standard"), augmenter, 8)
    crops = batcher.crops({"episodes": TrackSampler([track], CLASSES)}, Crops(per_epoch=1), 64, rng)
    for inputs, targets, weights in [*crops, *batcher.whole_records([track], rng)]:
        middles, labels = inputs[:, 128::256, 0], targets.argmax(axis=-1)
        is_clear = np.isin(middles, (0, 1, 5))
        np.testing.assert_array_equal(np.where(weights > 0, labels, 5)[is_clear], middles[is_clear])


def test_the_papers_recipe_is_in_rhythm_yaml_and_no_shipped_weights_learn_from_its_test_set():
    paper = load_experiment("rhythm")
    assert (paper.model.width, paper.model.kernel, paper.model.blocks, paper.model.dropout) == (
        32,
        16,
        16,
        0.2,
    )
    recipe = paper.training
    assert (recipe.batch_size, recipe.learning_rate, recipe.decay_factor, recipe.decay_patience) == (
        128,
        1e-3,
        0.1,
        2,
    )
    for name in (name for name in shipped_experiments() if name.startswith("rhythm")):
        experiment = load_experiment(name)
        assert "irhythm" not in experiment.train_on or experiment.folds


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("train_on=[irhythm]", "both train_on and test_on"),
        ("train_on=[simulator, vfdb]", "simulator needs"),
        ("evaluate=rhythm-12", "no train_on"),
        ("model.blocks=4", "at least 8 blocks"),
        ("model.widht=4", "did you mean 'width'"),
    ],
)
def test_a_contradictory_experiment_is_refused(override, message):
    with pytest.raises(ConfigError, match=message):
        load_experiment("rhythm", [override])
