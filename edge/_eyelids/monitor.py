"""The tracker joined to the state machine: the signal path's batches in, and records in the order of time out.

Blinks that have grown long and slow since the drive began, which often comes before the first doze.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from edge._eyelids.frames import FRAME, FRAME_SECONDS, frames_in
from edge._eyelids.state_machine import CLOSING_LAG_SECONDS, EyeStateMachine
from edge._eyelids.tracker import EyelidTracker, NoTracker
from edge.records import Event, Status
from edge.signal.path import Batch, Found, Window
from edge.thresholds import Thresholds

_START_BLINKS, _START_SECONDS = 12, 60.0
"""The driver's own start lasts for so many blinks, or so long if that is sooner."""
_APART_SECONDS = 1.0


class SlowBlinkCounter:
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


class EyelidMonitor:
    """Steps the `machine` through the `tracker`'s evidence, and measures the share of each window spent closed."""

    def __init__(self, tracker: EyelidTracker | NoTracker, machine: EyeStateMachine, thresholds: Thresholds) -> None:
        self._tracker, self._machine, self._thresholds = tracker, machine, thresholds
        self._slow_blinks = SlowBlinkCounter(thresholds)
        self._frame = 0
        self._closed: list[float] = []
        """How far each frame of the window under way counts as closed."""

    def follow(self, batch: Batch) -> Iterator[Found]:
        """All that was found in the batch, with the machine's events. Each comes while the machine is at its time."""
        frames, timed = batch
        # The tracker may forget at the end of these windows, so its network must not run past one.
        stops = [
            points // FRAME
            for points, item in timed
            if isinstance(item, Window) and (item.values is None or self._machine.is_paused)
        ]
        pushed, end = frames.first, frames.first + len(frames.valid)
        for points, item in [*timed, (end * FRAME, None)]:
            if points // FRAME > pushed:
                stop = next((stop for stop in stops if stop > pushed), end)
                self._tracker.push(frames.between(pushed, stop))
                pushed = stop
            yield from self._step_to(points // FRAME)
            yield from self._take(item) if item else ()

    def _step_to(self, stop: int) -> list[Event]:
        tracker, machine, found = self._tracker, self._machine, []
        while self._frame < stop:
            self._frame += 1
            evidence = tracker.next_evidence()
            events = machine.step(evidence)
            self._closed.append(1.0 if machine.is_surely_closed else evidence.closed_prob)
            for event in events:
                self._backdate(event)
            found += events
            if evidence.slow_blink_prob >= self._thresholds.slow_blink and evidence.valid and not machine.is_paused:
                found += self._slow_blinks.slow_blink(self._frame * FRAME_SECONDS)
        return found

    def _backdate(self, event: Event) -> None:
        """A closure counts from its start, though it is reported later."""
        if event.kind == "closure":
            frames = min(frames_in(event.end - event.start - CLOSING_LAG_SECONDS / 2), len(self._closed))
            self._closed[-frames:] = [max(self._closed[-1], earlier) for earlier in self._closed[-frames:]]

    def _take(self, item: Found) -> list[Found]:
        if isinstance(item, Window):
            return self._end_window(item)
        if isinstance(item, Status):
            self._tracker.add_status(item)
        elif item.kind == "blink":
            self._tracker.add_blink(item)
            self._slow_blinks.blink()
        return [item]

    def _end_window(self, window: Window) -> list[Found]:
        share, self._closed = sum(self._closed) / len(self._closed), []
        window = replace(window, shut=max(window.shut, share)) if window.values is not None else window
        may_be_napping = self._machine.is_paused and share > self._thresholds.unsure_window
        is_awake = self._machine.state.name != "closed" and not may_be_napping
        return [*self._tracker.end_window(window, is_worn=self._machine.is_worn, is_awake=is_awake)]
