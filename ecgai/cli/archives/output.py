"""Giving a command's results: as text for people, as JSON, or as a table."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NoReturn

import typer

from ecgai.cli.archives.batch import Inputs, Listing, Result
from ecgai.cli.archives.jobs import Job
from ecgai.cli.archives.result_tables import result_table, table_row, waiting_rows
from ecgai.cli.archives.running import Archive
from ecgai.cli.options import Output, Workers
from ecgai.files import jsonable
from ecgai.progress import say
from ecgai.replacing import Recogniser, is_expendable, require_all_replaceable


@dataclass(frozen=True)
class View:
    """A result as `lines` for people, and as a table's `columns`.

    `column_names` are all that `columns` can give, with * for any text. An earlier table is known by them.
    """

    lines: Callable[[Result], Iterable[str]]
    columns: Callable[[Result], Result]
    column_names: Iterable[str]

    def row(self, result: Result) -> Result:
        return table_row(result, {} if "error" in result else self.columns(result))


@dataclass(frozen=True)
class Destination:
    """The files that a command writes or removes, each with the way to know an earlier one."""

    files: Mapping[Path, Recogniser]
    overwrite: bool

    def listing_of(self, inputs: Inputs, job: Job) -> Listing:
        """List the inputs, and refuse before the work to replace what may not be replaced."""
        earlier = {file.resolve() for file, known in self.files.items() if is_expendable(file, known)}
        names = {file.name for file in earlier}
        listing = inputs.listing(lambda file: file.name in names and file.resolve() in earlier)
        self.check(chain(job.reads, listing.paths()))
        return listing

    def check(self, inputs: Iterable[Path] = ()) -> None:
        """Call this again after the work: in the hours between, someone may have saved a file there."""
        require_all_replaceable(self.files, inputs=inputs, overwrite=self.overwrite)


@dataclass(frozen=True)
class Also:
    """Further files for each ECG. Both functions get a name for it that is unique, and safe in a path.

    `files` gives their paths, each with the way to know an earlier one. `write` makes them from the result.
    """

    files: Callable[[str], Mapping[Path, Recogniser]]
    write: Callable[[str, Result], None]


def run_and_show(
    job: Job, view: View, inputs: Inputs, output: Output, workers: Workers, also: Also | None = None
) -> NoReturn:
    """Run `job` on the inputs, give the results in the way that was asked for, and exit."""
    from ecgai.io.table_writing import require_table_name

    out, failed = output.out, 0
    if out:
        require_table_name(out)
    destination = Destination({out: result_table(view.column_names)} if out else {}, output.overwrite)
    listing = destination.listing_of(inputs, job)
    if out:
        require_table_name(out, len(listing))
    stems = _unique_stems(listing) if also else []
    if also:
        further = {file: known for stem in stems for file, known in also.files(stem).items()}
        Destination(further, output.overwrite).check(chain(job.reads, listing.paths()))
    with (
        Archive(inputs, listing, job, workers).results(out) as results,
        waiting_rows(out.parent) if out else nullcontext() as rows,
    ):
        for place, result in enumerate(results):
            failed += "error" in result
            if also and "error" not in result:
                Destination(also.files(stems[place]), output.overwrite).check()
                also.write(stems[place], result)
            show(result, output.as_json, None if out else view.lines)
            if rows is not None:
                rows.add(view.row(result))
        if out and rows is not None:
            destination.check()
            rows.write(out, results.warnings)
    if out:
        say(
            f"wrote {out}" + (f"; {failed:,} of {len(listing):,} failed, see its column error" * bool(failed))
        )
    raise typer.Exit(int(failed > 0))


def _unique_stems(listing: Listing) -> list[str]:
    """Files in different folders may share a name, and some drives ignore case."""
    stems: dict[str, str] = {}
    for number, entry in enumerate(listing, 1):
        stem = entry.stem
        while stem.lower() in stems:
            stem = f"{stem}-{number}"
        stems[stem.lower()] = stem
    return list(stems.values())


def show(result: Result, as_json: bool, lines: Callable[[Result], Iterable[str]] | None) -> None:
    if as_json:
        print(json_line(result), flush=True)
        return
    if lines and "error" not in result:
        patient = f" (patient {result['patient']})" if result.get("patient") else ""
        weights = [f"weights: {result['weights']}"] if isinstance(result.get("weights"), str) else []
        print(result["source"] + patient, *lines(result), *weights, sep="\n  ", flush=True)
    report_problems(result)


def json_line(result: Result) -> str:
    return json.dumps(jsonable({key: value for key, value in result.items() if not key.startswith("_")}))


def report_problems(result: Result) -> None:
    if "error" in result:
        say(f"error: {result['error']}")
    for warning in result.get("warnings", ()):
        say(f"warning: {result['source']}: {warning}")
