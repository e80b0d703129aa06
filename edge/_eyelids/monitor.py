"""The eyelid tracker joined to the state machine, and the counter of slow blinks.

The signal path's batches go in, and records come out in the order of time.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from edge._eyelids.frames import FRAME, FRAME_SECONDS, frames_in
from edge._eyelids.state_machine import CLOSING_LAG_SECONDS, EyeStateMachine
from edge._eyelids.tracker import EyelidTracker, NoTracker
from edge.records import Event, Status
from edge.signal.path import Batch, PathOutput, Window
from edge.thresholds import Thresholds

_START_BLINKS, _START_SECONDS = 12, 60.0
"""The start of a drive, which sets the driver's baseline, lasts this many blinks or seconds, whichever is sooner."""
_MIN_GAP_SECONDS = 1.0


class SlowBlinkCounter:
    """Counter of slow blinks, against the driver's baseline at the start of the drive.

    A slow blink lasts from about 0.4 to 1.5 s. Blinks often grow long and slow before the first doze.
    """

    def __init__(self, thresholds: Thresholds) -> None:
        self._thresholds = thresholds
        self._blinks = self._slow_at_start = 0
        self._times: deque[float] = deque()
        self._last_time = self._rest_until = 0.0

    def add_blink(self) -> None:
        """Count an ordinary blink."""
        self._blinks += 1

    def add_slow_blink(self, t: float) -> list[Event]:
        """Count a slow blink that ended at `t` seconds, and return an event if they have become frequent."""
        is_new, self._last_time = t - self._last_time > _MIN_GAP_SECONDS, t
        if not is_new:
            return []
        if self._blinks < _START_BLINKS and t < _START_SECONDS:
            self._slow_at_start += 1
            return []
        self._times.append(t)
        while t - self._times[0] > self._thresholds.slow_within_seconds:
            self._times.popleft()
        needed = self._thresholds.slow_blinks + self._thresholds.more_for_each_at_start * self._slow_at_start
        if t < self._rest_until or len(self._times) < needed:
            return []
        self._rest_until = t + self._thresholds.slow_rest_seconds
        return [Event("slow_blinks", round(self._times[0], 3), round(t, 3), 0.0, 0.0)]


class EyelidMonitor:
    """Loop that feeds the `tracker`'s evidence to the `machine`, and measures each window's share of closed eyes."""

    def __init__(self, tracker: EyelidTracker | NoTracker, machine: EyeStateMachine, thresholds: Thresholds) -> None:
        self._tracker, self._machine, self._thresholds = tracker, machine, thresholds
        self._slow_blinks = SlowBlinkCounter(thresholds)
        self._frame = 0
        self._closed_probs: list[float] = []
        """How far each frame of the window under way counts as closed."""

    def follow(self, batch: Batch) -> Iterator[PathOutput]:
        """Yield the batch's outputs and the machine's events in order, each while the machine is at its time."""
        frames, timed = batch
        # The tracker may be reset at the end of these windows, so its network must not run past one.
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
            yield from self._handle(item) if item else ()

    def _step_to(self, stop: int) -> list[Event]:
        tracker, machine, all_events = self._tracker, self._machine, []
        while self._frame < stop:
            self._frame += 1
            evidence = tracker.next_evidence()
            events = machine.step(evidence)
            self._closed_probs.append(1.0 if machine.is_surely_closed else evidence.closed_prob)
            for event in events:
                self._backdate(event)
            all_events += events
            if evidence.slow_blink_prob >= self._thresholds.slow_blink and evidence.valid and not machine.is_paused:
                all_events += self._slow_blinks.add_slow_blink(self._frame * FRAME_SECONDS)
        return all_events

    def _backdate(self, event: Event) -> None:
        """Count a closure from its start, although it is reported later."""
        if event.kind == "closure":
            frames = min(frames_in(event.end - event.start - CLOSING_LAG_SECONDS / 2), len(self._closed_probs))
            self._closed_probs[-frames:] = [
                max(self._closed_probs[-1], earlier) for earlier in self._closed_probs[-frames:]
            ]

    def _handle(self, item: PathOutput) -> list[PathOutput]:
        if isinstance(item, Window):
            return self._end_window(item)
        if isinstance(item, Status):
            self._tracker.add_status(item)
        elif item.kind == "blink":
            self._tracker.add_blink(item)
            self._slow_blinks.add_blink()
        return [item]

    def _end_window(self, window: Window) -> list[PathOutput]:
        closed_share, self._closed_probs = sum(self._closed_probs) / len(self._closed_probs), []
        window = replace(window, shut=max(window.shut, closed_share)) if window.values is not None else window
        may_be_napping = self._machine.is_paused and closed_share > self._thresholds.unsure_window
        is_awake = self._machine.state.name != "closed" and not may_be_napping
        return [*self._tracker.end_window(window, is_worn=self._machine.is_worn, is_awake=is_awake)]
