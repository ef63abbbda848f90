"""`ecgai weights`"""

from __future__ import annotations

from typing import Annotated

import typer

from ecgai.cli.options import Json

app = typer.Typer(help="List, inspect, import and export weight bundles.", no_args_is_help=True)


@app.command("list")
def list_weights() -> None:
    """List the shipped weights, with their revisions. A name alone means the newest."""
    from ecgai.bundles.bundle import load_bundle
    from ecgai.bundles.revisions import shipped_bundles, shipped_revisions

    names = shipped_bundles()
    for name in names:
        revisions = ", ".join(revision.removeprefix(name) for revision in shipped_revisions(name))
        print(f"{name:<{max(map(len, names))}}  {load_bundle(name).card.description} ({revisions})")


@app.command()
def show(weights: Annotated[str, typer.Argument(metavar="NAME_OR_DIR")], as_json: Json = False) -> None:
    """Print a bundle's card: input, outputs, training data, held-out figures and limits."""
    import yaml

    from ecgai.bundles.bundle import load_bundle
    from ecgai.bundles.card import LAYERS

    bundle = load_bundle(weights)
    card = bundle.card
    if as_json:
        print(card.model_dump_json())
    else:
        fields = card.model_dump(exclude={"training_data": {"__all__": {"record_ids", "patient_ids"}}})
        if card.architecture.name == LAYERS:
            fields["architecture"]["arguments"] = f"{len(bundle.graph.layers)} layers, which --json lists"
        print(
            yaml.safe_dump(
                {"revision": bundle.name, **fields},
                sort_keys=False,
                allow_unicode=True,
                default_flow_style=None,
            ),
            end="",
        )
