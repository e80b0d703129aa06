"""Where the lids really moved. People follow a cue late and unevenly, and now and then not at all."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge._eyelids.driver_profile import AFTER, BEFORE, POINTS
from edge._eyelids.offline import Measurements
from edge._eyelids.templates import STEP_SECONDS, detrend, match, segments_of, steps_of
from edge._fit_test.cues import Span

_EARLIEST, _LATEST = -0.7, 1.8
"""Seconds from a cue or a mark to its edge."""
_ALIKE = 0.85
"""The least correlation with a plain edge."""
_BLINK_SECONDS, _BESIDE_SECONDS = 0.18, 0.15
_OVER_BACKGROUND = 6.0
"""Times the size of the recording's quiet segments, by their lower quartile."""
_SIZES = (0.55, 2.5)
"""Times this driver's usual edge of that kind."""
_RISE_SECONDS = 0.07
MUSE_HIGH_PASS_SECONDS = 0.15


class Transition(NamedTuple):
    """Its middle `t` in seconds, its height in `uv` with its sign, and the `segment` (POINTS,) of levels around it."""

    t: float
    uv: float
    segment: np.ndarray


class Closure(NamedTuple):
    """What was `asked`, and the edges that showed near its two ends. Lids that sink slowly show no `closing`."""

    asked: Span
    closing: Transition | None
    reopening: Transition | None

    @property
    def delays(self) -> list[float]:
        """Of the edges that showed, in seconds."""
        return [edge.t - t for edge, t in zip((self.closing, self.reopening), self.asked, strict=True) if edge]


class TransitionFinder:
    """For one recording."""

    def __init__(self, measured: Measurements, is_muse: bool) -> None:
        steps = steps_of(measured.frames)
        self._segments = segments_of(np.pad(steps, (BEFORE, AFTER)), POINTS)
        self._plain = match(self._segments, _shape(is_muse))
        self._is_blink = np.zeros(len(self._segments), dtype=bool)
        for blink in measured.blinks:  # A closing may be reported as one, but does not go back.
            span = _steps(blink.start - _BESIDE_SECONDS, blink.end + _BESIDE_SECONDS)
            if self._is_two_pulses(span) if is_muse else abs(steps[span].sum()) < blink.amplitude / 2:
                self._is_blink[_steps(blink.start - _BESIDE_SECONDS, blink.end + BEFORE * STEP_SECONDS)] = True
        moving = np.abs(self._plain.size[self._plain.size != 0])
        self._least_uv = _OVER_BACKGROUND * float(np.quantile(moving, 0.25)) if len(moving) else np.inf

    def sign(self, asked: Sequence[Span]) -> int:
        """Which way a closing points: the way by which more of those closures have edges, and larger ones."""

        def weight(sign: int) -> float:
            edges = (self._near(t, way) for span in asked for t, way in zip(span, (sign, -sign), strict=True))
            return sum(abs(edge.uv) ** 0.5 for edge in edges if edge)

        return max((1, -1), key=weight)

    def closures(self, asked: Sequence[Span], sign: int) -> list[Closure]:
        closings = self._usual([start for start, _ in asked], sign)
        reopenings = self._usual([end for _, end in asked], -sign)
        return list(map(Closure, asked, closings, reopenings))

    def _is_two_pulses(self, span: slice) -> bool:
        """On a Muse every level goes back. There a blink is a closing and a reopening, one straight after the other."""
        as_blink = match(self._segments[span], _shape(True) - _shape(True, _BLINK_SECONDS))
        return bool(np.abs(as_blink.correlation).max() > np.abs(self._plain.correlation[span]).max())

    def _usual(self, times: Sequence[float], sign: int) -> list[Transition | None]:
        """The edge near each time, if it has about the size of the others."""
        sizes = [abs(edge.uv) for t in times if (edge := self._near(t, sign))]
        usual = statistics.median(sizes or [0])
        return [self._near(t, sign, _SIZES[0] * usual, _SIZES[1] * usual) for t in times]

    def _near(self, t: float, sign: int, least_uv: float = 0, most_uv: float = np.inf) -> Transition | None:
        near = _steps(t + _EARLIEST, t + _LATEST)
        size, correlation = (sign * values[near] for values in self._plain)
        fits = ~self._is_blink[near] & (correlation > _ALIKE)
        fits &= (size > max(self._least_uv, least_uv)) & (size < most_uv)
        if not fits.any():
            return None
        best = int(np.argmax(fits * size * correlation**8))
        return Transition(
            (near.start + best) * STEP_SECONDS, sign * float(size[best]), self._segments[near.start + best]
        )


def _steps(start: float, end: float) -> slice:
    return slice(*(max(0, round(t / STEP_SECONDS)) for t in (start, end)))


def _shape(is_muse: bool, late: float = 0.0) -> np.ndarray:
    """(POINTS,): a plain step of 1, so many seconds `late`. A Muse's high-pass makes a pulse of it."""
    t = np.arange(-BEFORE, AFTER + 1) * STEP_SECONDS - late
    changes = np.diff(np.tanh(t / _RISE_SECONDS) / 2)
    kept = np.exp(-STEP_SECONDS / MUSE_HIGH_PASS_SECONDS) if is_muse else 1.0
    return detrend(np.convolve(changes, kept ** np.arange(len(changes)))[: len(changes)])
