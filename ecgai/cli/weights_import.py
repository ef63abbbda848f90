"""`ecgai weights import`"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgai.cli.options import Overwrite, with_option_groups
from ecgai.errors import ConfigError
from ecgai.progress import say


def _of_input(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="How ECGs were prepared in its training")


def _of_weights_only(text: str, *flags: str, metavar: str) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel="For a file of weights alone")


@dataclass(frozen=True)
class Preparation:
    fs: Annotated[float | None, _of_input("The rate in Hz. For the rhythm network, 200 by default.")] = None
    leads: Annotated[
        list[str] | None, _of_input("Once for each input: I,II,V1 or 'standard'. V1,V2@5 starts at 5 s.")
    ] = None
    samples: Annotated[int | None, _of_input("The length, if the network takes any.")] = None
    gain: Annotated[float | None, _of_input("Units per mV: 1 for mV, 1000 for µV.")] = None
    scaling: Annotated[str | None, _of_input("Of each lead: none, centre, z-score or min-max.")] = None
    mean: Annotated[float | None, _of_input("The mean that training subtracted, in those units.")] = None
    sd: Annotated[float | None, _of_input("The SD that training divided by.")] = None
    pad: Annotated[str | None, _of_input("Where a short record gets zeros: never, end or both.")] = None
    age_mean: Annotated[float | None, _of_input("For an input of age and sex: the years subtracted.")] = None
    age_sd: Annotated[float | None, _of_input("The years that age was divided by.")] = None
    male: Annotated[int | None, _of_input("The code for a man, 1 or 0. A woman has the other.")] = None


@with_option_groups
def import_weights(
    checkpoint: Annotated[Path, typer.Argument(help="A .keras, .h5, .hdf5 or .weights.h5 file.")],
    out: Annotated[Path, typer.Option(help="The folder for the bundle.", metavar="DIR")],
    preparation: Preparation,
    outputs: Annotated[
        str | None,
        typer.Option(
            "--outputs", "--classes", help="Their names in order, an estimate's with its unit: AF,age:years."
        ),
    ] = None,
    logits: Annotated[
        str | None, typer.Option(help="If the outputs are logits: sigmoid or softmax.", metavar="FUNCTION")
    ] = None,
    like: Annotated[
        str | None,
        typer.Option(
            help="Take the task, preprocessing and outputs of these weights.", metavar="NAME_OR_DIR"
        ),
    ] = None,
    config: Annotated[Path | None, _of_weights_only("The JSON from model.to_json().", metavar="FILE")] = None,
    architecture: Annotated[
        str | None,
        _of_weights_only("mortality_cnn, af_inception, rhythm_resnet or unet_segmenter.", metavar="NAME"),
    ] = None,
    choices: Annotated[
        list[str] | None, _of_weights_only("An argument of the architecture.", "--set", metavar="KEY=VALUE")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn a Keras file of an ECG network into a bundle. Nothing in the file is run."""
    from ecgai.analysis.own_weights.importing import import_checkpoint

    bundle = import_checkpoint(
        checkpoint,
        out,
        None if outputs is None else _with_units(outputs),
        config=config,
        architecture=architecture,
        arguments=dict(map(_argument, choices or ())),
        like=like,
        logits=logits,
        overwrite=overwrite,
        **asdict(preparation),
    )
    for strip in bundle.card.preprocessing.get("inputs", ()):
        end_s = strip["start_s"] + strip["samples"] / bundle.card.preprocessing["fs"]
        say(f"input {strip['name']}: {', '.join(strip['leads'])} from {strip['start_s']:g} to {end_s:g} s")
    print(bundle.folder)


def _with_units(outputs: str) -> dict[str, str | None]:
    parts = [part.partition(":") for part in outputs.split(",")]
    units = {name.strip(): unit.strip() or None for name, _, unit in parts}
    if len(units) < len(parts):
        raise ConfigError("--outputs: give each name once, with commas between")
    return units


def _argument(choice: str) -> tuple[str, Any]:
    import yaml

    key, equals, value = choice.partition("=")
    try:
        if equals:
            return key.strip(), yaml.safe_load(value)
    except yaml.YAMLError:
        pass
    raise ConfigError(f"--set {choice}: write it as KEY=VALUE")
