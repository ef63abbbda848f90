"""The folder that an evaluation writes. It replaces an earlier evaluation's files, and leaves all others."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from ecgai._version import __version__
from ecgai.errors import ConfigError
from ecgai.files import atomic, sha256, write_json
from ecgai.io.table_writing import write_table
from ecgai.replacing import holding, require_replaceable_in
from ecgai.report.document import Report

FORMAT_VERSION = 1
_RECORD, _REPORT = "evaluation.json", "report.html"
_MAIN_FILES = ("predictions.parquet", "metrics.json", _REPORT)


def require_usable(
    folder: Path, inputs: list[Path], overwrite: bool, names: Iterable[str] = _MAIN_FILES
) -> None:
    """Raise `ConfigError` if writing `names` would cost a file that is not an earlier evaluation's."""
    if (folder / "run.json").is_file():
        raise ConfigError(f"{folder}: holds a study's run, whose report would be lost; choose another --out")
    written = _written(folder)

    def is_earlier(file: Path) -> bool:
        return written.get(file.relative_to(folder).as_posix()) == sha256(file)

    files = dict.fromkeys(names, is_earlier) | {_RECORD: holding(b'"written_by": "ecgai evaluate"')}
    require_replaceable_in(folder, files, inputs=inputs, overwrite=overwrite)


def write_results(
    folder: Path,
    settings: dict[str, Any],
    predictions: pd.DataFrame,
    metrics: dict[str, Any],
    report: Report,
    inputs: list[Path],
    overwrite: bool,
) -> None:
    """The report comes last. Figures and tables that only an earlier evaluation had are removed."""
    names = [*report.part_names(), *_MAIN_FILES]
    require_usable(folder, inputs, overwrite, names)
    with TemporaryDirectory(prefix="ecgai-") as scratch:
        draft = Path(scratch)
        write_table(predictions, draft / "predictions.parquet")
        write_json(draft / "metrics.json", metrics)
        report.write_parts(draft)
        report.write(draft / _REPORT)
        earlier = _written(folder)
        for file in (*folder.glob("tables/*"), *folder.glob("figures/*"), folder / _REPORT):
            is_ours = file.is_file() and earlier.get(file.relative_to(folder).as_posix()) == sha256(file)
            if is_ours and file.resolve() not in map(Path.resolve, inputs):
                file.unlink()
        record = {"format_version": FORMAT_VERSION, "written_by": "ecgai evaluate", "version": __version__}
        write_json(
            folder / _RECORD, record | settings | {"files": {name: sha256(draft / name) for name in names}}
        )
        for name in names:
            with atomic(folder / name) as place:
                place.write_bytes((draft / name).read_bytes())


def _written(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / _RECORD).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
