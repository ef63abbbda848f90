"""Make the pictures in docs/images that no study writes. Pictures of pages need Chromium.

python -m docs.pictures [NAME ...]
python -m docs.pictures --tutorial-files FOLDER
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image
from pydicom.examples import get_path

import ecgai
from ecgai.datasets.download import locate
from tests.docs.inputs.cohorts import hospital_sheet

IMAGES, EXAMPLE = Path(__file__).with_name("images"), get_path("waveform")
COLOURS, DPI = 96, 80
TUTORIAL_PATIENTS, HOLTER_RECORD = 800, "223"


def screenshot(page: Path, width: int, height: int) -> Image.Image:
    with tempfile.TemporaryDirectory() as folder:
        picture = Path(folder, "page.png")
        options = ["--headless", "--disable-gpu", "--hide-scrollbars", "--no-first-run"]
        options += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        options += [f"--user-data-dir={folder}", f"--window-size={width},{height}", f"--screenshot={picture}"]
        # Chromium does not start as root otherwise.
        options += ["--no-sandbox"] * (os.geteuid() == 0)
        subprocess.run(["chromium", *options, page.as_uri()], check=True, capture_output=True)
        return Image.open(picture).convert("RGB")


def gaps(page: Image.Image) -> np.ndarray:
    """Return the rows that lie in a blank band between two parts of the page."""
    is_blank = np.asarray(page).min(axis=(1, 2)) == 255
    return np.flatnonzero(np.convolve(is_blank, np.ones(31), "same") == 31)


def in_two_columns(page: Image.Image) -> Image.Image:
    end = int(np.flatnonzero(np.asarray(page).min(axis=(1, 2)) < 255)[-1]) + 20
    cut = int(min(gaps(page), key=lambda row: abs(row - end / 2)))
    both = Image.new("RGB", (2 * page.width, max(cut, end - cut)), "white")
    both.paste(page.crop((0, 0, page.width, cut)))
    both.paste(page.crop((0, cut, page.width, end)), (page.width, 0))
    return both


def keep(picture: Image.Image, name: str, widest: int = 1400) -> None:
    picture.thumbnail((widest, picture.height), Image.Resampling.LANCZOS)
    picture.convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE).save(IMAGES / name, optimize=True)


def run_ecgai(line: str, folder: Path) -> None:
    subprocess.run([sys.executable, "-m", "ecgai", *line.split()], cwd=folder, check=True)


def report(folder: Path) -> None:
    ecgai.write_report(ecgai.analyze(ecgai.read(EXAMPLE)), folder / "report.html")
    keep(in_two_columns(screenshot(folder / "report.html", 1100, 3400)), "report.png")


def waves(_: Path) -> None:
    ecgai.segment(ecgai.read(EXAMPLE)).plot().savefig(IMAGES / "waves.png", dpi=DPI)


def explain(folder: Path) -> None:
    shutil.copy(EXAMPLE, folder / "example.dcm")
    run_ecgai("explain example.dcm --weights age-profile --out why.png", folder)
    keep(Image.open(folder / "why.png"), "explain.png", 900)


def score(_: Path) -> None:
    """The first ECG with AF in PTB-XL's test fold."""
    root = locate("ptbxl", None)
    records = pd.read_csv(root / "ptbxl_database.csv").query("strat_fold == 10")
    name = records["filename_lr"][records["scp_codes"].str.contains("AFIB")].iloc[0]
    (found,) = ecgai.load_weights("statements-five-branch").predict([ecgai.read(root / f"{name}.hea")])
    found.plot().savefig(IMAGES / "score.png", dpi=DPI)


def holter(_: Path) -> None:
    recording = ecgai.open_recording(locate("mitdb", None) / f"{HOLTER_RECORD}.hea")
    ecgai.classify_rhythm(recording).plot().savefig(IMAGES / "holter.png", dpi=DPI)


def tutorial_files(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    hospital_sheet(sheet := folder / "clinic.xlsx", TUTORIAL_PATIENTS)
    pd.read_excel(sheet, dtype={"MRN": str}).assign(Simulated="yes").to_excel(sheet, index=False)


def tutorial(folder: Path) -> None:
    tutorial_files(folder)
    run_ecgai("data check clinic.xlsx", folder)
    models = "--weights abnormal-five-branch --score Age"
    run_ecgai(f"evaluate clinic.xlsx {models} --outcome death --out validation", folder)
    page = screenshot(folder / "validation/report.html", 1000, 900)
    keep(page.crop((0, 0, page.width, gaps(page)[gaps(page) < 760].max())), "tutorial-evaluate.png")
    run_ecgai("reproduce mortality-frozen --data clinic.xlsx --out study", folder)
    keep(Image.open(folder / "study/figures/models-auc.png"), "tutorial-study.png", 800)


PICTURES = {make.__name__: make for make in (report, waves, explain, score, holter, tutorial)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(PICTURES)}; by default all")
    parser.add_argument("--tutorial-files", type=Path, help="write the tutorial's inputs, and no picture")
    given = parser.parse_args()
    if given.tutorial_files:
        tutorial_files(given.tutorial_files)
    else:
        for name in given.names or PICTURES:
            with tempfile.TemporaryDirectory() as scratch:
                PICTURES[name](Path(scratch))
