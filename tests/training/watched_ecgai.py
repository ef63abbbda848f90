"""The `ecgai` command, which notes what it reads from a store and writes, and can be killed in mid-epoch."""

import json
import os
import signal
import sys
from pathlib import Path

from ecgai.cli import main
from ecgai.cohorts.store import Store
from ecgai.report.document import Report
from ecgai.training.split_steps import SplitSteps


def no_figure(*_):
    """Drawing the figures would take longer than the training."""


def watched_ecgai(arguments, notes, killed_after_epoch):
    read, run, settle, epochs = Store.read, SplitSteps.run, SplitSteps.settle, []

    def note(**facts):
        file.write(json.dumps({"epochs": len(epochs), **facts}).encode() + b"\n")

    def noting_read(store, rows):
        note(read=len(rows))
        return read(store, rows)

    def counting_settle(steps):
        settle(steps)
        epochs.append(None)

    def mortal_run(steps, prepared, learn):
        totals = run(steps, prepared, learn)
        if learn and len(epochs) == killed_after_epoch:
            os.kill(os.getpid(), signal.SIGKILL)
        return totals

    def note_writes(event, details):
        opens_to_write = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
        is_write = opens_to_write or event in ("os.mkdir", "os.rename")
        if is_write and not (file.closed or isinstance(details[0], int)):
            note(wrote=os.path.abspath(os.fsdecode(details[0])))

    Store.read, SplitSteps.run, SplitSteps.settle = noting_read, mortal_run, counting_settle
    Report.figure = no_figure
    sys.argv = ["ecgai", *arguments]
    Path(notes).unlink(missing_ok=True)
    with Path(notes).open("ab", buffering=0) as file:
        sys.addaudithook(note_writes)
        main()
