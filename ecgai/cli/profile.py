"""`ecgai profile`"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgai.cli.archives.batch import Inputs, Result
from ecgai.cli.archives.jobs import Outcomes, with_weights
from ecgai.cli.archives.output import Destination, report_problems
from ecgai.cli.archives.result_tables import FIRST, Rows, result_table, table_row, waiting_rows
from ecgai.cli.archives.running import Archive, Results
from ecgai.cli.options import Overwrite, Weights, Workers, with_option_groups
from ecgai.files import remove_drafts, write_text
from ecgai.progress import say

if TYPE_CHECKING:
    from ecgai.analysis.waves.segmentation import Segmenter
    from ecgai.io import Recording

_ROWS_AT_ONCE = 1024


@with_option_groups
def profile(
    inputs: Inputs,
    workers: Workers,
    out: Annotated[Path, typer.Option(help="The .csv, .parquet or .xlsx table to write.", metavar="TABLE")],
    weights: Weights = "segmenter",
    overwrite: Overwrite = False,
) -> None:
    """Write each ECG's source and 725 features. Warnings and errors go to NAME.problems.csv beside it."""
    from ecgai.analysis.waves.segmentation import Segmenter
    from ecgai.io.table_writing import require_table_name

    require_table_name(out)
    # The table is kept to the features, so that it can go into a model as it is.
    listed, revision = (out.with_name(f"{out.stem}.{name}") for name in ("problems.csv", "weights.txt"))
    files = {out: is_profile_table, listed: result_table(()), revision: _names_weights}
    destination, job = Destination(files, overwrite), with_weights(_measure, weights, Segmenter)
    listing = destination.listing_of(inputs, job)
    require_table_name(out, len(listing))

    def noting_problems(results: Results, problems: Rows) -> Iterator[Result]:
        for result in results:
            report_problems(result)
            if "error" in result or result["warnings"]:
                problems.add(table_row(result, {}))
            yield result
        for warning in results.warnings:
            problems.add({"source": "all ECGs", "warnings": warning})
        # Before the table appears, so that it never stands without the list of what it lacks.
        destination.check()
        for beside in (listed, revision):
            remove_drafts(beside)
        write_text(revision, f"{job.weights}\n")
        if problems.count:
            problems.write(listed)
        else:
            listed.unlink(missing_ok=True)

    with Archive(inputs, listing, job, workers).results(out) as results, waiting_rows(out.parent) as problems:
        write_profiles(noting_problems(results, problems), out, bool(listing.cohorts))
    failures = f"; {problems.failed:,} failed" * bool(problems.failed)
    say(f"wrote {out}{f' and {listed}' * bool(problems.count)}, with {job.weights}{failures}")
    raise typer.Exit(int(problems.failed > 0))


def _measure(segmenter: Segmenter, recordings: list[Recording]) -> Outcomes:
    from ecgai.analysis.profile.features import profile_each

    return [
        one if isinstance(one, Exception) else {"_profile": one.to_numpy(), "warnings": one.attrs["warnings"]}
        for one in profile_each(recordings, segmenter)
    ]


def write_profiles(results: Iterable[Result], out: Path, with_ids: bool) -> None:
    import numpy as np
    import pandas as pd

    from ecgai.analysis.profile.features import FEATURES
    from ecgai.io.table_writing import table_in_parts

    names = FIRST if with_ids else FIRST[-1:]
    measured = (
        ([result.get(name) for name in names], result["_profile"])
        for result in results
        if "_profile" in result
    )
    with table_in_parts(out, plain=True) as append:
        while True:
            rows = list(islice(measured, _ROWS_AT_ONCE))
            values = np.reshape([features for _, features in rows], (-1, len(FEATURES))).round(6)
            labels = pd.DataFrame([labels for labels, _ in rows], columns=names, dtype="string")
            append(pd.concat([labels, pd.DataFrame(values, columns=FEATURES)], axis=1))
            if len(rows) < _ROWS_AT_ONCE:
                break


def is_profile_table(path: Path) -> bool:
    from ecgai.analysis.profile.features import FEATURES
    from ecgai.io.table_writing import written_columns

    return written_columns(path) in ([*FIRST, *FEATURES], [FIRST[-1], *FEATURES])


def _names_weights(path: Path) -> bool:
    with path.open(encoding="utf-8") as file:
        return bool(re.fullmatch(r".+@(\d+|sha-[0-9a-f]+)\n", file.read(1000)))
