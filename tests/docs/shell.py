"""Running the docs' command lines in this process, which imports TensorFlow only once."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import typer

from benchmarks import __main__ as benchmarks
from benchmarks import bootstrap
from ecgai.cli import app
from ecgai.studies.experiment import load_experiment
from tests.docs.pages import ROOT
from tests.studies.profiles.fixtures import QUICK

_ONE_SPLIT = ["training.max_epochs=1", "bootstraps=100", "redraws=2", "shuffled_control=false"]
#: What makes each study take seconds.
SHRUNK = {
    "segmentation": ["model.width=1", "steps_per_epoch=2", "training.max_epochs=1", "window_ms=800"],
    "profiles": QUICK,
    "af": [
        *_ONE_SPLIT,
        "split={folds: 0, validation: 0.3}",
        "age_sex=false",
        "network={widths: [4], kernels: [9, 3]}",
    ],
    "mortality": [
        *_ONE_SPLIT,
        "split={folds: 0, by_site: false, validation: 0.3}",
        "network={short_widths: [2, 2, 2, 2], long_widths: [2, 2, 2, 2, 2, 2]}",
        "single_leads=[]",
        "survey_pairs=1",
        "measure_ecgs=false",
    ],
}
SIMULATED_PATIENTS = {"mortality": 200, "af": 400}


def words_of(line):
    return [os.path.expanduser(os.path.expandvars(word)) for word in shlex.split(line, comments=True)]


def lines_of(text):
    return [words for line in text.replace("\\\n", " ").splitlines() if (words := words_of(line))]


def recipe(arguments):
    """Return the lines that `make` would run, once all is installed."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    command = [
        "make",
        "--dry-run",
        "--no-print-directory",
        "--old-file=install",
        "--old-file=runtime",
        *arguments,
    ]
    printed = subprocess.run(
        command, cwd=ROOT, env=environment, check=True, text=True, stdout=subprocess.PIPE
    )
    return printed.stdout.replace(".venv/bin/", "")


def parsed(arguments):
    """Return the parameters of an `ecgai` command without running it."""
    command = typer.main.get_command(app)
    while hasattr(command, "commands"):
        command, arguments = command.commands[arguments[0]], arguments[1:]
    return command.make_context("ecgai", list(arguments)).params


class Shell:
    def __init__(self, ecgai_cli, runs):
        """`runs` is a folder, shared between pages, of the studies that have been run already."""
        self.ecgai_cli, self.runs, self.status = ecgai_cli, runs, 0

    def run(self, text):
        self.status = int("# exits with 1" in text)
        for program, *arguments in lines_of(text):
            if [program, *arguments] != [".", ".venv/bin/activate"]:
                getattr(self, program)(arguments)

    def make(self, arguments):
        lines = recipe(arguments)
        if arguments[0] == "demo":
            path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
            subprocess.run(lines, shell=True, check=True, env={**os.environ, "PATH": path})
        # `make test` is what runs this.
        elif arguments[0] not in ("test", "lint"):
            self.run(lines)

    def python(self, arguments):
        assert arguments == ["-m", "benchmarks", "bootstrap"]
        with patch.multiple(bootstrap, ROWS=500, EVENTS=50, RESAMPLES=100):
            ((work, _, _),) = benchmarks.measure("bootstrap")
        assert "500 rows" in work

    def ecgai(self, arguments):
        if arguments[0] == "reproduce":
            self._reproduce(arguments)
        else:
            self._succeed(arguments)

    def _succeed(self, arguments):
        status, output, errors = self.ecgai_cli(*arguments)
        assert status == self.status, f"ecgai {shlex.join(arguments)}\n{errors}"
        assert output or errors

    def _reproduce(self, arguments):
        given = parsed(arguments)
        overrides = list(given["overrides"] or ())
        experiment = load_experiment(given["experiment"], overrides)
        shrunk = list(SHRUNK[experiment.study])
        if getattr(experiment, "simulated_patients", None):
            shrunk.append(f"simulated_patients={SIMULATED_PATIENTS[experiment.study]}")
        if getattr(experiment, "frozen", None):
            shrunk.append("frozen={folds: 2, repeats: 1}")
        settings = load_experiment(given["experiment"], [*overrides, *shrunk]).model_dump_json()
        kept = self.runs / str(hash((settings, given["data"] and Path(given["data"]).resolve())))
        folder = Path(given["out"] or f"runs/{experiment.name}")
        if kept.exists():
            shutil.copytree(kept, folder, dirs_exist_ok=True)
            return
        self._succeed([*arguments, *(f"--set={setting}" for setting in shrunk)])
        assert (folder / "report.html").is_file()
        shutil.copytree(folder, kept)
