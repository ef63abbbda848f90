"""`ecgai explain`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ecgai.cli.batch import report_problems
from ecgai.cli.options import Fs, Leads, Units, Weights
from ecgai.cli.predict import DEFAULT_WEIGHTS, score_lines
from ecgai.errors import ConfigError
from ecgai.files import atomic


def explain(
    path: Annotated[Path, typer.Argument(help="An ECG file (for WFDB, the .hea).", metavar="PATH")],
    out: Annotated[Path, typer.Option(help="The figure: .png, .svg or .pdf.", metavar="FIGURE")],
    weights: Weights = DEFAULT_WEIGHTS,
    fs: Fs = None,
    units: Units = None,
    leads: Leads = None,
) -> None:
    """Draw which parts of each lead's mean beat raised an ECG's score (guided Grad-CAM)."""
    if out.suffix.lower() not in (".png", ".svg", ".pdf") or out.is_dir():
        raise ConfigError(f"--out {out}: a figure's name must end in .png, .svg or .pdf")
    from ecgai.analysis.scoring import Scorer
    from ecgai.analysis.weights import load_for_task
    from ecgai.io import open_recording
    from ecgai.report.document import DISCLAIMER, DPI
    from ecgai.report.saliency import saliency_page

    scorer = load_for_task(weights, Scorer)
    recording = open_recording(path, fs=fs, units=units, leads=leads)
    result = {"source": str(path), **scorer.predict([recording])[0].as_dict()}
    report_problems(result)
    figure = saliency_page(scorer.explain(recording))
    figure.suptitle(next(score_lines(result)), parse_math=False)
    figure.supxlabel(f"Time from the middle of the QRS (ms)\n{DISCLAIMER}", fontsize=9)
    with atomic(out) as draft:
        figure.savefig(draft, dpi=DPI)
    print(out)
