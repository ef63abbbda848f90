"""How much each way of fitting learns from few ECGs, on a real label that pretraining did not see.

python -m benchmarks.learning_curves OUT

The label is obesity, from PTB-XL's heights and weights. The ECGs to learn from are drawn from folds 1 to 7,
and all are tested on fold 8. Fold 10 is left alone, since these results choose defaults. A rerun resumes.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ecgai.bundles.bundle import load_bundle
from ecgai.cohorts.prepare import prepare
from ecgai.cohorts.store import Store, is_store
from ecgai.datasets.download import locate
from ecgai.datasets.ptbxl_cohort import ptbxl_cohort
from ecgai.io.table_writing import write_table
from ecgai.models.backend import keras
from ecgai.progress import say
from ecgai.report.figures.style import BLUE, GREEN, GREY, ORANGE, panels
from ecgai.stats.bootstrap import bootstrap
from ecgai.studies.experiment import load_experiment
from ecgai.studies.mortality.fitting import plan_models
from ecgai.studies.outcomes.cohort.splits import make_split
from ecgai.studies.outcomes.fitting.features import Features
from ecgai.studies.outcomes.fitting.networks import fit_network
from ecgai.studies.profiles.cache import profile_cohort
from ecgai.studies.profiles.crossval import tune

LABEL, START, TEST_FOLD = "ptbxl_obese", "statements-five-branch@1", 8
#: For each number of ECGs, how many times they are drawn.
DRAWS = {250: 3, 1000: 2, 4000: 1}
METHODS = {"From nothing": GREY, "Fine-tuned": BLUE, "Frozen": ORANGE, "Trees on the profile": GREEN}


class Methods:
    """Each method learns from the same ECGs, its validation ones included, without age or sex."""

    def __init__(self, out: Path, cache: Path) -> None:
        cohort = ptbxl_cohort(locate("ptbxl"))
        known = cohort.table[cohort.table[LABEL].notna() & (cohort.table["age"] >= 18)]
        known = known[(known["fold"] <= TEST_FOLD) & (known["_problem"] == "")]
        cohort = replace(cohort, table=known.reset_index(drop=True))
        self.store = Store.open(out / "store") if is_store(out / "store") else prepare(cohort, out / "store")
        self.trees = load_experiment("profiles", ["folds.inner=3", "model.depths=[2]"])
        profiled = profile_cohort(cohort, "segmenter@1", cache)
        records = self.store.table["record"]
        self.profiles = profiled.profiles[pd.Index(profiled.table["record"]).get_indexer(records)]
        usable = profiled.table["record"][profiled.table["_problem"] == ""]
        self.table = self.store.table[records.isin(usable)].assign(label=lambda t: t[LABEL].astype(bool))
        self.config = load_experiment("mortality-small", ["age_sex=false", "single_leads=[]"])
        self.designs = {
            name: plan_models(self.config, self.table, start).designs["traces"]
            for name, start in (("From nothing", None), ("Fine-tuned", load_bundle(START)))
        }
        self.features, self.out = Features(self.designs["Fine-tuned"], self.store), out

    def scores(self, method: str, size: int, draw: int) -> pd.Series:
        table, config = self.table, self.config.model_copy(update={"seed": draw})
        patients = table["patient"][table["fold"] < TEST_FOLD]
        order = np.random.default_rng(draw).permutation(patients.unique())
        learn = patients.map(pd.Series(range(len(order)), order)).nsmallest(size).index.sort_values()
        split = make_split(
            "", table, learn, table.index[table["fold"] == TEST_FOLD], config.split.validation, 0
        )
        if method == "Frozen":
            regression = self.features.regression(table["label"][learn], False, draw)
            return pd.Series(regression.risks(self.features.of(split.test, False)), split.test)
        if method == "Trees on the profile":
            design = self.trees.model.design(is_disease=True)
            model = tune(table.loc[learn], self.profiles, design, self.trees).model
            return pd.Series(model.predict(self.profiles[split.test]), split.test)
        checkpoint = self.out / "checkpoints" / f"{method} {size} {draw}.npz"
        scores = fit_network(
            self.designs[method], self.store, table["label"], split, config, checkpoint
        ).scores(split.test)
        keras.backend.clear_session()
        return scores


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the mean AUC over the draws, and the gain over training from nothing, with paired intervals."""
    labels = scores.groupby("record")["label"].first()
    columns = scores.pivot(index="record", columns=["size", "method", "draw"], values="score")
    resampled = bootstrap(labels, dict(columns)).values
    rows = []
    for size, draws in DRAWS.items():
        means = {
            method: np.mean([resampled[size, method, draw][0] for draw in range(draws)], axis=0)
            for method in METHODS
        }
        for method, values in means.items():
            row = {"ecgs": size, "method": method, "n": len(labels), "events": labels.sum()}
            for name, each in (("auc", values), ("gain", values - means["From nothing"])):
                low, high = np.percentile(each[1:], [2.5, 97.5])
                row |= {name: each[0], f"{name}_low": low, f"{name}_high": high}
            rows.append(row)
    return pd.DataFrame(rows)


def draw_curves(table: pd.DataFrame, path: Path) -> None:
    figure, (panel,) = panels(1, 1, (6, 3.2))
    for place, (method, colour) in enumerate(METHODS.items()):
        rows = table[table["method"] == method]
        ecgs = rows["ecgs"] * 1.05 ** (place - 1.5)
        panel.vlines(ecgs, rows["auc_low"], rows["auc_high"], color=colour, alpha=0.35)
        panel.plot(ecgs, rows["auc"], "o-", color=colour, label=method)
    panel.set(xscale="log", xlabel="ECGs to learn from", ylabel="AUC for obesity")
    panel.set_xticks(list(DRAWS), [f"{size:,}" for size in DRAWS])
    panel.minorticks_off()
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--cache", type=Path, help="of profiles; by default OUT/profiles")
    given = parser.parse_args()
    methods, parts = Methods(given.out, given.cache or given.out / "profiles"), []
    for size, draws in DRAWS.items():
        for method in METHODS:
            for draw in range(draws):
                if not (path := given.out / "scores" / f"{method} {size} {draw}.parquet").is_file():
                    say(f"{method}: {size:,} ECGs, draw {draw + 1}")
                    score = methods.scores(method, size, draw)
                    cases = methods.table.loc[score.index, ["record", "label"]]
                    write_table(cases.assign(score=score, size=size, method=method, draw=draw), path)
                parts.append(pd.read_parquet(path))
    table = summarise(pd.concat(parts))
    write_table(table, given.out / "learning-curves.csv")
    draw_curves(table, given.out / "learning-curves.png")
    print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
