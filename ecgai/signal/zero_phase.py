"""A recursive filter run forward and backward, as matrix products, at half the cost of SciPy's loops."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray

BLOCK = 60
#: Rounding errors add up while the filter remembers. With a pole beyond this, single precision will not do.
_SLOWEST_SINGLE_POLE = 0.998


class ZeroPhaseFilter:
    """`scipy.signal.filtfilt(b, a, rows, padtype=None)` for a second-order filter, to single precision.

    Rows start at 0 and hold a whole number of blocks. A block's output is linear in its samples and in
    the two states with which each pass enters it, so filtering unit inputs once gives every matrix.
    """

    def __init__(self, b: NDArray, a: NDArray) -> None:
        self._dtype = np.float32 if np.abs(np.roots(a)).max() < _SLOWEST_SINGLE_POLE else np.float64
        rounded = partial(np.ascontiguousarray, dtype=self._dtype)
        # SciPy's two state values nearly cancel, which single precision cannot afford. Ours are orthogonal.
        _, from_scipy = np.linalg.qr(_filtered(b, a, np.zeros((2, BLOCK)), np.eye(2))[0].T)
        to_scipy = np.linalg.inv(from_scipy)
        samples, forward_state, backward_state = np.split(np.eye(BLOCK + 4), [BLOCK, BLOCK + 2], axis=1)
        forward, forward_left = _filtered(b, a, samples, forward_state @ to_scipy.T)
        backward, backward_left = _filtered(b, a, forward[:, ::-1], backward_state @ to_scipy.T)
        self._carry = forward_left[BLOCK : BLOCK + 2] @ from_scipy.T
        self._to_forward = rounded(forward_left @ from_scipy.T)
        self._to_backward = rounded(backward_left @ from_scipy.T)
        self._to_turn = rounded(np.outer(forward[:, -1], from_scipy @ _steady_state(b, a)))
        self._to_output = rounded(backward[:, ::-1])

    def __call__(self, rows: NDArray) -> NDArray[np.float32]:
        blocks = np.zeros((len(rows), rows.shape[1] // BLOCK, BLOCK + 4), self._dtype)
        blocks[..., :BLOCK] = rows.reshape(len(rows), -1, BLOCK)
        blocks[:, 1:, -4:-2] = self._accumulate(blocks @ self._to_forward)[:, :-1]
        left = np.hstack([blocks[:, -1:] @ self._to_turn, (blocks @ self._to_backward)[:, :0:-1]])
        blocks[:, ::-1, -2:] = self._accumulate(left)
        return (blocks @ self._to_output).astype(np.float32, copy=False).reshape(rows.shape)

    def _accumulate(self, left: NDArray) -> NDArray:
        """Add to the state that each block leaves what earlier ones left, looking twice as far each round."""
        by_block = np.ascontiguousarray(left.swapaxes(0, 1), float)
        states, carry, reach = by_block.reshape(-1, 2), self._carry, len(left)
        while reach < len(states):
            states[reach:] += states[:-reach] @ carry
            carry, reach = carry @ carry, 2 * reach
        return by_block.swapaxes(0, 1)


def _filtered(b: NDArray, a: NDArray, rows: NDArray, states: NDArray) -> tuple[NDArray, NDArray]:
    """SciPy's `lfilter` from `states`, rows × 2: the output, and the states that it leaves."""
    output, (first, second) = np.empty(rows.shape), states.T
    for given, result in zip(rows.T, output.T, strict=True):
        result[:] = b[0] * given + first
        first, second = second + b[1] * given - a[1] * result, b[2] * given - a[2] * result
    return output, np.column_stack([first, second])


def _steady_state(b: NDArray, a: NDArray) -> NDArray:
    """SciPy's `lfilter_zi`: the state after an input of 1 that has lasted for ever."""
    gain = b.sum() / a.sum()
    return np.array([gain - b[0], b[2] - a[2] * gain])
