"""A driver's own closing, from their fit test, as a second witness beside the network.

Its shape in vertical EOG holds the closing's size and speed, and the amplifier's sign and high-pass.
"""

from collections.abc import Sequence

import numpy as np

from edge._eyelids.frames import STEPS, Frames, frames_in
from edge._eyelids.templates import detrend, match, segments_of, steps_of
from edge.thresholds import Thresholds

BEFORE, AFTER = 10, 16
"""Steps of 32 ms on each side of an edge's middle. By the last of them, a blink would be over."""
POINTS = BEFORE + AFTER
_HELD_FRAMES = frames_in(6)
_ECHO_FRAMES = 2
"""An edge that is leaving a segment looks like one of the other sign."""
_JUST_OPENED_FRAMES = 4


class OwnClosings:
    """Streaming matched filter for a profile's `closing_uv` (POINTS,)."""

    def __init__(self, closing_uv: Sequence[float], thresholds: Thresholds) -> None:
        self._template, self._past = detrend(np.array(closing_uv)), np.zeros(POINTS - 1)
        self._thresholds = thresholds
        self._held_for = self._opened_for = 0

    @property
    def has_just_opened(self) -> bool:
        return self._opened_for > 0

    @property
    def is_held(self) -> bool:
        """Whether the lids have come down lately, and not gone up since."""
        return self._held_for > 0

    def edges(self, frames: Frames) -> np.ndarray:
        """For each frame (n,): 1 if a closing has just shown, -1 if a reopening has, and else 0."""
        steps, limits = np.concatenate([self._past, steps_of(frames)]), self._thresholds
        self._past = steps[1 - POINTS :]
        size, correlation = match(segments_of(steps, POINTS), self._template)
        least, most = limits.own_closing_size
        closes = (correlation > limits.own_closing_correlation) & (size > least) & (size < most)
        opens = (correlation < -limits.own_reopening_correlation) & (size < -limits.reopening_size)
        has_closed, has_opened = (found.reshape(-1, STEPS).any(axis=1) for found in (closes, opens))
        return np.where(has_closed, 1.0, -1.0 * has_opened)

    def raised(self, closed_prob: float, edge: float) -> float:
        """The next frame's probability of closed eyes, from the network's and that frame's edge. It is never lower."""
        if edge > 0:
            self._held_for, self._opened_for = _HELD_FRAMES, 0
        elif edge < 0 and self._held_for <= _HELD_FRAMES - _ECHO_FRAMES:
            self._held_for, self._opened_for = 0, _JUST_OPENED_FRAMES * self.is_held
        else:
            self._held_for, self._opened_for = max(0, self._held_for - 1), max(0, self._opened_for - 1)
        odds = self._thresholds.own_closing_odds if self.is_held else 1.0
        return closed_prob * odds / (1 + closed_prob * (odds - 1))

    def let_go(self) -> None:
        """End the hold, because a blink has shown that the eyes are open."""
        self._held_for = 0
