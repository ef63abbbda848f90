"""`ecgai explain`"""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgai.cli.archives.batch import Reading
from ecgai.cli.archives.output import report_problems
from ecgai.cli.options import Overwrite, Weights, with_option_groups
from ecgai.cli.predict import DEFAULT_WEIGHTS, score_line
from ecgai.errors import ConfigError
from ecgai.files import atomic, remove_drafts
from ecgai.replacing import holding, require_replaceable

#: Each format's field for the program that made a figure. An editor that saves the figure rewrites it.
_MAKER_FIELDS = {".png": "Software", ".svg": "Creator", ".pdf": "Creator"}
_MAKER = "ecgai explain"


@with_option_groups
def explain(
    path: Annotated[Path, typer.Argument(help="An ECG file (for WFDB, the .hea).", metavar="PATH")],
    out: Annotated[Path, typer.Option(help="The figure: .png, .svg or .pdf.", metavar="FIGURE")],
    reading: Reading,
    weights: Weights = DEFAULT_WEIGHTS,
    overwrite: Overwrite = False,
) -> None:
    """Draw what moved an ECG's score: guided Grad-CAM for a network, SHAP values for trees."""
    if out.suffix.lower() not in _MAKER_FIELDS:
        raise ConfigError(f"--out {out}: a figure's name must end in .png, .svg or .pdf")
    is_earlier = holding(_MAKER.encode(), within=2**16)
    require_replaceable(out, inputs=[path], overwrite=overwrite, is_earlier=is_earlier)
    from ecgai.analysis.scores.scoring import NetworkScorer, Scorer
    from ecgai.analysis.weights import load_for_task
    from ecgai.report.document import DISCLAIMER, DPI
    from ecgai.report.figures.profile_trace import explanation_figure
    from ecgai.report.figures.saliency import saliency_page

    scorer: Any = load_for_task(weights, Scorer)
    recording = reading.open(path)
    if isinstance(scorer, NetworkScorer):
        score, figure = scorer.predict([recording])[0], saliency_page(scorer.explain(recording))
    else:
        explanation = scorer.explain(recording)
        score, figure = explanation.score, explanation_figure(explanation)
    result = {"source": str(path), **score.as_dict()}
    report_problems(result)
    figure.suptitle(textwrap.fill(score_line(result), 105), parse_math=False)
    figure.supxlabel(f"{figure.get_supxlabel()}\nWeights: {scorer.name}. {DISCLAIMER}".strip(), fontsize=9)
    remove_drafts(out)
    with atomic(out) as draft:
        figure.savefig(draft, dpi=DPI, metadata={_MAKER_FIELDS[out.suffix.lower()]: _MAKER})
    print(out)
