"""Convolution by overlap-save, with the Fourier transforms written as matrix products.

A 16-wide kernel then takes under 3 multiplications per output and pair of channels, in place of 16.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

#: Outputs per tile. Longer tiles need fewer products, but their transforms cost more.
_HOP = 17


def hop_for(taps: int) -> int:
    """Return the outputs per tile. No sample may lie in more than two tiles."""
    return max(_HOP, taps)


@cache
def transforms(taps: int, hop: int) -> tuple[NDArray, NDArray, NDArray]:
    """Return S, K and O such that O (S tile × K kernel) is the `hop` outputs of a tile.

    Each complex frequency takes three real products, by Gauss's trick; 0 and Nyquist take one.
    """
    span = hop + taps - 1
    angles = 2 * np.pi * np.outer(np.arange(1, (span + 1) // 2), np.arange(span)) / span
    cos, sin = np.cos(angles), np.sin(angles)
    real = np.array([np.ones(span), (-1.0) ** np.arange(span)])[: 2 - span % 2]
    of_signal = np.vstack([real, cos - sin, cos, -sin])
    of_kernel = np.vstack([real, cos, sin - cos, cos + sin])[:, :taps]
    to_outputs = np.vstack([real, 2 * (cos - sin), -2 * sin, -2 * cos])[:, :hop].T / span
    return of_signal, of_kernel, to_outputs
