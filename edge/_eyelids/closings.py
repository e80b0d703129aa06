"""A driver's own closing, from their fit test, as a second witness beside the network.

Its shape in vertical EOG holds the closing's size and speed, and the amplifier's sign and high-pass.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge._eyelids.frames import FRAME_SECONDS, STEPS, Frames, frames_in
from edge.thresholds import NORMAL

BEFORE, AFTER = 10, 16
"""Steps of 32 ms on each side of an edge's middle. By the last of them, a blink would be over."""
POINTS = BEFORE + AFTER
STEP_SECONDS = FRAME_SECONDS / STEPS
_CLOSING_LIKENESS, _CLOSING_SIZES = 0.9, (0.55, 2.0)
_REOPENING_LIKENESS, _REOPENING_SIZE = 0.8, 0.4
_HELD_FRAMES = frames_in(6)
_ECHO_FRAMES = 2
"""An edge that is leaving a stretch looks like one of the other sign."""
_JUST_OPENED_FRAMES = 4
_DRIFTS = np.linalg.qr(np.vander(np.arange(POINTS), 3))[0].T


class Likeness(NamedTuple):
    """For each of n stretches: its `size` in times a shape's, and its `correlation` with that shape."""

    size: np.ndarray
    correlation: np.ndarray


def without_drift(levels: np.ndarray) -> np.ndarray:
    """(..., POINTS) less the parabola that fits it best. An electrode's swing is that smooth, and the lids are not."""
    for drift in _DRIFTS:
        levels = levels - (levels * drift).sum(axis=-1, keepdims=True) * drift
    return levels


def stretches_of(steps: np.ndarray) -> np.ndarray:
    """The levels (n - POINTS + 1, POINTS) without drift, from each place in the changes `steps` (n,)."""
    return without_drift(sliding_window_view(steps, POINTS).cumsum(axis=1))


def likeness(stretches: np.ndarray, shape: np.ndarray) -> Likeness:
    """Both are without drift."""
    shared, own = (stretches * shape).sum(axis=1), float(shape @ shape)
    return Likeness(shared / own, shared / np.sqrt(own * np.square(stretches).sum(axis=1) + 1e-12))


def steps_of(frames: Frames) -> np.ndarray:
    """The changes (n STEPS,) in vertical EOG in uV, in order. There are none where a frame is not sound."""
    return np.where(frames.sound, frames.steps, 0).T.ravel()


class OwnClosings:
    """Follows one drive. `closing_uv` (POINTS,) is the profile's."""

    def __init__(self, closing_uv: Sequence[float]) -> None:
        self._shape, self._past = without_drift(np.array(closing_uv)), np.zeros(POINTS - 1)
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
        if not len(frames.sound):
            return np.zeros(0)
        steps = np.concatenate([self._past, steps_of(frames)])
        self._past = steps[1 - POINTS :]
        size, correlation = likeness(stretches_of(steps), self._shape)
        closes = (correlation > _CLOSING_LIKENESS) & (size > _CLOSING_SIZES[0]) & (size < _CLOSING_SIZES[1])
        opens = (correlation < -_REOPENING_LIKENESS) & (size < -_REOPENING_SIZE)
        has_closed, has_opened = (found.reshape(-1, STEPS).any(axis=1) for found in (closes, opens))
        return np.where(has_closed, 1.0, -1.0 * has_opened)

    def raised(self, shut: float, edge: float) -> float:
        """The next frame's probability of shut eyes, from the network's and that frame's edge. It is never lower."""
        if edge > 0:
            self._held_for, self._opened_for = _HELD_FRAMES, 0
        elif edge < 0 and self._held_for <= _HELD_FRAMES - _ECHO_FRAMES:
            self._held_for, self._opened_for = 0, _JUST_OPENED_FRAMES * self.is_held
        else:
            self._held_for, self._opened_for = max(0, self._held_for - 1), max(0, self._opened_for - 1)
        return shut * NORMAL.own_closing_odds / (1 + shut * (NORMAL.own_closing_odds - 1)) if self.is_held else shut

    def let_go(self) -> None:
        """Something else has shown that the eyes are open."""
        self._held_for = 0
