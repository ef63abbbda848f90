"""`ecgai analyze`"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ecgai.cli.archives.analysis_folder import INDEX, PAGES, RESULTS, AnalysisFolder
from ecgai.cli.archives.batch import Entry, Inputs, Listing, Result
from ecgai.cli.archives.jobs import Job, Opened, Outcomes
from ecgai.cli.archives.output import View, json_line, show
from ecgai.cli.archives.result_tables import Rows, result_table, waiting_rows
from ecgai.cli.archives.running import Archive, Results
from ecgai.cli.options import Json, Overwrite, Workers, with_option_groups
from ecgai.cli.predict import statement_name
from ecgai.cli.profile import is_profile_table, write_profiles
from ecgai.cli.rhythm import SUMMARY_COLUMNS, summary_columns, summary_lines
from ecgai.cli.segment import LABEL_WIDTH, interval_lines
from ecgai.errors import EcgaiError
from ecgai.files import flush_to_disk
from ecgai.progress import say

#: Few enough that a small folder is shared among the cores, and that few pages are in memory.
_BATCH = 8
_QUALITY = ("usable", "reversal")


class TableFormat(StrEnum):
    csv = "csv"
    parquet = "parquet"
    xlsx = "xlsx"


@with_option_groups
def analyze(
    inputs: Inputs,
    workers: Workers,
    out: Annotated[Path, typer.Option(help="The folder for the report.", metavar="DIR")] = Path(
        "ecgai-report"
    ),
    as_json: Json = False,
    no_pages: Annotated[bool, typer.Option("--no-pages", help="Write the tables alone.")] = False,
    tables: Annotated[TableFormat, typer.Option(help="The format of the tables.")] = TableFormat.csv,
    overwrite: Overwrite = False,
) -> None:
    """Run everything that applies, print a summary, and write an HTML report with tables beside it."""
    from ecgai.bundles.revisions import shipped_revisions
    from ecgai.io.table_writing import require_table_name

    summary, profiles = f"summary.{tables}", f"profiles.{tables}"
    known = {summary: result_table(_view().column_names), profiles: is_profile_table}
    folder = AnalysisFolder(out, known, not no_pages, overwrite)
    listing = inputs.listing(folder.is_output)
    require_table_name(out / summary, len(listing))
    folder.check(_page_names(listing), listing.paths())
    job = Job(partial(_analyze, not no_pages), f"analyze {no_pages} {shipped_revisions()}", batch=_BATCH)
    try:
        with (
            Archive(inputs, listing, job, workers, folder).results(out) as results,
            folder.drafting(),
            waiting_rows(folder.draft) as rows,
            waiting_rows(folder.draft) as pages,
        ):
            noted = _noted(results, listing, folder, rows, pages, as_json)
            write_profiles(noted, folder.draft / profiles, bool(listing.cohorts))
            if rows.failed < rows.count:
                rows.write(folder.draft / summary, results.warnings)
                if not no_pages:
                    _write_index(folder, rows, pages, [*listing.warnings, *results.warnings], summary)
                folder.check(page["name"] for page in pages)
                folder.publish((page["waiting"], page["name"]) for page in pages)
    finally:
        folder.remove_empty_folders()
    if rows.failed < rows.count:
        failures = f"; {rows.failed:,} of {rows.count:,} failed" * bool(rows.failed)
        say(f"wrote {out / (summary if no_pages else INDEX)}{failures}")
    raise typer.Exit(int(rows.failed > 0))


def _analyze(with_pages: bool, batch: list[Opened]) -> Outcomes:
    from ecgai.analysis import everything

    outcomes: list[Result | Exception] = []
    for entry, ecg, doubts in batch:
        try:
            analysis = everything.analyze(ecg)
            analysis.warnings += doubts
            result = {**analysis.as_dict(), "report": None}
            if analysis.profile is not None:
                result["_profile"] = analysis.profile.to_numpy()
            if with_pages:
                from ecgai.report.record import record_report

                naming = (entry.row.title, entry.row.simulated) if entry.row else ()
                result["_page"] = record_report(analysis, *naming).html()
            outcomes.append(result)
        except EcgaiError as error:
            outcomes.append(error)
    return outcomes


def _page_names(entries: Iterable[Entry]) -> Iterator[str]:
    """Numbered, because files in different folders may share a name."""
    return (f"{PAGES}/{number:04}-{entry.stem}.html" for number, entry in enumerate(entries, 1))


def _noted(
    results: Results, listing: Listing, folder: AnalysisFolder, rows: Rows, pages: Rows, as_json: bool
) -> Iterator[Result]:
    """Show each result and add it to the draft, on its way to the table of profiles."""
    view = _view()
    with (folder.draft / RESULTS).open("w", encoding="utf-8") as lines:
        for result, name in zip(results, _page_names(listing), strict=True):
            if "_page" in result:
                result["report"] = name
                pages.add({"waiting": result["_page"], "name": name, "finding": _most_serious(result)})
            show(result, as_json, view.lines)
            print(json_line(result), file=lines)
            rows.add(view.row(result))
            yield result


def _most_serious(result: Result) -> str:
    from ecgai.analysis.rhythm.headline import by_seriousness

    rhythm = result["rhythm"] or {"rhythms": ["NOISE"], "pauses": []}
    return by_seriousness([*rhythm["rhythms"], *["PAUSE"] * bool(rhythm["pauses"])])[0]


def _write_index(folder: AnalysisFolder, rows: Rows, pages: Rows, warnings: list[str], summary: str) -> None:
    if rows.count == 1:
        (page,) = pages
        (folder.draft / INDEX).write_bytes((folder.draft / page["waiting"]).read_bytes())
        flush_to_disk(folder.draft / INDEX)
    else:
        from ecgai.report.index import index_report

        index_report(rows, [page["finding"] for page in pages], warnings, summary).write(folder.draft / INDEX)


def _view() -> View:
    from ecgai.analysis.waves.intervals import INTERVALS
    from ecgai.bundles.revisions import shipped_bundles

    scores = [name + part for name in shipped_bundles() for part in ("", "_likely", "_age")]
    return View(_lines, _columns, [*INTERVALS, "rhythm", *SUMMARY_COLUMNS, *_QUALITY, "report", *scores])


def _lines(result: Result) -> Iterator[str]:
    from ecgai.analysis.everything import LONGEST_WHOLE_S

    if rhythm := result["rhythm"]:
        headline, *details = summary_lines(rhythm)
        yield f"{'Rhythm':<{LABEL_WIDTH}}{headline}"
        is_long = rhythm["episodes"][-1]["end_s"] > LONGEST_WHOLE_S
        # A short record's heart rate is among its intervals.
        if is_long or not result["intervals"]:
            yield from (" " * LABEL_WIDTH + line for line in details)
        if is_long and result["intervals"]:
            yield "In the middle minute:"
    if result["intervals"]:
        yield from interval_lines(result)
    for label, text in _scores(result):
        yield f"{label:<{LABEL_WIDTH}}{text}"


def _scores(result: Result) -> Iterator[tuple[str, str]]:
    for score in result["scores"].values():
        value, unit, name = score["score"], score["unit"], score["weights"]
        if "likely" in score:
            yield "Likely", f"{'; '.join(map(statement_name, score['likely'])) or 'no statement'} ({name})"
        elif unit is None:
            yield "Score", f"{value:.2f} for {score['outcome']} ({name})"
        else:
            yield "Estimate", f"{value:.1f} {unit} for {score['outcome']} ({name})"


def _columns(result: Result) -> Result:
    rhythm = result["rhythm"]
    columns = {"headline": rhythm and rhythm["headline"], **(result["intervals"] or {})}
    columns |= {"rhythm": rhythm and rhythm["label"], **(summary_columns(rhythm) if rhythm else {})}
    for name, score in result["scores"].items():
        columns[name] = score["score"]
        if "likely" in score:
            columns[f"{name}_likely"] = "; ".join(map(statement_name, score["likely"]))
        if "age" in score.get("outputs", ()):
            columns[f"{name}_age"] = score["outputs"]["age"]
    return columns | {key: result["quality"][key] for key in _QUALITY} | {"report": result["report"]}
