"""From a Keras 2 checkpoint of the rhythm network to a bundle."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from ecgai.analysis.rhythm.inputs import Preprocessing
from ecgai.bundles.bundle import Bundle, Card, save_bundle
from ecgai.bundles.keras2 import read_rhythm_checkpoint
from ecgai.errors import ConfigError
from ecgai.files import sha256
from ecgai.progress import say
from ecgai.settings import describe

_LARGEST_LIKELY_SD_MV = 10


def import_checkpoint(
    checkpoint: Path,
    out: Path,
    classes: Sequence[str],
    *,
    mean: float,
    sd: float,
    fs: float = 200,
    gain: float = 1,
) -> Bundle:
    """Write the weights in `checkpoint` as a bundle in the folder `out`.

    Parameters
    ----------
    classes
        The name of each output, in order.
    mean, sd, gain
        Training's standardisation, in units of which `gain` make a millivolt.
    fs
        The rate of the training records in Hz.

    Raises
    ------
    BundleError
        If the file is not this architecture. The message names the first layer that differs.
    """
    if len(set(classes)) < len(classes) or not all(classes):
        raise ConfigError("--classes: give each class once, with commas between")
    if not (math.isfinite(gain) and gain > 0):
        raise ConfigError(f"--gain must be above 0, not {gain:g}")
    try:
        preprocessing = Preprocessing(fs=fs, scaling="standard", mean_mv=mean / gain, sd_mv=sd / gain)
    except ValidationError as error:
        raise ConfigError(f"--{describe(error).replace('_mv', '')}") from error
    architecture, arrays = read_rhythm_checkpoint(checkpoint)
    if (outputs := architecture.arguments["classes"]) != len(classes):
        raise ConfigError(
            f"{checkpoint}: its last layer has {outputs} outputs, but --classes names {len(classes)}"
        )
    if preprocessing.sd_mv > _LARGEST_LIKELY_SD_MV:
        say(f"warning: an SD of {preprocessing.sd_mv:g} mV is no ECG's; if --sd is in counts, give --gain")
    card = Card(
        name=out.resolve().name,
        task="rhythm",
        description=f"Imported from a Keras 2 checkpoint with SHA-256 {sha256(checkpoint)}",
        architecture=architecture,
        preprocessing=preprocessing.model_dump(),
        outputs=list(classes),
        limits=[
            "Its training data and accuracy are unknown to ecgai.",
            "It depends on gain and polarity: records must be like those that it was trained on.",
        ],
    )
    return save_bundle(out, card, arrays)
