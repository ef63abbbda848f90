"""The dense layers' open choices and the outputs, which the two branched networks share."""

from __future__ import annotations

from ecgai.models.graph import Tensor, layers


def activate(x: Tensor, activation: str, leak: float, name: str) -> Tensor:
    if activation == "leaky_relu":
        return layers.LeakyReLU(leak, name=f"{name}_leaky")(x)
    return layers.Activation(activation, name=f"{name}_{activation}")(x)


def scores(logits: Tensor, outputs: int, estimates: int) -> Tensor:
    """Squash all but the last `estimates` of the `outputs` columns to between 0 and 1."""
    if outputs < 1 or not 0 <= estimates <= outputs:
        raise ValueError(f"a network cannot have {outputs} outputs of which {estimates} are estimates")
    if estimates in (0, outputs):
        return layers.Activation("linear" if estimates else "sigmoid", name="score")(logits)
    every, split = [None, None, None], outputs - estimates
    squashed = layers.Activation("sigmoid", name="squashed")(
        layers.get_item([every, [None, split, None]])(logits)
    )
    return layers.Concatenate(name="score")([squashed, layers.get_item([every, [split, None, None]])(logits)])
