"""`ecgai weights export`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ecgai.progress import say


def export_weights(
    weights: Annotated[str, typer.Argument(metavar="NAME_OR_DIR")],
    out: Annotated[Path, typer.Option(help="A .keras or .onnx file.", metavar="FILE")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a bundle's network and card as one file that opens without ecgai."""
    from ecgai.bundles.bundle import load_bundle
    from ecgai.bundles.export import export_bundle

    bundle = load_bundle(weights)
    difference = export_bundle(bundle, out, overwrite)
    say(f"checked against the bundle: the outputs differ by {difference:.1g} at most")
    steps = "preprocessing and postprocessing" if bundle.card.postprocessing else "preprocessing"
    say(f"the file holds the network alone, so apply its card's {steps} yourself")
    if bundle.card.simulated:
        say("warning: SIMULATED: these weights learnt from simulated data, in whole or part")
    print(out)
