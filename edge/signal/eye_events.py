"""Blinks and saccades, from the pattern of peaks in the Mexican-hat transform.

A blink is a bump in vertical EOG: one large peak between two smaller ones of the other sign. A saccade is a step
in horizontal EOG: two peaks of opposite sign and like size. Sizes are judged against the recent signal, not in uV,
because blinks run from 40 to 340 uV across people and amplifiers.
"""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from edge.records import Event, EventKind
from edge.signal.wavelet import GRID_RATE, WAVELET_HALF, Grid, mexican_hat

REACH = 40
"""Grid points (0.32 s) to each side of a peak that its verdict rests on."""
ALONE = 25
"""A peak must be the largest within this many grid points."""

MAX_PEAK_UV = 2000.0
BLINK_OVER_BACKGROUND = 6.0
BLINK_OVER_TYPICAL = 0.45
BLINK_MIN_FLANK = 0.15
SACCADE_OVER_BACKGROUND = 6.0
SACCADE_MIN_PARTNER = 0.6


@dataclass
class _Memory:
    """Sizes of the latest peaks in each EOG (about 15 s), and signed sizes of the latest blink-shaped ones."""

    vertical: deque[float] = field(default_factory=lambda: deque(maxlen=100))
    horizontal: deque[float] = field(default_factory=lambda: deque(maxlen=100))
    bumps: deque[float] = field(default_factory=lambda: deque(maxlen=30))

    def copy(self) -> "_Memory":
        return _Memory(self.vertical.copy(), self.horizontal.copy(), self.bumps.copy())


class EyeDetector:
    """Reports each event 0.7 s after its peak."""

    def __init__(self, grid: Grid, blink_uv: float | None = None) -> None:
        self._grid = grid
        self._hat = mexican_hat()
        self._next = 0
        self._memory = _Memory()
        self._memory.bumps.extend([blink_uv] * 3 if blink_uv else [])  # A head start, soon outvoted if wrong.
        self._trusted = self._memory.copy()

    def detect(self, weights: np.ndarray) -> list[tuple[int, Event]]:
        """New events, each with the last grid point that it rests on. `weights` (2, channels) give the two EOGs."""
        stop = self._grid.known - REACH - WAVELET_HALF
        if stop <= self._next:
            return []
        origin, self._next = self._next - REACH, stop
        padded = self._grid.latest(weights, origin - WAVELET_HALF)
        vertical, horizontal = (np.convolve(trace, self._hat, "valid") for trace in padded)
        v_trace, h_trace = padded[:, WAVELET_HALF:]

        found: list[tuple[int, Event]] = []
        for peak in _standing_out(vertical, self._memory.vertical, BLINK_OVER_BACKGROUND):
            sideways = _largest_near(horizontal, peak) > abs(vertical[peak])
            if not sideways and self._is_whole(origin + peak) and self._is_blink(vertical, peak):
                found.append((peak, _blink(v_trace, vertical, peak, origin)))
        for peak in _standing_out(horizontal, self._memory.horizontal, SACCADE_OVER_BACKGROUND):
            partner = _saccade_partner(horizontal, vertical, peak)
            if partner is not None and self._is_whole(origin + peak):
                start, end = sorted((peak, partner))
                found.append((peak, _event("saccade", h_trace, start, end, origin, horizontal[end])))
        return [(origin + peak + REACH + WAVELET_HALF, event) for peak, event in sorted(found, key=lambda f: f[0])]

    def end_window(self, good: bool) -> None:
        """Keep what a good window taught about sizes and polarity; forget what a bad one did."""
        if good:
            self._trusted = self._memory.copy()
        else:
            self._memory = self._trusted.copy()

    def _is_whole(self, point: int) -> bool:
        return self._grid.is_whole(point - ALONE - WAVELET_HALF, point + ALONE + WAVELET_HALF)

    def _is_blink(self, coefficients: np.ndarray, peak: int) -> bool:
        height = coefficients[peak]
        shape = coefficients[peak - REACH : peak + REACH + 1] / height
        if max(shape[:REACH].min(), shape[REACH:].min()) > -BLINK_MIN_FLANK:
            return False
        # Polarity is that of most bumps, the larger ones counting for more.
        bumps = self._memory.bumps
        bumps.append(float(height))
        if sum(bump / abs(bump) ** 0.5 for bump in bumps) * height <= 0:
            return False
        sizes = sorted(abs(bump) for bump in bumps if bump * height > 0)
        return abs(height) > BLINK_OVER_TYPICAL * sizes[(len(sizes) - 1) * 3 // 4]


def _standing_out(coefficients: np.ndarray, background: deque[float], factor: float) -> list[int]:
    """Peaks at least REACH from the ends that top their neighbours and `factor` times the usual peak.

    Every peak then joins `background`.
    """
    size = np.abs(coefficients)
    inner = size[REACH:-REACH]
    # The floor leaves out rounding noise on a dead channel.
    is_peak = (inner > size[REACH - 1 : -REACH - 1]) & (inner >= size[REACH + 1 : 1 - REACH]) & (inner > 0.01)
    peaks = np.flatnonzero(is_peak) + REACH
    standing = []
    for peak, height in zip(peaks.tolist(), size[peaks].tolist(), strict=True):
        if factor * _usual(background) < height < MAX_PEAK_UV and height >= _largest_near(coefficients, peak):
            standing.append(peak)
        background.append(height)
    return standing


def _usual(peaks: deque[float]) -> float:
    """The lower quartile, as fast blinking would lift the median; but of a few peaks that is too often tiny."""
    if len(peaks) < 5:
        return np.inf
    return sorted(peaks)[len(peaks) // (4 if len(peaks) >= 20 else 2)]


def _largest_near(coefficients: np.ndarray, point: int) -> float:
    return float(np.abs(coefficients[point - ALONE : point + ALONE + 1]).max())


def _blink(trace: np.ndarray, coefficients: np.ndarray, peak: int, origin: int) -> Event:
    """The blink runs from the flank before its peak to the flank after."""
    shape = coefficients[peak - REACH : peak + REACH + 1] / coefficients[peak]
    start, end = peak - REACH + int(shape[:REACH].argmin()), peak + int(shape[REACH:].argmin())
    return _event("blink", trace, start, end, origin, coefficients[peak])


def _saccade_partner(horizontal: np.ndarray, vertical: np.ndarray, peak: int) -> int | None:
    """The opposite peak that makes this one a step, if there is one and it is no blink showing through."""
    shape = horizontal[peak - ALONE : peak + ALONE + 1] / horizontal[peak]
    if shape.min() > -SACCADE_MIN_PARTNER or _largest_near(vertical, peak) > 2 * abs(horizontal[peak]):
        return None
    return peak - ALONE + int(shape.argmin())


def _event(kind: EventKind, trace: np.ndarray, start: int, end: int, origin: int, direction: float) -> Event:
    part = trace[start : end + 1]
    return Event(
        kind,
        start=round((origin + start) / GRID_RATE, 3),
        end=round((origin + end) / GRID_RATE, 3),
        amplitude=float(np.ptp(part)),
        slope=float(np.abs(np.diff(part)).max() * GRID_RATE),
        polarity=1 if direction > 0 else -1,
    )
