"""What a driver means by holding the button. It has no clock: each call is told the time in seconds."""

import math
from typing import Literal

Gesture = Literal["pause", "fit_test"]

HOLD_SECONDS = (2.0, 8.0)
"""The manual asks for three. A shorter press is a tap."""
STUCK_SECONDS = 10.0
_CALM_SECONDS = 3.0
"""With no sound and no press before a gesture. A driver who is still answering an alert leaves less."""
_GAP_SECONDS = (0.25, 4.0)
"""Between a gesture's two presses. A contact that bounces as it comes free leaves less."""
_SETTLE_SECONDS = 1.0
"""With no press after a gesture, which a loose wire seldom leaves."""


class Gestures:
    """A hold and then a tap asks for a pause, and two holds for the fit test.

    Each takes two presses, so that a button which sticks and comes free gives neither. Nor does any press that may
    have answered a sound.
    """

    def __init__(self) -> None:
        self._pressed_at: float | None = None
        self._released_at = self._sounded_at = -math.inf
        self._lengths: list[float] | None = None
        """Of the presses so far, or None if they can no longer be a gesture."""

    def sound(self, now: float) -> None:
        """Say that an alert is sounding."""
        self._sounded_at, self._lengths = now, None

    def press(self, now: float) -> None:
        gap, self._pressed_at = now - self._released_at, now
        if self._lengths and _GAP_SECONDS[0] <= gap <= _GAP_SECONDS[1]:
            return
        self._lengths = [] if min(gap, now - self._sounded_at) >= _CALM_SECONDS else None

    def release(self, now: float) -> None:
        if self._pressed_at is not None and self._lengths is not None:
            self._lengths.append(now - self._pressed_at)
        self._pressed_at, self._released_at = None, now

    def is_stuck(self, now: float) -> bool:
        return self._pressed_at is not None and now - self._pressed_at >= STUCK_SECONDS

    def take(self, now: float) -> Gesture | None:
        """The gesture that has just been completed, once."""
        lengths = self._lengths or []
        if len(lengths) != 2 or self._pressed_at is not None or now - self._released_at < _SETTLE_SECONDS:
            return None
        self._lengths = None
        if lengths[0] < HOLD_SECONDS[0] or max(lengths) > HOLD_SECONDS[1]:
            return None
        return "pause" if lengths[1] < HOLD_SECONDS[0] else "fit_test"
