"""`ecgai profile`"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgai.cli.batch import Inputs, Result, check_table_path, report_problems, table_row, write_rows
from ecgai.cli.options import Fs, Leads, Paths, Units, Weights
from ecgai.progress import say

if TYPE_CHECKING:
    from ecgai.io import Recording


def profile(
    paths: Paths,
    out: Annotated[Path, typer.Option(help="The .csv or .parquet table to write.", metavar="TABLE")],
    weights: Weights = "segmenter",
    fs: Fs = None,
    units: Units = None,
    leads: Leads = None,
) -> None:
    """Write each ECG's source and 725 features. Warnings and errors go to NAME.problems.csv beside it."""
    check_table_path(out, paths)
    from ecgai.analysis.profiles import measure_profile
    from ecgai.analysis.segmentation import Segmenter
    from ecgai.analysis.weights import load_for_task

    segmenter = load_for_task(weights, Segmenter)

    def job(recording: Recording) -> Result:
        features = measure_profile(recording, segmenter.predict([recording])[0])
        return {"profile": features.to_numpy(), "warnings": features.attrs["warnings"]}

    results = []
    for result in Inputs(paths, fs, units, leads).results(job):
        report_problems(result)
        results.append(result)
    write_profiles(results, out)
    problems = out.with_name(f"{out.stem}.problems.csv")
    if rows := [
        table_row(result, lambda _: {}) for result in results if result.get("error") or result["warnings"]
    ]:
        write_rows(rows, problems)
    else:
        problems.unlink(missing_ok=True)
    say(f"wrote {out}" + (f" and {problems}" if rows else ""))
    raise typer.Exit(int(any("error" in result for result in results)))


def write_profiles(results: list[Result], out: Path) -> None:
    import numpy as np
    import pandas as pd

    from ecgai.analysis.profiles import FEATURES
    from ecgai.io.tables import write_table

    measured = [result for result in results if "profile" in result]
    table = pd.DataFrame(
        np.reshape([result["profile"] for result in measured], (-1, len(FEATURES))), columns=FEATURES
    )
    table = table.round(6)
    table.insert(0, "source", [result["source"] for result in measured])
    write_table(table, out)
