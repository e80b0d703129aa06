"""From the probability that the eyes are shut to checks, closures and their ends."""

from edge._eyelids.checks import Checks
from edge._eyelids.frames import FRAME_SECONDS, frames_in
from edge.records import SLEEP_SECONDS, Event, EventKind
from edge.thresholds import Thresholds

_LATELY_KEPT = 0.9
"""Of a high probability, from each frame to the next."""
CLOSING_LAG_SECONDS, _OPENING_LAG_SECONDS = 0.6, 0.3
"""How long after the middle of each edge the probability follows. A closing must first outlast a blink."""


class Closures:
    """Follows one drive, frame by frame. Without `checks`, only what the tracker is sure of is reported."""

    def __init__(self, thresholds: Thresholds, checks: bool) -> None:
        self._thresholds, self.checks = thresholds, Checks(thresholds, checks)
        self.frame = 0
        """How many have been taken."""
        self.standing: Event | None = None
        """The check that awaits its answer, or the last that was reported of the closure under way."""
        self.is_sure = False
        """Of the closure under way."""
        self._shut = self._lately = 0.0
        """The probability, and its highest of the last seconds."""
        self._can_see = False
        self._shut_for = self._open_for = self._answer_by = 0
        self._dozy_until = self._surely_dozy_until = 0

    @property
    def is_calm(self) -> bool:
        """Whether nothing can happen until the probability passes `maybe_shut`."""
        return not (self.standing or self.checks.lost_sight)

    def pass_over(self, frames: int) -> None:
        """While it is calm, take at once so many frames in which the eyes are clearly open."""
        self.frame, self._shut_for = self.frame + frames, 0

    def step(self, shut: float, can_see: bool, by_network: float) -> Event | None:
        """Take the next frame's probability. Only a frame in which the tracker `can_see` starts or ends a closure.

        A profile may have raised it from what it was `by_network`. That can bring a check, but makes nothing sure.
        """
        self.frame, self._shut, self._can_see = self.frame + 1, shut, can_see
        is_owed = self.checks.needs_sign_of_life(self.frame)
        self._shut_for = self._shut_for + can_see if shut > self._thresholds.maybe_shut or is_owed else 0
        self._lately = max(shut, self._lately * _LATELY_KEPT)
        self._open_for = self._open_for + 1 if can_see and not is_owed and self._shows_open_eyes() else 0
        has_lasted = can_see and self._shut_for >= self._thresholds.microsleep_frames
        needed = self._thresholds.sure_again if self.frame < self._surely_dozy_until else self._thresholds.sure
        is_sure = has_lasted and by_network > needed
        if not self.standing:
            return self._begin(shut, by_network, is_sure) if has_lasted else None
        if self.standing.kind == "check":
            return self._await_answer(self.standing, is_sure)
        return self._follow(self.standing, is_sure)

    def blink(self, blink: Event) -> Event | None:
        """One that began after a check answers it. Noise can look like one, so it counts only on good signal."""
        self.checks.blinked(self.frame)
        if not (self.standing and self._can_see) or blink.start < self.standing.end:
            return None
        if self.standing.kind == "check":
            return self._answer(self.standing)
        return self._reopen(self.standing, blink.start) if self._shut < self._thresholds.twitching else None

    def lids_rose(self) -> Event | None:
        """The driver's own reopening has shown. Like a blink, it ends a closure that the network has doubts of."""
        if not (
            self.standing
            and self.standing.kind != "check"
            and self._can_see
            and self._shut < self._thresholds.maybe_shut
        ):
            return None
        return self._reopen(self.standing, self._now - _OPENING_LAG_SECONDS)

    def press(self) -> None:
        """The button answers a check too. It counts toward backing off, also if it comes late."""
        self.checks.pressed(self.frame, as_answer=bool(self.standing) and not self.is_sure)
        self._lately = 1.0  # So that a sleep which has faded from the network's memory can end.
        if self.standing and self.standing.kind == "check":
            self._answer(self.standing)

    def quiet_frames(self) -> int:
        """How many more can come before the one in which anything could be due."""
        return 0 if self.standing else max(0, self._thresholds.microsleep_frames - 1 - self._shut_for)

    def _shows_open_eyes(self) -> bool:
        """A long sleep may fade from the network's memory, so only a sudden fall ends one."""
        is_long = self.standing and self._now - self.standing.start > self._thresholds.sure_after_seconds
        return self._shut < self._thresholds.open_under and (self._lately > self._thresholds.maybe_shut or not is_long)

    def _begin(self, shut: float, by_network: float, is_sure: bool) -> Event | None:
        start = max(0.0, self._now - (self._shut_for - 1) * FRAME_SECONDS - CLOSING_LAG_SECONDS)
        self.is_sure = is_sure
        if is_sure:
            return self._report("closure", start)
        if self.checks.ask(self.frame, shut, by_network, self._shut_for, self.frame < self._dozy_until):
            self._answer_by = self.frame + self._thresholds.answer_frames
            return self._report("check", start)
        return None

    def _await_answer(self, check: Event, is_sure: bool) -> Event | None:
        if self._open_for:
            return self._answer(check)
        self.is_sure = is_sure
        return self._report("closure", check.start) if is_sure or self.frame >= self._answer_by else None

    def _follow(self, closure: Event, is_sure: bool) -> Event | None:
        seconds = self._now - closure.start
        self.is_sure = self.is_sure or is_sure or seconds > self._thresholds.sure_after_seconds
        if self._open_for >= (needed := self._thresholds.open_frames):
            return self._reopen(closure, self._now - (needed - 1) * FRAME_SECONDS - _OPENING_LAG_SECONDS)
        if closure.end - closure.start < SLEEP_SECONDS <= seconds and not self._open_for:
            return self._report("sleep", closure.start)
        return None

    def _reopen(self, closure: Event, end: float) -> Event:
        self.standing, self._shut_for = None, 0
        self._dozy_until = self.frame + frames_in(self._thresholds.soon_seconds)
        if self.is_sure:
            self._surely_dozy_until = self._dozy_until
        return self._event("reopening", closure.start, end)

    def _answer(self, check: Event) -> Event:
        self.standing, self._shut_for = None, 0
        self.checks.answered(self.frame)
        return self._event("answer", check.start, self._now)

    def _report(self, kind: EventKind, start: float) -> Event:
        self.standing = self._event(kind, start, self._now)
        return self.standing

    def _event(self, kind: EventKind, start: float, end: float) -> Event:
        return Event(kind, round(start, 3), round(end, 3), 0.0, 0.0, tracked=True, unsure=not self.is_sure)

    @property
    def _now(self) -> float:
        return self.frame * FRAME_SECONDS
