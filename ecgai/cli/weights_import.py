"""`ecgai weights import`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer


def import_weights(
    checkpoint: Annotated[Path, typer.Argument(help="A Keras 2 HDF5 file of the rhythm network.")],
    out: Annotated[Path, typer.Option(help="The folder for the bundle.", metavar="DIR")],
    classes: Annotated[str, typer.Option(help="The classes in the order of the outputs, such as A,N,O,~.")],
    mean: Annotated[float, typer.Option(help="The mean that training subtracted.")],
    sd: Annotated[float, typer.Option(help="The SD that training divided by.")],
    fs: Annotated[float, typer.Option(help="The training records' rate in Hz (CinC 2017: 300).")] = 200,
    gain: Annotated[
        float, typer.Option(help="Units of --mean and --sd per mV (CinC 2017's raw counts: 1000).")
    ] = 1,
) -> None:
    """Turn a Keras 2 checkpoint of the rhythm network into a bundle. Nothing in the file is run."""
    from ecgai.analysis.rhythm.importing import import_checkpoint

    names = [name.strip() for name in classes.split(",")]
    print(import_checkpoint(checkpoint, out, names, mean=mean, sd=sd, fs=fs, gain=gain).folder)
