"""Blinks and saccades, from the pattern of peaks in the Mexican-hat transform.

A blink is a bump in vertical EOG: one large peak between two smaller ones of the other sign. A saccade is a step
in horizontal EOG: two peaks of opposite sign and like size. Sizes are judged against the recent signal, not in uV,
because blinks run from 40 to 340 uV across people and amplifiers.

The EOGs are low-passed at 22 Hz. A blink's sign depends on the amplifier, so it is the sign that most of the last 30
blink-shaped peaks had.
"""

import math
from bisect import bisect_left
from collections import deque
from operator import neg, sub
from typing import NamedTuple

import numpy as np

from edge.records import Event, EventKind
from edge.signal.peaks import Background, Peaks
from edge.signal.sliding import Fir, largest_within, peaks_of, segments_at
from edge.signal.wavelet import GRID_RATE, WAVELET_HALF, Grid, mexican_hat

REACH = 40
"""Grid points (0.32 s) to each side of a peak that its verdict rests on."""
ALONE = 25
"""Grid points within which a peak must be the largest."""

MAX_PEAK_UV = 2000.0
"""Size above which a peak is a knock on an electrode. It is several times the largest blink."""
BLINK_OVER_BACKGROUND = 6.0
SACCADE_OVER_BACKGROUND = 6.0
"""Minimum ratios of a blink and a saccade to the usual peak. EEG alone seldom reaches them."""
BLINK_OVER_TYPICAL = 0.45
"""Minimum size of a blink, as a share of the driver's larger blinks. Smaller bumps are mostly glances."""
BLINK_MIN_FLANK = 0.15
"""Minimum flank on each side, as a share of the peak. A bump has two of about 0.45, and a step only one."""
SACCADE_MIN_PARTNER = 0.6
"""Minimum opposite peak, as a share of the peak. A step gives two of one size, and a bump's flank stays lower."""
_MAX_IN_OTHER_EOG = (1, 2)
"""For a blink and a saccade: how many times larger the other EOG's peak may be. Each shows in both."""
_REMEMBERED_BUMPS = 30
"""Bumps from which the blinks' polarity and size are taken: about two minutes of blinking."""
_PROFILE_VOTES = 3
MIN_PEAK_UV = 0.01
"""Smallest peak that counts, which leaves out rounding noise on a dead channel."""

_DELAY = REACH + WAVELET_HALF


class _Candidate(NamedTuple):
    """A peak that has the form of an event, which would run over the grid points from `start` to `end`."""

    point: int
    height: float
    start: int
    end: int


