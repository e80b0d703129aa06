"""Blinks that have grown long and slow since the drive began, which often comes before the first doze."""

from collections import deque

from edge.records import Event
from edge.thresholds import Thresholds

_START_BLINKS, _START_SECONDS = 12, 60.0
"""The driver's own start lasts for so many blinks, or so long if that is sooner."""
_APART_SECONDS = 1.0


class SlowBlinks:
    """Counter of slow blinks, against the driver's own start."""

    def __init__(self, thresholds: Thresholds) -> None:
        self._limits = thresholds
        self._blinks = self._at_start = 0
        self._times: deque[float] = deque()
        self._last = self._rest_until = 0.0

    def blink(self) -> None:
        """Count an ordinary one."""
        self._blinks += 1

    def slow_blink(self, t: float) -> list[Event]:
        """Take a frame at `t` in which one has just ended. Gives an event if they have become many."""
        is_new, self._last = t - self._last > _APART_SECONDS, t
        if not is_new:
            return []
        if self._blinks < _START_BLINKS and t < _START_SECONDS:
            self._at_start += 1
            return []
        self._times.append(t)
        while t - self._times[0] > self._limits.slow_within_seconds:
            self._times.popleft()
        needed = self._limits.slow_blinks + self._limits.more_for_each_at_start * self._at_start
        if t < self._rest_until or len(self._times) < needed:
            return []
        self._rest_until = t + self._limits.slow_rest_seconds
        return [Event("slow_blinks", round(self._times[0], 3), round(t, 3), 0.0, 0.0)]
