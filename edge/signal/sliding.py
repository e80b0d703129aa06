"""Filters that slide along rows, and give a point exactly the same value however the rows are cut."""

import numpy as np

from edge.forwarding import to_older

__all__ = ["Fir", "largest_within", "peaks_of"]

_COLUMNS, _ROWS = 32, 8
"""The shape of one product: large enough for BLAS to pay, and small enough for a live chunk."""
_TILE = _COLUMNS * _ROWS


class Fir:
    """Convolution as matrix products, several times faster than np.convolve. Only every `stride`th output is made.

    A product's rounding depends on its shape, so all have one shape, and an output's number fixes its place in it.
    """

    def __init__(self, taps: np.ndarray, stride: int = 1) -> None:
        self._length, self._stride = len(taps), stride
        self._matrix = np.zeros(((_COLUMNS - 1) * stride + len(taps), _COLUMNS))
        for column in range(_COLUMNS):
            self._matrix[column * stride : column * stride + len(taps), column] = taps[::-1]

    def __call__(self, values: np.ndarray, first: int) -> np.ndarray:
        """The outputs that finite `values` (rows, n) cover in full. `first` numbers the first of them in its stream."""
        stride, skipped = self._stride, first % _TILE
        count = (values.shape[1] - self._length) // stride + 1
        tiles = -(-(skipped + count) // _TILE)
        padded = np.zeros((len(values), tiles * _TILE * stride + self._length))
        padded[:, skipped * stride : skipped * stride + values.shape[1]] = values
        steps = (padded.strides[0], 8 * stride * _TILE, 8 * stride * _COLUMNS, 8)
        tiled = np.ndarray((len(values), tiles, _ROWS, len(self._matrix)), float, padded.data, 0, steps)
        return (tiled.copy() @ self._matrix).reshape(len(values), -1)[:, skipped : skipped + count]


def largest_within(values: np.ndarray, reach: int) -> np.ndarray:
    """Sliding maximum (..., n - 2 reach) of `values` (..., n), within `reach` of each point far from the ends."""
    covered, width = 1, 2 * reach + 1
    while covered < width:
        step = min(covered, width - covered)
        values = np.maximum(values[..., step:], values[..., :-step])
        covered += step
    return values


def peaks_of(size: np.ndarray, floor: float) -> np.ndarray:
    """Indices of the local maxima of `size` (n,) above `floor`. The first point of a plateau counts."""
    inner = size[1:-1]
    return ((inner > size[:-2]) & (inner >= size[2:]) & (inner > floor)).nonzero()[0] + 1


def segments_at(values: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Copy the segment of `length` from each of `starts` in `values` (..., n), as (starts, ..., length).

    This is numpy's `sliding_window_view` without its validation, which costs a live device a third more.
    """
    values = np.ascontiguousarray(values)
    shape = (values.shape[-1] - length + 1, *values.shape[:-1], length)
    return np.ndarray(shape, values.dtype, values.data, 0, (values.itemsize, *values.strides))[starts]


__getattr__ = to_older(__name__, "stretches")