class EyeDetector:
    """Streaming detector of blinks and saccades. It reports each event 0.7 s after its peak.

    Forms are found in all new signal at once. Sizes depend on what came before, so they are judged in order.
    """

    def __init__(self, grid: Grid, blink_uv: float | None = None) -> None:
        self._grid = grid
        self._hat = Fir(mexican_hat())
        self._scanned = self._origin = 0
        self._traces = np.empty((2, 0))
        self._peaks: tuple[Peaks[_Candidate], ...] = ()
        self._backgrounds = Background(BLINK_OVER_BACKGROUND), Background(SACCADE_OVER_BACKGROUND)
        self._bumps = deque([blink_uv] * _PROFILE_VOTES if blink_uv else [], maxlen=_REMEMBERED_BUMPS)
        """Signed sizes of the latest blink-shaped peaks. A profile's are a head start, soon outvoted if wrong."""
        self._trusted_bumps = self._bumps.copy()

    def detect(self, weights: np.ndarray, known: int | None = None) -> list[tuple[int, Event]]:
        """New events, each with the last grid point that it rests on. `weights` (2, channels) give the two EOGs.

        `known` holds back those that rest on more than so many points; they must be asked for before more samples come.
        """
        if self._grid.known - _DELAY > self._scanned:
            self._scan(weights)
        if not self._peaks:
            return []
        stop = self._scanned if known is None else known - _DELAY
        bumps, steps = (b.standing_out(peaks, stop) for b, peaks in zip(self._backgrounds, self._peaks, strict=True))
        events = [
            (bump.point + _DELAY, self._event("blink", 0, bump))
            for bump in bumps
            if self._is_whole(bump.point) and self._is_blink(bump.height)
        ]
        events += [(s.point + _DELAY, self._event("saccade", 1, s)) for s in steps if self._is_whole(s.point)]
        return sorted(events, key=lambda pair: pair[0])

    def end_window(self, good: bool) -> None:
        """Keep what a good window taught about sizes and polarity; forget what a bad one did."""
        for background in self._backgrounds:
            background.end_window(good)
        if good:
            self._trusted_bumps = self._bumps.copy()
        else:
            self._bumps = self._trusted_bumps.copy()

    def _scan(self, weights: np.ndarray) -> None:
        origin, self._scanned = self._scanned - REACH, self._grid.known - _DELAY
        padded = self._grid.latest(weights, origin - WAVELET_HALF)
        self._origin, self._traces = origin, padded[:, WAVELET_HALF:]
        coefficients = self._hat(padded, origin)
        sizes = np.abs(coefficients)
        nearby = largest_within(sizes, ALONE)
        row_peaks = []
        for row, find_candidates in enumerate((_find_bumps, _find_steps)):
            peaks = peaks_of(sizes[row, REACH - 1 : 1 - REACH], MIN_PEAK_UV) + (REACH - 1)
            heights, (own, other) = sizes[row, peaks], (nearby[r, peaks - ALONE] for r in (row, 1 - row))
            alone = (heights >= own) & (heights < MAX_PEAK_UV) & (other <= _MAX_IN_OTHER_EOG[row] * heights)
            candidates = find_candidates(coefficients[row], peaks[alone], origin) if alone.any() else []
            row_peaks.append(Peaks(peaks + origin, heights, candidates))
        self._peaks = tuple(row_peaks)

    def _is_whole(self, point: int) -> bool:
        return self._grid.is_whole(point - ALONE - WAVELET_HALF, point + ALONE + WAVELET_HALF)

    def _is_blink(self, height: float) -> bool:
        self._bumps.append(height)
        ranked = sorted(self._bumps if height > 0 else map(neg, self._bumps))
        against, sizes = ranked[: bisect_left(ranked, 0)], ranked[bisect_left(ranked, 0) :]
        # Polarity is that of most bumps, the larger ones counting for more.
        if against and sum(map(math.sqrt, sizes)) <= sum(math.sqrt(-bump) for bump in against):
            return False
        return abs(height) > BLINK_OVER_TYPICAL * sizes[(len(sizes) - 1) * 3 // 4]

    def _event(self, kind: EventKind, row: int, candidate: _Candidate) -> Event:
        part = self._traces[row, candidate.start - self._origin : candidate.end - self._origin + 1].tolist()
        amplitude, slope = max(part) - min(part), max(map(abs, map(sub, part[1:], part))) * GRID_RATE
        polarity = 1 if candidate.height > 0 else -1
        return Event(kind, candidate.start / GRID_RATE, candidate.end / GRID_RATE, amplitude, slope, polarity)


def _find_bumps(coefficients: np.ndarray, peaks: np.ndarray, origin: int) -> list[_Candidate]:
    """Return the `peaks` that are shaped like a blink, which runs from the flank before to the flank after."""
    heights = coefficients[peaks]
    shapes = segments_at(coefficients, peaks - REACH, 2 * REACH + 1) / heights[:, None]
    starts, ends = peaks - REACH + shapes[:, :REACH].argmin(axis=1), peaks + shapes[:, REACH:].argmin(axis=1)
    flanked = np.maximum(coefficients[starts] / heights, coefficients[ends] / heights) <= -BLINK_MIN_FLANK
    return _candidates(flanked, peaks + origin, heights, starts + origin, ends + origin)


def _find_steps(coefficients: np.ndarray, peaks: np.ndarray, origin: int) -> list[_Candidate]:
    """Return the `peaks` that are shaped like a saccade.

    A saccade runs between its peak and the opposite one, and has the sign of the later.
    """
    heights = coefficients[peaks]
    partners = (
        peaks - ALONE + (segments_at(coefficients, peaks - ALONE, 2 * ALONE + 1) / heights[:, None]).argmin(axis=1)
    )
    starts, ends = np.minimum(peaks, partners), np.maximum(peaks, partners)
    paired = coefficients[partners] / heights <= -SACCADE_MIN_PARTNER
    return _candidates(paired, peaks + origin, coefficients[ends], starts + origin, ends + origin)


def _candidates(kept: np.ndarray, *fields: np.ndarray) -> list[_Candidate]:
    return list(map(_Candidate, *(field[kept].tolist() for field in fields)))
