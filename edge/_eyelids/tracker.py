"""From the network's chances of closing and opening to closures, their ends, and each window's share of time shut."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge._eyelids.inputs import TrackerInputs
from edge._eyelids.network import BlockRunner, RunGraph, shut_probabilities
from edge._sensitivity import Sensitivity
from edge.records import SLEEP_SECONDS, Event, EventKind, Status
from edge.signal._frames import FRAME, FRAME_SECONDS, Frames
from edge.signal.path import Found, Timed, Window

_MAYBE_SHUT = 0.3
"""A closure is timed from when the probability rises above this, and is over when it falls below."""
_CLOSING_LAG_SECONDS, _OPENING_LAG_SECONDS = 0.55, 0.15
"""How long after the middle of each edge that happens. A closing must first outlast a blink."""
_MICROSLEEP_FRAMES = 5
"""With the lag, a clear closure is reported after 1.1 s."""
_OPEN_FRAMES = 4
"""The eyes must stay open so long. A failing electrode shows within this, and the shortest alert can be heard."""
_BLIND_FRAMES = 4
"""After an unsound frame, the step back to real signal is no eye movement."""
_VOTE_FRAMES = 4
"""The edge rules and the network reach their verdicts on one closing within this of each other."""
_ALPHA_SECONDS = 4.0
"""Alpha is pooled over 8 s, so the eyes have been shut for at least this long when it tells."""
_STALE_ALPHA_FRAMES = round(8 / FRAME_SECONDS)
"""After a reopening, the pool still holds that closure's alpha."""
_DOZY_FRAMES, _DOZY_ODDS = round(30 / FRAME_SECONDS), 10.0
"""For so long after a closure, the odds of another are so many times higher. Without this, a driver whose eyes open
only briefly would seem to be glancing down."""
_SEEN_OPENING = 0.05
"""Smaller chances are doubt rather than an edge or a blink. They must not add up to waking a sleeper."""


