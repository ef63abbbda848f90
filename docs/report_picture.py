"""Make docs/report.png, the report of pydicom's example ECG in two columns. It needs Chromium.

python docs/report_picture.py
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from pydicom.examples import get_path

import ecgai

WINDOW, WIDTH, COLOURS = (1100, 3400), 1400, 96


def screenshot(folder: Path) -> Image.Image:
    page, picture = folder / "report.html", folder / "report.png"
    ecgai.write_report(ecgai.analyze(ecgai.read(get_path("waveform"))), page)
    # The page is our own and runs no script. Chromium's sandbox does not start in most containers.
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--hide-scrollbars", "--no-first-run"]
    options += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    options += [f"--user-data-dir={folder}", "--window-size={},{}".format(*WINDOW), f"--screenshot={picture}"]
    subprocess.run(["chromium", *options, page.as_uri()], check=True, capture_output=True)
    return Image.open(picture).convert("RGB")


def in_two_columns(page: Image.Image) -> Image.Image:
    """Cut the page in the gap between two of its parts that is nearest to its middle."""
    is_blank = np.asarray(page).min(axis=(1, 2)) == 255
    end = int(np.flatnonzero(~is_blank)[-1]) + 20
    gaps = np.flatnonzero(np.convolve(is_blank, np.ones(31), "same") == 31)
    cut = int(gaps[np.abs(gaps - end / 2).argmin()])
    both = Image.new("RGB", (2 * page.width, max(cut, end - cut)), "white")
    both.paste(page.crop((0, 0, page.width, cut)))
    both.paste(page.crop((0, cut, page.width, end)), (page.width, 0))
    return both


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        columns = in_two_columns(screenshot(Path(scratch)))
    small = columns.resize((WIDTH, WIDTH * columns.height // columns.width), Image.Resampling.LANCZOS)
    small.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(
        Path(__file__).with_name("report.png"), optimize=True
    )
