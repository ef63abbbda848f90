"""A wide convolution in TensorFlow, by overlap-save. `ecgai.models.fourier_tiles` has the method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import NDArray

from ecgai.models.backend import tf
from ecgai.models.fourier_tiles import hop_for, transforms


@dataclass(frozen=True)
class SpectralConvolution:
    """`tf.nn.conv1d(signal, kernel, stride, "SAME")`, to within rounding, with gradients for both.

    A stride is handled by taking that many samples as one, of that many times the channels.
    """

    size: int
    stride: int

    @property
    def _taps(self) -> int:
        return -(-self.size // self.stride)

    @property
    def _hop(self) -> int:
        return hop_for(self._taps)

    def spectrum(self, kernel: tf.Tensor) -> tf.Tensor:
        """Transform a kernel. Inference need do this only once."""
        _, channels, filters = kernel.shape
        padded = tf.pad(kernel, [[0, self._taps * self.stride - self.size], [0, 0], [0, 0]])
        phases = tf.reshape(padded, [self._taps, self.stride * channels, filters])
        return _transform(transforms(self._taps, self._hop)[1], phases)

    def __call__(self, signal: tf.Tensor, spectrum: tf.Tensor) -> tf.Tensor:
        """Convolve batch × samples × channels with the kernel that has this `spectrum`."""
        of_signal, _, to_outputs = transforms(self._taps, self._hop)
        batch, length, _ = tf.unstack(tf.shape(signal))
        steps = (length + self.stride - 1) // self.stride
        tiles = (steps + self._hop - 1) // self._hop
        lead_in = tf.maximum((steps - 1) * self.stride + self.size - length, 0) // 2
        samples = _Tiling(batch, length, tiles, self._hop, self._hop + self._taps - 1, self.stride, lead_in)
        outputs = _Tiling(batch, steps, tiles, self._hop, self._hop)
        spectra = _transform(of_signal, _linear(samples.cut, samples.join, signal))
        return _linear(outputs.join, outputs.cut, _transform(to_outputs, tf.matmul(spectra, spectrum)))


@dataclass(frozen=True)
class _Tiling:
    """Tiles of `span` steps that start `hop` steps apart, a step being `stride` samples.

    They are stacked as span × tiles of all records × channels, so that one matrix product transforms all.
    """

    batch: tf.Tensor
    length: tf.Tensor
    tiles: tf.Tensor
    hop: int
    span: int
    stride: int = 1
    lead_in: tf.Tensor | int = 0

    def cut(self, signal: tf.Tensor) -> tf.Tensor:
        """Return the tiles, with zeros beyond the ends of each record."""
        step = tf.range(self.span)[:, None, None, None] + tf.range(self.tiles)[:, None] * self.hop
        sample = step * self.stride + tf.range(self.stride) - self.lead_in
        row = tf.range(self.batch)[:, None, None] * self.length + sample
        channels = signal.shape[-1]
        picked = _pick(_rows_after_zeros(signal, channels), row, (sample >= 0) & (sample < self.length))
        return tf.reshape(picked, [self.span, self.batch * self.tiles, self.stride * channels])

    def join(self, stack: tf.Tensor) -> tf.Tensor:
        """Put the tiles back in their places, adding where they overlap. This is the transpose of `cut`."""
        sample = tf.range(self.length) + self.lead_in
        step, phase = sample // self.stride, sample % self.stride
        channels = stack.shape[-1] // self.stride

        def row(tile: tf.Tensor) -> tf.Tensor:
            column = tf.range(self.batch)[:, None] * self.tiles + tile
            return ((step - tile * self.hop) * self.batch * self.tiles + column) * self.stride + phase

        tile = step // self.hop
        if self.span == self.hop and self.stride == 1:
            return tf.gather(tf.reshape(stack, [-1, channels]), row(tile))
        rows = _rows_after_zeros(stack, channels)
        overlapped = (tile > 0) & (step % self.hop < self.span - self.hop)
        return _pick(rows, row(tile), tile < self.tiles) + _pick(rows, row(tile - 1), overlapped)


def _rows_after_zeros(values: tf.Tensor, channels: int) -> tf.Tensor:
    return tf.concat([tf.zeros([1, channels], values.dtype), tf.reshape(values, [-1, channels])], axis=0)


def _pick(rows_after_zeros: tf.Tensor, row: tf.Tensor, exists: tf.Tensor) -> tf.Tensor:
    return tf.gather(rows_after_zeros, tf.where(exists, row + 1, 0))


def _linear(
    forward: Callable[[tf.Tensor], tf.Tensor], transpose: Callable[[tf.Tensor], tf.Tensor], x: tf.Tensor
) -> tf.Tensor:
    # TensorFlow's own gradient of a gather scatters, which is several times slower than gathering back.
    return tf.custom_gradient(lambda x: (forward(x), transpose))(x)


def _transform(matrix: NDArray, stack: tf.Tensor) -> tf.Tensor:
    """Apply `matrix` along the first axis."""
    product = tf.matmul(tf.constant(matrix, stack.dtype), tf.reshape(stack, [matrix.shape[1], -1]))
    return tf.reshape(product, [len(matrix), -1, stack.shape[-1]])
