"""Measurements of the electrodes in frames of 256 ms, from which the eyelid tracker works."""

from typing import NamedTuple

import numpy as np

from edge.signal.eye_events import MAX_PEAK_UV, MIN_PEAK_UV
from edge.signal.montage import Montage
from edge.signal.sliding import segments_at
from edge.signal.wavelet import GRID_RATE, Grid

FRAME = 32
"""Length of a frame, in points of the 125 Hz grid."""
FRAME_SECONDS = FRAME / GRID_RATE
STRIDE = 2
"""Grid points for each point that is used. The grid holds nothing above 40 Hz, so every second one is enough."""
HOP = FRAME // STRIDE
"""Strided points in a frame."""
PAST = 3 * HOP
"""Strided points kept from before a frame. With its own, they make the second in which its bands are measured."""
STEPS = 8
"""Steps in a frame. Vertical EOG is kept in steps of 32 ms, which tell the rise of a glance from that of a closing."""
BANDS_HZ = {
    "theta": (4.5, 6),
    "low_alpha": (8.25, 9.25),
    "high_alpha": (10.25, 11.25, 12.25),
    "beta": (14.5, 16.5, 18.5, 20.5),
    "muscle": (23, 25, 27),
}
"""The frequencies at which each band is sampled, under a Hann taper."""

_RISE, _FALL = 5, 7
"""Steps that a blink takes to its peak, and from it."""
_TILE = 8
"""Frames in one matrix product.

Rounding depends on a product's shape, so all have the same shape, and a frame's number fixes its place in it.
"""
_MIN_POWER = 1e-6


class Frames(NamedTuple):
    """Consecutive frames, numbered from `first`, in the last axis.

    `steps` (STEPS, n) are the changes in vertical EOG, and `others` (3, 2, n) those in each half of a frame in the
    other traces of `trace_weights`. `bumps` (2, n) are the heights of the largest blink-like bump up and down. All
    these are in uV. `bands` (2, BANDS_HZ, n) is the natural log of the power in uV^2, of the first trace and the third.
    A frame is not `valid` if it, or the frame before it, is missing, flat or knocked.
    """

    first: int
    steps: np.ndarray
    others: np.ndarray
    bumps: np.ndarray
    bands: np.ndarray
    valid: np.ndarray

    def only_valid(self) -> "Frames":
        return self if self.valid.all() else Frames(self.first, *(table[..., self.valid] for table in self[1:]))

    def between(self, start: int, stop: int) -> "Frames":
        """Return the frames numbered `start` to `stop - 1`."""
        return Frames(start, *(table[..., start - self.first : stop - self.first] for table in self[1:]))


def frames_in(seconds: float) -> int:
    return round(seconds / FRAME_SECONDS)


def trace_weights(montage: Montage) -> np.ndarray:
    """Channel weights (4, channels) of vertical EOG, horizontal EOG, the imbalance and the outer electrodes.

    The imbalance is the left electrodes of vertical EOG less its right ones.
    The lids move both sides alike and the outer electrodes less, which sweat and a loose electrode do not.
    A trace that the montage cannot give has no weights.
    """
    vertical, horizontal = np.array([montage.vertical, montage.horizontal], dtype=float)
    sides = np.sign(np.arange(montage.size)[::-1] - np.arange(montage.size))
    is_paired = montage.name != "paper" and np.array_equal(vertical, vertical[::-1])
    outer = np.abs(horizontal) / 2 * (montage.name in ("row", "muse"))
    return np.array([vertical, horizontal, 2 * vertical * sides * is_paired, outer])


