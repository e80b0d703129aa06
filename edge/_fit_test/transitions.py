"""Detection of the lids' transitions near a fit test's cues.

People follow a cue late and unevenly, and now and then not at all.
"""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge._eyelids.driver_profile import AFTER, BEFORE, POINTS
from edge._eyelids.offline import Measurements
from edge._eyelids.templates import STEP_SECONDS, detrend, detrended_segments, match, vertical_steps
from edge._fit_test.cues import Span

_MIN_DELAY_SECONDS, _MAX_DELAY_SECONDS = -0.7, 1.8
"""Range of the delay from a cue or a mark to its transition."""
_MIN_CORRELATION = 0.85
"""Minimum correlation of a transition with a plain step."""
_BLINK_SECONDS, _MARGIN_SECONDS = 0.18, 0.15
_OVER_BACKGROUND = 6.0
"""Minimum ratio of a transition to the lower quartile of the sizes of the recording's segments."""
_SIZE_RANGE = (0.55, 2.5)
"""Range of a transition's size, in times this driver's median closing or reopening."""
_RISE_SECONDS = 0.07
MUSE_HIGH_PASS_SECONDS = 0.15


class Transition(NamedTuple):
    """A closing or a reopening of the lids.

    `t` is its middle in seconds, `uv` its height with its sign, and `segment` (POINTS,) the levels around it in uV.
    """

    t: float
    uv: float
    segment: np.ndarray


class Closure(NamedTuple):
    """A `cued` span, and the transitions found near its two ends. Lids that sink slowly show no `closing`."""

    cued: Span
    closing: Transition | None
    reopening: Transition | None

    @property
    def delays(self) -> list[float]:
        """Delay in seconds from its cue to each transition that showed."""
        return [each.t - t for each, t in zip((self.closing, self.reopening), self.cued, strict=True) if each]


class TransitionFinder:
    """Matched filter that finds the closings and reopenings of one recording, and leaves out its blinks."""

    def __init__(self, measured: Measurements, is_muse: bool) -> None:
        steps = vertical_steps(measured.frames)
        self._segments = detrended_segments(np.pad(steps, (BEFORE, AFTER)), POINTS)
        self._step_match = match(self._segments, _step_template(is_muse))
        self._is_blink = np.zeros(len(self._segments), dtype=bool)
        for blink in measured.blinks:  # A closing may be reported as one, but does not go back.
            span = _step_slice(blink.start - _MARGIN_SECONDS, blink.end + _MARGIN_SECONDS)
            if self._is_two_pulses(span) if is_muse else abs(steps[span].sum()) < blink.amplitude / 2:
                self._is_blink[_step_slice(blink.start - _MARGIN_SECONDS, blink.end + BEFORE * STEP_SECONDS)] = True
        moving = np.abs(self._step_match.size[self._step_match.size != 0])
        self._min_uv = _OVER_BACKGROUND * float(np.quantile(moving, 0.25)) if len(moving) else np.inf

    def sign(self, cued: Sequence[Span]) -> int:
        """Return the polarity of a closing, 1 or -1: that which gives the `cued` spans more and larger transitions."""

        def weight(sign: int) -> float:
            transitions = (self._find_near(t, way) for span in cued for t, way in zip(span, (sign, -sign), strict=True))
            return sum(abs(each.uv) ** 0.5 for each in transitions if each)

        return max((1, -1), key=weight)

    def closures(self, cued: Sequence[Span], sign: int) -> list[Closure]:
        closings = self._find_all([start for start, _ in cued], sign)
        reopenings = self._find_all([end for _, end in cued], -sign)
        return list(map(Closure, cued, closings, reopenings))

    def _is_two_pulses(self, span: slice) -> bool:
        """Whether `span` matches a blink on a Muse, where every level decays: a closing, and a reopening at once."""
        as_blink = match(self._segments[span], _step_template(True) - _step_template(True, _BLINK_SECONDS))
        return bool(np.abs(as_blink.correlation).max() > np.abs(self._step_match.correlation[span]).max())

    def _find_all(self, times: Sequence[float], sign: int) -> list[Transition | None]:
        """Return the transition near each of `times`, or None where none has about the size of the others."""
        sizes = [abs(each.uv) for t in times if (each := self._find_near(t, sign))]
        usual = statistics.median(sizes or [0])
        return [self._find_near(t, sign, _SIZE_RANGE[0] * usual, _SIZE_RANGE[1] * usual) for t in times]

    def _find_near(self, t: float, sign: int, min_uv: float = 0, max_uv: float = np.inf) -> Transition | None:
        near = _step_slice(t + _MIN_DELAY_SECONDS, t + _MAX_DELAY_SECONDS)
        size, correlation = (sign * values[near] for values in self._step_match)
        fits = ~self._is_blink[near] & (correlation > _MIN_CORRELATION)
        fits &= (size > max(self._min_uv, min_uv)) & (size < max_uv)
        if not fits.any():
            return None
        best = int(np.argmax(fits * size * correlation**8))
        return Transition(
            (near.start + best) * STEP_SECONDS, sign * float(size[best]), self._segments[near.start + best]
        )


def _step_slice(start: float, end: float) -> slice:
    return slice(*(max(0, round(t / STEP_SECONDS)) for t in (start, end)))


def _step_template(is_muse: bool, delay: float = 0.0) -> np.ndarray:
    """Template (POINTS,) of a unit step that is `delay` seconds late. A Muse's high-pass makes a pulse of it."""
    t = np.arange(-BEFORE, AFTER + 1) * STEP_SECONDS - delay
    changes = np.diff(np.tanh(t / _RISE_SECONDS) / 2)
    decay = np.exp(-STEP_SECONDS / MUSE_HIGH_PASS_SECONDS) if is_muse else 1.0
    return detrend(np.convolve(changes, decay ** np.arange(len(changes)))[: len(changes)])
