"""Blinks that have grown long and slow since the drive began, which often comes before the first doze."""

from collections import deque

from edge.records import Event

SLOW = 0.2
"""The network's probability from which a blink counts as slow."""
_WITHIN_SECONDS, _AT_LEAST = 60.0, 3
_START_BLINKS, _START_SECONDS = 12, 60.0
"""The driver's own start lasts for so many blinks, or so long if that is sooner."""
_MORE_FOR_EACH = 2
"""Each slow blink in that start asks for so many more, since some people always blink slowly."""
_APART_SECONDS = 1.0
_REST_SECONDS = 300.0


class SlowBlinks:
    """Follows one drive."""

    def __init__(self) -> None:
        self._blinks = self._at_start = 0
        self._times: deque[float] = deque()
        self._last = self._rest_until = 0.0

    def blink(self) -> None:
        """Count an ordinary one."""
        self._blinks += 1

    def slow_blink(self, t: float) -> Event | None:
        """Take a frame at `t` in which one has just ended. Gives an event if they have become many."""
        is_new, self._last = t - self._last > _APART_SECONDS, t
        if not is_new:
            return None
        if self._blinks < _START_BLINKS and t < _START_SECONDS:
            self._at_start += 1
            return None
        self._times.append(t)
        while t - self._times[0] > _WITHIN_SECONDS:
            self._times.popleft()
        if t < self._rest_until or len(self._times) < _AT_LEAST + _MORE_FOR_EACH * self._at_start:
            return None
        self._rest_until = t + _REST_SECONDS
        return Event("slow_blinks", round(self._times[0], 3), round(t, 3), 0.0, 0.0)