class EyelidTracker:
    """Follows one drive. Only good signal can start a closure or end one."""

    def __init__(self, run: RunGraph, inputs: TrackerInputs, sensitivity: Sensitivity) -> None:
        self.inputs = inputs
        self._network, self._sensitivity = BlockRunner(run), sensitivity
        self._frame = self._blind_until = self._rules_agree_until = 0
        self._reopened = -_DOZY_FRAMES
        self._usable = True
        self._shut = 0.0
        """The probability, as of the last frame."""
        self._shut_for = self._open_for = 0
        """Frames."""
        self._closure: Event | None = None
        """The last that was reported of the closure that stands."""
        self._window: list[float] = []
        """The probability in each frame of the window under way."""

    def follow(self, frames: Frames, timed: Sequence[Timed]) -> list[Found]:
        """Give back what was found along with these frames, with each window's `shut` set.

        The closures among it are the edge rules'. They count as votes, and ours take their place.
        """
        inputs = self.inputs.push(frames, timed)
        table = np.vstack([self._network.push(inputs.values), *inputs[1:]])
        found: list[Found] = []
        waiting: list[Timed] = []
        for points, item in timed:
            if isinstance(item, Event) and item.kind != "closure":
                waiting.append((points, item))
                continue
            found += self._advance_to(points // FRAME, table[:, self._frame - frames.first :], waiting)
            waiting = []
            if isinstance(item, Status):
                self._usable = item.is_usable
            if isinstance(item, Event):
                self._rules_agree_until = self._frame + _VOTE_FRAMES
            else:
                found.append(self._end_window(item) if isinstance(item, Window) else item)
        return found + self._advance_to(frames.first + table.shape[1], table[:, self._frame - frames.first :], waiting)

    def quiet_seconds(self) -> float:
        """How much more signal can come before a closure, sleep or a reopening could be due."""
        if not self._closure:
            return max(0, _MICROSLEEP_FRAMES - self._shut_for) * FRAME_SECONDS
        until_sleep = self._closure.start + SLEEP_SECONDS - self._now
        return min((_OPEN_FRAMES - self._open_for) * FRAME_SECONDS, until_sleep if until_sleep > 0 else np.inf)

    def _advance_to(self, stop: int, table: np.ndarray, events: Sequence[Timed]) -> list[Found]:
        """Take the frames before `stop` from a `table` that starts with the next. Ours go in order among `events`."""
        columns = table[:, : max(0, stop - self._frame)].tolist()
        if self._passes_calmly(*columns):
            return [event for _, event in events]
        return [event for _, event in sorted([*self._advance(columns), *events], key=lambda pair: pair[0])]

    def _passes_calmly(self, *columns: list[float]) -> bool:
        """Take these frames at once if nothing happens in them, as is usual. It saves a tenth of a file's time."""
        closing, opening, by_alpha, alpha_rise, unsound = columns
        is_dozy = self._closure or self._frame < self._reopened + _DOZY_FRAMES
        if is_dozy or not closing or self._frame < self._blind_until or any(unsound):
            return False
        shut = shut_probabilities(zip(closing, opening, strict=True), self._shut)
        if max(shut) > _MAYBE_SHUT or max(alpha_rise) > self._sensitivity.alpha_rise:
            return False
        self._window += [one if one > other else other for one, other in zip(shut, by_alpha, strict=True)]
        self._frame, self._shut, self._shut_for = self._frame + len(shut), shut[-1], 0
        return True

    def _advance(self, columns: list[list[float]]) -> list[Timed]:
        found: list[Timed] = []
        for closing, opening, by_alpha, alpha_rise, unsound in zip(*columns, strict=True):
            self._frame += 1
            if unsound:
                self._blind_until = self._frame + _BLIND_FRAMES
            if self._closure:
                found += [(self._frame * FRAME, e) for e in self._follow_closure(self._closure, closing, opening)]
                continue
            if self._frame > self._blind_until:
                self._shut = (self._shut + (1 - self._shut) * closing) * (1 - opening)
            shut, since_closure = self._shut, self._frame - self._reopened
            if since_closure < _STALE_ALPHA_FRAMES:
                by_alpha = alpha_rise = 0.0
            self._window.append(shut if shut > by_alpha else by_alpha)
            if since_closure < _DOZY_FRAMES:
                shut = shut * _DOZY_ODDS / (1 + shut * (_DOZY_ODDS - 1))
            self._shut_for = self._shut_for + 1 if shut > _MAYBE_SHUT else 0
            if alpha_rise > self._sensitivity.alpha_rise and self._can_see:
                found.append(self._close(1.0, max(self._seconds_shut, _ALPHA_SECONDS)))
            elif self._shut_for >= _MICROSLEEP_FRAMES and shut > self._needed and self._can_see:
                found.append(self._close(shut, self._seconds_shut))
        return found

    def _close(self, shut: float, seconds: float) -> Timed:
        """The eyes have been shut for so long, which the window under way is told too."""
        frames = min(round(seconds / FRAME_SECONDS), len(self._window))
        self._window[-frames:] = [1.0] * frames
        self._shut, self._open_for = shut, 0
        self._closure = self._event("closure", max(0.0, self._now - seconds), self._now)
        return self._frame * FRAME, self._closure

    def _follow_closure(self, closure: Event, closing: float, opening: float) -> list[Found]:
        asleep = closure.end - closure.start >= SLEEP_SECONDS
        if not self._can_see:
            self._shut = 1.0
        elif opening > _SEEN_OPENING or not asleep:
            self._shut = (self._shut + (1 - self._shut) * closing) * (1 - opening)
        else:
            self._shut += (1 - self._shut) * closing
        self._open_for = self._open_for + 1 if self._shut < _MAYBE_SHUT else 0
        self._window.append(self._shut if self._open_for else 1.0)
        if self._open_for >= _OPEN_FRAMES:
            self._closure, self._shut_for, self._reopened = None, 0, self._frame
            end = self._now - (self._open_for - 1) * FRAME_SECONDS - _OPENING_LAG_SECONDS
            return [self._event("reopening", closure.start, end)]
        if not asleep and not self._open_for and self._now - closure.start >= SLEEP_SECONDS:
            self._closure = self._event("sleep", closure.start, self._now)
            return [self._closure]
        return []

    def _end_window(self, window: Window) -> Window:
        share, self._window = sum(self._window) / len(self._window), []
        if window.values is not None:
            return replace(window, shut=share)
        if not self._closure:  # What bad signal suggested is forgotten.
            self._shut, self._shut_for = 0.0, 0
        return window

    @property
    def _needed(self) -> float:
        """A closure is believed more readily if the edge rules saw it too, or once it has lasted as long as sleep."""
        if self._frame <= self._rules_agree_until:
            return self._sensitivity.with_rules
        return self._sensitivity.sleep if self._seconds_shut >= SLEEP_SECONDS else self._sensitivity.microsleep

    @property
    def _seconds_shut(self) -> float:
        return (self._shut_for - 1) * FRAME_SECONDS + _CLOSING_LAG_SECONDS

    @property
    def _now(self) -> float:
        return self._frame * FRAME_SECONDS

    @property
    def _can_see(self) -> bool:
        return self._usable and self._frame > self._blind_until

    @staticmethod
    def _event(kind: EventKind, start: float, end: float) -> Event:
        return Event(kind, round(start, 3), round(end, 3), 0.0, 0.0, tracked=True)
