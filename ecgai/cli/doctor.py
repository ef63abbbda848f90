"""`ecgai doctor`"""

from __future__ import annotations

import typer


def doctor() -> None:
    """Check the installation, the weights and each device, and say how to mend what is wrong."""
    from ecgai.doctor import examine

    statuses = []
    for finding in examine():
        print(f"{finding.status:<8} {finding.subject + ':':<12} {finding.detail}", flush=True)
        if finding.remedy:
            print(f"{'':<8} {'To mend it:':<12} {finding.remedy}.")
        statuses.append(finding.status)
    if "fault" in statuses:
        print("ecgai will not work in full until the faults above are mended.")
        raise typer.Exit(1)
    print("ecgai works, but see the warnings above." if "warning" in statuses else "All is well.")
