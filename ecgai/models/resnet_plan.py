"""The widths and strides of the rhythm network's blocks. This needs no TensorFlow."""

from __future__ import annotations

_HALVINGS = 8
_STAGES = 4


def block_plan(
    width: int, blocks: int, stem_stride: int = 1, max_width: int | None = None
) -> list[tuple[int, int]]:
    """Return each block's filters and stride.

    The length is halved in every second block, or in the first blocks if there are too few for that.
    """
    if stem_stride not in [2**power for power in range(_HALVINGS + 1)]:
        raise ValueError(f"stem_stride must be a power of two up to 256, not {stem_stride}")
    if max_width is not None and max_width < width:
        raise ValueError(f"max_width ({max_width}) is less than width ({width})")
    halvings = _HALVINGS - (stem_stride.bit_length() - 1)
    if blocks < halvings:
        raise ValueError(f"a stem_stride of {stem_stride} needs at least {halvings} blocks, not {blocks}")
    halving = range(1, 2 * halvings, 2) if blocks >= 2 * halvings else range(halvings)
    widths = [width * 2 ** (index * _STAGES // blocks) for index in range(blocks)]
    return [
        (min(filters, max_width or filters), 2 if index in halving else 1)
        for index, filters in enumerate(widths)
    ]


def trunk_prefix(index: int) -> str:
    """Return what the names of a trunk's layers start with."""
    return f"trunk{index + 1}_" if index else ""
