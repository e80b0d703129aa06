"""What the EOGs do in each frame of 128 ms: the measurements behind the eyelid tracker."""

from typing import NamedTuple

import numpy as np

from edge.signal.sliding import segments_at
from edge.signal.wavelet import GRID_RATE, Grid

FRAME = 16
"""Grid points."""
FRAME_SECONDS = FRAME / GRID_RATE
STEPS = 4
"""Vertical EOG is kept in steps of 32 ms, which tell the rise of a glance from that of a closing."""
BANDS_HZ = {"theta": (5, 6.5), "alpha": (8.5, 9.5, 10.5, 11.5), "beta": (14, 16, 18, 20)}
"""The frequencies at which each band is sampled, under a Hann taper of one second."""

_STRIDE = 2
"""The grid holds nothing above 40 Hz, so every second point is enough."""
_LENGTH = 64
"""Of those points: the second that ends with the frame."""
_TILE = 8
"""Frames in one product. Its rounding depends on its shape, so all have one, and a frame's number fixes its place."""
_MIN_POWER = 1e-6


class Frames(NamedTuple):
    """Consecutive frames, numbered from `first`, in the last axis. All values are 0 in a frame that is `missing`.

    `steps` (STEPS, n) and `sideways` (n,) are the changes in vertical and horizontal EOG, in uV.
    `bands` (3, n) is the natural log of vertical EOG's power in BANDS_HZ, in uV^2.
    """

    first: int
    steps: np.ndarray
    sideways: np.ndarray
    bands: np.ndarray
    missing: np.ndarray


class FrameMeter:
    """Measures each frame once, as soon as the grid has all of it."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._next = 0
        hz = np.concatenate(list(BANDS_HZ.values()))
        phases = 2 * np.pi * np.outer(np.arange(_LENGTH) * _STRIDE / GRID_RATE, hz)
        waves = np.hstack([np.cos(phases), np.sin(phases)]) * np.hanning(_LENGTH + 2)[1:-1, None] * (4 / _LENGTH)
        trends = np.linalg.qr(np.vander(np.arange(_LENGTH), 2))[0]
        self._waves = waves - trends @ (trends.T @ waves)  # So that no offset or drift shows.
        band_means = np.array([np.isin(hz, band) / len(band) for band in BANDS_HZ.values()]).T
        self._band_means = np.vstack([band_means, band_means])

    def measure(self, weights: np.ndarray) -> Frames:
        """The new frames of the EOGs that `weights` (2, channels) give."""
        first, self._next = self._next, max(self._next, self._grid.known // FRAME)
        count, hop = self._next - first, FRAME // _STRIDE
        start = (first + 1) * FRAME - _LENGTH * _STRIDE + 1
        if not count:
            return Frames(first, np.empty((STEPS, 0)), np.empty(0), np.empty((3, 0)), np.empty(0, dtype=bool))
        vertical, horizontal = self._grid.latest(weights, start)[:, ::_STRIDE][:, : (count - 1) * hop + _LENGTH]
        before = _LENGTH - hop - 1
        steps = np.diff(vertical[before :: hop // STEPS]).reshape(count, STEPS).T
        # A lost packet or two is bridged, so a frame is missing only if its start, middle and end are.
        points = np.arange(first, self._next) * FRAME + np.array([[0], [FRAME // 2], [FRAME - 1]])
        missing = np.asarray(self._grid.missing_at(points).all(axis=0))
        sideways, bands = np.diff(horizontal[before::hop]), self._bands(vertical, first, count)
        steps[:, missing] = sideways[missing] = bands[:, missing] = 0
        return Frames(first, steps, sideways, bands, missing)

    def _bands(self, vertical: np.ndarray, first: int, count: int) -> np.ndarray:
        skipped = first % _TILE
        tiled = np.arange(-skipped, -skipped + -(-(skipped + count) // _TILE) * _TILE).clip(0, count - 1)
        segments = segments_at(vertical, tiled * (FRAME // _STRIDE), _LENGTH).reshape(-1, _TILE, _LENGTH)
        power = (np.square(segments @ self._waves) @ self._band_means).reshape(len(tiled), -1)
        return np.asarray(np.log(power[skipped : skipped + count].T + _MIN_POWER))
