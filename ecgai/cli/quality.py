"""`ecgai quality`"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ecgai.cli.archives.batch import Inputs, Result
from ecgai.cli.archives.jobs import for_each
from ecgai.cli.archives.output import View, run_and_show
from ecgai.cli.options import Output, Workers, with_option_groups

if TYPE_CHECKING:
    from ecgai.ecg import ECG
    from ecgai.io import Recording

_COLUMNS = ("usable", "reversal", "reversal_checked")


@with_option_groups
def quality(inputs: Inputs, output: Output, workers: Workers) -> None:
    """Find tracings that are unfit to read, exchanged limb electrodes and an unlikely gain."""
    run_and_show(for_each(assess), View(_lines, _columns, _COLUMNS), inputs, output, workers)


def assess(source: ECG | Recording) -> Result:
    from ecgai.analysis.blocks import loaded_if_short
    from ecgai.signal.quality.check import check_quality

    found = check_quality(ecg := loaded_if_short(source))
    return {**found.as_dict(), "warnings": [*found.warnings, *ecg.warnings]}


def _lines(result: Result) -> Iterator[str]:
    yield "fit to read" if result["usable"] else "unfit to read"
    if result["reversal"]:
        yield f"limb electrodes: they look exchanged ({result['reversal']})"
    elif result["reversal_checked"]:
        yield "limb electrodes: no exchange was found"
    else:
        yield "limb electrodes: not checked, as this needs clear beats in leads I and II"


def _columns(result: Result) -> Result:
    return {key: result[key] for key in _COLUMNS}