def measure_frames(traces: np.ndarray, first: int = 0, missing: np.ndarray | None = None) -> Frames:
    """Measure n frames from `traces` (4, PAST + n HOP), which are in uV at every second grid point.

    `missing` (n + 1,) marks the frames that have no signal, and starts one frame early.
    """
    count, stride = (traces.shape[1] - PAST) // HOP, HOP // STEPS
    levels = traces[0, stride - 1 :: stride]
    steps = np.diff(levels[PAST // stride - STEPS - 1 :]).reshape(count + 1, STEPS).T
    others = np.diff(traces[1:, PAST - 1 :: HOP // 2]).reshape(3, count, 2).transpose(0, 2, 1)

    before, peak, after = (levels[PAST // stride - back :][: count * STEPS] for back in (_RISE + _FALL, _FALL, 0))
    sides = np.array([peak - np.maximum(before, after), np.minimum(before, after) - peak])
    bumps = _max_over_rows(sides.reshape(2, count, STEPS).transpose(2, 0, 1)).clip(0)

    bands = np.array([_log_band_power(trace, first, count) for trace in traces[::2]])

    largest = _max_over_rows(np.abs(steps))
    valid = (largest > MIN_PEAK_UV) & (largest < MAX_PEAK_UV) & (True if missing is None else ~missing)
    return Frames(first, steps[:, 1:], others, bumps, bands, valid[1:] & valid[:-1])


class FrameMeter:
    """Streaming measurement of frames. Each is measured once, as soon as the grid has all of it."""

    def __init__(self, grid: Grid, montage: Montage) -> None:
        self._grid = grid
        self._next_frame = 0
        self.set_montage(montage)

    def set_montage(self, montage: Montage) -> None:
        """Measure on `montage` from the next frame on."""
        self._weights = trace_weights(montage)

    @property
    def seconds_waiting(self) -> float:
        """Seconds of signal since the last frame that was measured."""
        return max(0, self._grid.known - self._next_frame * FRAME) / GRID_RATE

    def measure(self) -> Frames:
        """Measure and return the frames completed since the last call."""
        first, self._next_frame = self._next_frame, max(self._next_frame, self._grid.known // FRAME)
        if first == self._next_frame:
            return _NO_FRAMES._replace(first=first)
        start, stop = first * FRAME - PAST * STRIDE + 1, self._next_frame * FRAME
        # The grid has the two EOGs at hand, since eye events are found in them.
        eogs = self._grid.latest(self._weights[:2], start)[:, : stop - start : STRIDE]
        traces = np.vstack([eogs, self._grid.traces(self._weights[2:], start, stop)[:, ::STRIDE]])
        # A lost packet or two is bridged, so a frame is missing only if its start, middle and end are.
        points = np.arange(first - 1, self._next_frame) * FRAME + np.array([[0], [FRAME // 2], [FRAME - 1]])
        return measure_frames(traces, first, np.asarray(self._grid.missing_at(points.clip(0)).all(axis=0)))


def _max_over_rows(table: np.ndarray) -> np.ndarray:
    """Maximum along a short first axis, where this is several times as fast as `max`."""
    while len(table) > 1:
        table = np.maximum(table[: len(table) // 2], table[len(table) // 2 :])
    return np.asarray(table[0])


def _band_matrices() -> tuple[np.ndarray, np.ndarray]:
    """Return the matrices from 1 s of signal to each frequency's two phases, and from their squares to band means."""
    hz, points = np.concatenate(list(BANDS_HZ.values())), np.arange(PAST + HOP)
    phases = 2 * np.pi * np.outer(points * STRIDE / GRID_RATE, hz)
    waves = np.hstack([np.cos(phases), np.sin(phases)]) * np.hanning(len(points) + 2)[1:-1, None] * (4 / len(points))
    trends = np.linalg.qr(np.vander(points, 3))[0]
    means = np.array([np.isin(hz, band) / len(band) for band in BANDS_HZ.values()]).T
    return waves - trends @ (trends.T @ waves), np.vstack([means, means])  # Removes offset and baseline wander.


def _log_band_power(trace: np.ndarray, first: int, count: int) -> np.ndarray:
    skipped = first % _TILE
    tiled = np.arange(-skipped, -skipped + -(-(skipped + count) // _TILE) * _TILE).clip(0, count - 1)
    segments = segments_at(trace, tiled * HOP, PAST + HOP).reshape(-1, _TILE, PAST + HOP)
    power = (np.square(segments @ _WAVES) @ _BAND_MEANS).reshape(len(tiled), -1)
    return np.asarray(np.log(power[skipped : skipped + count].T + _MIN_POWER))


_WAVES, _BAND_MEANS = _band_matrices()
_NO_FRAMES = Frames(
    0, np.empty((STEPS, 0)), np.empty((3, 2, 0)), np.empty((2, 0)), np.empty((2, len(BANDS_HZ), 0)), np.empty(0, bool)
)
