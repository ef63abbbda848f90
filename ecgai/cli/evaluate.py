"""`ecgai evaluate`"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from ecgai.cli.options import Jobs, Overwrite
from ecgai.progress import say


def evaluate(
    context: typer.Context,
    data: Annotated[
        str,
        typer.Argument(
            help="A cohort table, a store, or an open set such as ptbxl, chapman or ludb.",
            metavar="TABLE_OR_STORE",
        ),
    ],
    out: Annotated[Path, typer.Option(help="The folder for report.html and metrics.json.", metavar="DIR")],
    weights: Annotated[
        list[str] | None,
        typer.Option(
            help="Shipped weights, or a bundle's or run's folder. Repeat to compare.", metavar="NAME_OR_DIR"
        ),
    ] = None,
    score: Annotated[
        list[str] | None,
        typer.Option(help="A column of your own scores. Repeat to compare.", metavar="COLUMN"),
    ] = None,
    outcome: Annotated[
        str | None,
        typer.Option(
            help="death, af, or a yes/no or numeric column. By default death, if known.", metavar="NAME"
        ),
    ] = None,
    horizon: Annotated[
        int | None, typer.Option(min=1, help="For death or af; by default 365.", metavar="DAYS")
    ] = None,
    output: Annotated[
        list[str] | None, typer.Option(help="Of weights with several outputs, one to judge.", metavar="NAME")
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(help="For the first model; by default its card's.")
    ] = None,
    robustness: Annotated[
        bool, typer.Option("--robustness", help="Score again with noise, other gains and rates, and more.")
    ] = False,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", help="Change a setting: cohort.date_order=dmy.", metavar="KEY=VALUE"),
    ] = None,
    overwrite: Overwrite = False,
    jobs: Jobs = None,
) -> None:
    """Measure how good weights, or your own scores, are on a cohort. Nothing is trained."""
    from ecgai.report.numbers import estimate, in_words
    from ecgai.studies.evaluate import study

    # The parameters are listed in the order in which they were typed.
    typed = list(context.params)
    main = [f"main={json.dumps(score[0])}"] if score and typed.index("score") < typed.index("weights") else []
    metrics = study.evaluate(
        data,
        weights=weights or (),
        scores=score or (),
        out=out,
        outcome=outcome,
        horizon_days=horizon,
        outputs=output or (),
        threshold=threshold,
        robustness=robustness,
        settings=[*main, *(overrides or ())],
        overwrite=overwrite,
        jobs=jobs,
    ).metrics
    mark = "SIMULATED: " if metrics["simulated"] else ""
    for key, name in (
        ("auc", "mean AUC" if "statements" in metrics else "AUC"),
        ("mae", "mean absolute error"),
    ):
        if metrics.get(f"{key}_low") is not None:
            say(
                f"{mark}{metrics['main_model']}: {name} {in_words(*estimate(metrics, key))}, "
                f"{metrics['n']:,} patients"
            )
    print(out / "report.html")
