"""Users have only what a publisher gives, so nothing may need a file that was added to our copy of a set."""

from functools import cache
from itertools import islice

import pytest

from ecgai import load_weights
from ecgai.cohorts.prepare import without_signals
from ecgai.datasets.adapters import open_cohort
from ecgai.datasets.chapman import chapman_records
from ecgai.datasets.download import locate
from ecgai.datasets.ludb import ludb_headers, read_ludb
from ecgai.datasets.nstdb import noise_recordings
from ecgai.studies.experiment import load_experiment, shipped_experiments
from ecgai.studies.rhythm.sources import find_records
from ecgai.studies.segmentation.evaluation import judge_on_cart

#: Each set's tables, and its records by one file of each.
PUBLISHED = {
    "chapman": (["ConditionNames_SNOMED-CT.csv"], "WFDBRecords/*/*/JS*.hea"),
    "cinc2017": (["REFERENCE-v3.csv"], "training2017/A*.hea"),
    "irhythm": ([], "CARDIOL_MAY_2017/*.ecg"),
    "ludb": (["ludb.csv", "RECORDS"], "data/*.hea"),
    "mitdb": ([], "*.hea"),
    "nstdb": ([], "*.hea"),
    "ptbxl": (["ptbxl_database.csv", "scp_statements.csv"], "records500/00000/*.hea"),
    "vfdb": ([], "*.hea"),
}
_RECORDS, _INDEX_LINES = 6, 200


@pytest.fixture(scope="module")
def root(real_data, tmp_path_factory):
    root = tmp_path_factory.mktemp("published")
    for name, (tables, pattern) in PUBLISHED.items():
        source = real_data(name)
        for record in sorted(source.glob(pattern))[:_RECORDS]:
            for file in record.parent.glob(f"{record.stem}[._]*"):
                (link := root / name / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(file)
        for table in tables:
            with (source / table).open("rb") as file:
                (root / name / table).write_bytes(b"".join(islice(file, _INDEX_LINES)))
    # As in the download, whose record line runs into the first signal's.
    broken = next((root / "chapman").rglob("*.hea")).with_name("JS01052.hea")
    broken.write_text("JS01052 12 500 500000/mV 16 0 15 31255 0 I\n")
    return root


def test_every_shipped_experiment_opens_its_sets(root):
    cohort, opened = cache(lambda name: without_signals(open_cohort(locate(name, root))).table), set()
    for config in map(load_experiment, shipped_experiments()):
        if config.study == "rhythm":
            for source in PUBLISHED.keys() & {*config.train_on, *config.test_on}:
                assert find_records(source, root, config)[0].read().duration_s > 5, config.name
                opened.add(source)
        elif (name := getattr(config, "dataset", None)) in PUBLISHED:
            section = getattr(config, "outcome", None) or getattr(config, "target", None)
            assert getattr(section, "column", None) in (None, *cohort(name)), config.name
            opened.add(name)
    assert opened == PUBLISHED.keys() - {"ludb", "nstdb"}
    assert read_ludb(ludb_headers(locate("ludb", root))[0]).waves
    assert len(noise_recordings(locate("nstdb", root))) == 3


def test_the_segmenter_is_judged_on_chapman_without_the_carts_values(root, capsys):
    records = chapman_records(locate("chapman", root))
    figures, _ = judge_on_cart(load_weights("segmenter"), records.head(2))
    assert "1 records skipped" in capsys.readouterr().err
    assert sum(group["records"] - group["failed"] for group in figures.values()) == 2
