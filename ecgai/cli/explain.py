"""`ecgai explain`"""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Annotated, Any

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
    """Draw what moved an ECG's score: guided Grad-CAM for a network, SHAP values for trees."""
    if out.suffix.lower() not in (".png", ".svg", ".pdf") or out.is_dir():
        raise ConfigError(f"--out {out}: a figure's name must end in .png, .svg or .pdf")
    from ecgai.analysis.scores.scoring import NetworkScorer, Scorer
    from ecgai.analysis.weights import load_for_task
    from ecgai.io import open_recording
    from ecgai.report.document import DISCLAIMER, DPI
    from ecgai.report.profile_trace import explanation_figure
    from ecgai.report.saliency import saliency_page

    scorer: Any = load_for_task(weights, Scorer)
    recording = open_recording(path, fs=fs, units=units, leads=leads)
    if isinstance(scorer, NetworkScorer):
        score, figure = scorer.predict([recording])[0], saliency_page(scorer.explain(recording))
    else:
        explanation = scorer.explain(recording)
        score, figure = explanation.score, explanation_figure(explanation)
    result = {"source": str(path), **score.as_dict()}
    report_problems(result)
    figure.suptitle(textwrap.fill(next(score_lines(result)), 105), parse_math=False)
    figure.supxlabel(f"{figure.get_supxlabel()}\n{DISCLAIMER}".strip(), fontsize=9)
    with atomic(out) as draft:
        figure.savefig(draft, dpi=DPI)
    print(out)
