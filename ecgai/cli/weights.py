"""`ecgai weights`"""

from __future__ import annotations

from typing import Annotated

import typer

from ecgai.cli.options import Json

app = typer.Typer(help="List, inspect, import and export weight bundles.", no_args_is_help=True)


@app.command("list")
def list_weights() -> None:
    """List the shipped weights."""
    from ecgai.bundles.bundle import load_bundle, shipped_bundles

    names = shipped_bundles()
    for name in names:
        print(f"{name:<{max(map(len, names))}}  {load_bundle(name).card.description}")


@app.command()
def show(weights: Annotated[str, typer.Argument(metavar="NAME_OR_DIR")], as_json: Json = False) -> None:
    """Print a bundle's card: input, outputs, training data, held-out figures and limits."""
    import yaml

    from ecgai.bundles.bundle import load_bundle

    card = load_bundle(weights).card
    if as_json:
        print(card.model_dump_json())
    else:
        fields = card.model_dump(exclude={"training_data": {"__all__": {"record_ids"}}})
        print(
            yaml.safe_dump(fields, sort_keys=False, allow_unicode=True, default_flow_style=None),
            end="",
        )
