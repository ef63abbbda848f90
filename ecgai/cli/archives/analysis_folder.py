"""The folder that `ecgai analyze` writes. Any files that users keep in it are left alone."""

from __future__ import annotations

import json
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ecgai.files import flush_to_disk, remove_drafts
from ecgai.progress import say
from ecgai.replacing import Recogniser, holding, is_expendable, require_replaceable, require_replaceable_in

RESULTS, INDEX, PAGES = "results.jsonl", "report.html", "records"
#: In plain sight, because after a kill it holds patients' ECGs until the next run finishes or removes them.
UNFINISHED = "unfinished-analysis"

_PAGE_NAME = re.compile(r"\d{4,}-[\w-]*\.html")
_WAITING_NAME = re.compile(r"[0-9a-f]{32}\.html")
_DRAFT_NAME = re.compile(r"\.?(results|report|summary|profiles)(\.partial-\d+)?\.\w+")
_is_page = holding(b"<!doctype html>", b"<footer>ecgai ")


class AnalysisFolder:
    """All is made in `UNFINISHED`, and takes the place of an earlier analysis only when it is whole.

    `tables` has the name of each table to write, with the way to know an earlier one.
    """

    def __init__(self, out: Path, tables: Mapping[str, Recogniser], has_pages: bool, overwrite: bool) -> None:
        self.out, self.draft = out, out / UNFINISHED
        self.journal = self.draft / "journal.sqlite"
        self._tables, self._has_pages, self._overwrite = tables, has_pages, overwrite
        self._names = [RESULTS, *tables, *[INDEX] * has_pages]
        self._real = out.resolve()

    def is_output(self, file: Path) -> bool:
        """Whether a file that was found among the inputs is this folder's own."""
        if file.name not in (RESULTS, INDEX, self.journal.name, *self._tables) and file.suffix != ".html":
            return False
        folder = file.parent.resolve()
        if folder == self._real:
            return is_expendable(file, self._recognisers().get(file.name))
        return folder == self._real / UNFINISHED or (folder == self._real / PAGES and file.suffix == ".html")

    def check(self, pages: Iterable[str], inputs: Iterable[Path] = ()) -> None:
        """Raise `ConfigError` if writing the tables and these `pages` would cost a file of the user's."""
        known = self._recognisers()
        files = {name: known[name] for name in self._names}
        require_replaceable_in(self.out, files, inputs=inputs, overwrite=self._overwrite)
        for name in (UNFINISHED, *[PAGES] * self._has_pages):
            require_replaceable_in(self.out / name, {})
        if self._has_pages and (self.out / PAGES).is_dir():
            listed = set(self._listed_pages())
            for page in pages:
                is_earlier = _is_page if page in listed else None
                require_replaceable(self.out / page, overwrite=self._overwrite, is_earlier=is_earlier)

    def keep_page(self, key: str, page: str) -> str:
        """Put a page by until the end, and return what to call it."""
        path = self.draft / f"{key}.html"
        path.write_text(page, encoding="utf-8")
        flush_to_disk(path)
        return path.name

    def has_page(self, key: str) -> bool:
        return not self._has_pages or (self.draft / f"{key}.html").is_file()

    def publish(self, pages: Iterable[tuple[str, str]]) -> None:
        """Move the draft's files into place, and `pages` from their waiting names to their own.

        In this order, a kill leaves no index that leads to another ECG's page, and no page unlisted.
        """
        known = self._recognisers()
        for name in (INDEX, *self._tables):
            if is_expendable(self.out / name, known[name]):
                (self.out / name).unlink()
        for page in self._listed_pages():
            if is_expendable(self.out / page, _is_page):
                (self.out / page).unlink()
        flush_to_disk(self.draft / RESULTS)
        (self.draft / RESULTS).replace(self.out / RESULTS)
        for waiting, page in pages:
            (self.out / PAGES).mkdir(exist_ok=True)
            # The pages' folder may be a link to another drive.
            shutil.move(self.draft / waiting, self.out / page)
        for name in self._names[1:]:
            (self.draft / name).replace(self.out / name)
        for name in self._tables:
            for other in self.out.glob(f"{Path(name).stem}.*"):
                if other.name != name and other.suffix in (".csv", ".parquet", ".xlsx"):
                    say(f"warning: {other} is not of this analysis, and was left as it is")

    @contextmanager
    def drafting(self) -> Iterator[None]:
        """Clean up after killed runs and this one, but keep the pages of a block that fails, to resume from.

        No other run may be writing here.
        """
        self._remove_hidden_drafts()
        try:
            yield
        finally:
            for file in self.draft.iterdir():
                if _DRAFT_NAME.fullmatch(file.name):
                    file.unlink()
        for file in self.draft.iterdir():
            if _WAITING_NAME.fullmatch(file.name):
                file.unlink()

    def _remove_hidden_drafts(self) -> None:
        """Release 0.1.0 made its pages and tables under hidden names, which a kill left behind."""
        for name in (RESULTS, INDEX, "summary.csv", "profiles.csv"):
            remove_drafts(self.out / name)
        for folder in filter(Path.is_dir, self.out.glob(f".{PAGES}.*-[0-9]*")):
            for file in folder.iterdir():
                is_part = re.fullmatch(r"\.\d{4,}-[\w-]*\.partial-\d+\.html", file.name)
                if is_part or (_PAGE_NAME.fullmatch(file.name) and is_expendable(file, _is_page)):
                    file.unlink()
            _remove_if_empty(folder)

    def remove_empty_folders(self) -> None:
        for folder in (self.draft, self.out / PAGES):
            _remove_if_empty(folder)

    def _recognisers(self) -> dict[str, Recogniser]:
        # A study's report is one of ecgai's pages too, but has no results of an analysis beside it.
        def is_index(file: Path) -> bool:
            return _is_page(file) and _is_results(self.out / RESULTS)

        return {RESULTS: _is_results, INDEX: is_index, **self._tables}

    def _listed_pages(self) -> Iterator[str]:
        """Yield the pages that the earlier analysis wrote."""
        with suppress(OSError), (self.out / RESULTS).open("rb") as results:
            for line in results:
                with suppress(ValueError, LookupError, TypeError, AttributeError):
                    folder, _, name = json.loads(line)["report"].partition("/")
                    if folder == PAGES and _PAGE_NAME.fullmatch(name):
                        yield f"{PAGES}/{name}"


def _is_results(file: Path) -> bool:
    with file.open("rb") as lines:
        for result in map(json.loads, lines):
            if "error" not in result or "source" not in result:
                return {"source", "intervals", "rhythm", "scores", "report"} <= result.keys()
    return False


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
