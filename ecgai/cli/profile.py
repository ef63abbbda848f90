"""`ecgai profile`"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgai.cli.archive import Archive
from ecgai.cli.batch import Inputs, Result, report_problems, table_row, write_rows
from ecgai.cli.options import Fs, Jobs, Leads, Paths, Scheduler, Units, Weights
from ecgai.progress import say

if TYPE_CHECKING:
    from ecgai.analysis.waves.segmentation import Segmenter
    from ecgai.io import Recording

_ROWS_AT_ONCE = 4096


def profile(
    paths: Paths,
    out: Annotated[Path, typer.Option(help="The .csv or .parquet table to write.", metavar="TABLE")],
    weights: Weights = "segmenter",
    fs: Fs = None,
    units: Units = None,
    leads: Leads = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Write each ECG's source and 725 features. Warnings and errors go to NAME.problems.csv beside it."""
    from ecgai.analysis.waves.segmentation import Segmenter

    listing = out.with_name(f"{out.stem}.problems.csv")
    problems: list[Result] = []

    def noting_problems(results: Iterable[Result]) -> Iterator[Result]:
        for result in results:
            report_problems(result)
            if "error" in result or result["warnings"]:
                problems.append(table_row(result, lambda _: {}))
            yield result
        # Before the table appears, so that it never stands without the list of what it lacks.
        if problems:
            write_rows(problems, listing)
        else:
            listing.unlink(missing_ok=True)

    archive = Archive(Inputs(paths, fs, units, leads), weights, Segmenter, _measure, jobs, scheduler)
    with archive.results(out) as results:
        write_profiles(noting_problems(results), out)
    failed = sum("error" in row for row in problems)
    say(f"wrote {out}" + (f" and {listing}" if problems else "") + (f"; {failed:,} failed" if failed else ""))
    raise typer.Exit(int(failed > 0))


def _measure(segmenter: Segmenter, recordings: list[Recording]) -> list[Result | Exception]:
    from ecgai.analysis.profile.features import profile_each

    return [
        one if isinstance(one, Exception) else {"profile": one.to_numpy(), "warnings": one.attrs["warnings"]}
        for one in profile_each(recordings, segmenter)
    ]


def write_profiles(results: Iterable[Result], out: Path) -> None:
    import numpy as np
    import pandas as pd

    from ecgai.analysis.profile.features import FEATURES
    from ecgai.io.table_writing import table_in_parts

    measured = (result for result in results if "profile" in result)
    with table_in_parts(out) as append:
        while True:
            rows = list(islice(measured, _ROWS_AT_ONCE))
            values = np.reshape([row["profile"] for row in rows], (-1, len(FEATURES))).round(6)
            table = pd.DataFrame(values, columns=FEATURES)
            table.insert(0, "source", pd.Series([row["source"] for row in rows], dtype=str))
            append(table)
            if len(rows) < _ROWS_AT_ONCE:
                break
