"""What a fit test has taught about the driver, and whether it still fits today's signal.

A driver's own closing, from their fit test, as a second witness beside the network.

Its shape in vertical EOG holds the closing's size and speed, and the amplifier's sign and high-pass.
"""

import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np

from edge._eyelids.frames import STEPS, Frames, frames_in
from edge._eyelids.templates import detrend, match, segments_of, steps_of
from edge.records import Event
from edge.signal.montage import Electrodes
from edge.thresholds import Thresholds

BEFORE, AFTER = 10, 16
"""Steps of 32 ms on each side of an edge's middle. By the last of them, a blink would be over."""
POINTS = BEFORE + AFTER
_HELD_FRAMES = frames_in(6)
_ECHO_FRAMES = 2
"""An edge that is leaving a segment looks like one of the other sign."""
_JUST_OPENED_FRAMES = 4

_BLINKS_KEPT, _BLINKS_TO_JUDGE = 15, 7


class ClosingMatcher:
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


class DriverProfile:
    """A fit test's profile in use: its `blink_uv`, the `montage` that it was made on, and any templates in uV."""

    def __init__(
        self,
        blink_uv: float,
        montage: str,
        closing_uv: Sequence[float],
        answer_uv: Sequence[float],
        electrodes: Electrodes,
        thresholds: Thresholds,
    ) -> None:
        self._answer = detrend(np.array(answer_uv)) if answer_uv else None
        self.blink_uv, self.closings = blink_uv, ClosingMatcher(closing_uv, thresholds) if closing_uv else None
        self._thresholds = thresholds
        self._has_moved = montage != electrodes.montage.name
        self.misfit = f"it was made on the montage '{montage}'" if self._has_moved else None
        """Why the profile is set aside, if it is."""
        self._told: str | None = None
        self._new: list[float] = []
        self._sizes: deque[float] = deque(maxlen=_BLINKS_KEPT)
        """Of the latest blinks on good signal, in times the profile's."""

    @property
    def answer(self) -> np.ndarray | None:
        """The template of the blink with which they answer a check, unless the profile is set aside."""
        return None if self.misfit else self._answer

    def blink(self, blink: Event) -> None:
        self._new.append(blink.polarity * blink.amplitude / self.blink_uv)

    def end_window(self, is_good: bool) -> str | None:
        """Judge the fit again. Gives what to tell the driver, if that has changed."""
        self._sizes.extend(self._new if is_good else ())
        self._new = []
        if len(self._sizes) >= _BLINKS_TO_JUDGE and not self._has_moved:
            self.misfit = self._misfit_of(statistics.median_low(self._sizes))
        if not is_good or bool(self.misfit) == bool(self._told):
            return None
        self._told = self.misfit
        if self.misfit:
            return f"the profile is set aside, as {self.misfit}: do the fit test again"
        return "the profile fits again, and is in use"

    def _misfit_of(self, size: float) -> str | None:
        limit = self._thresholds.profile_fits_within if self.misfit else self._thresholds.profile_misfits_from
        if size < 0:
            return "blinks point the other way today"
        return None if 1 / limit < size < limit else f"blinks are {size:.1f} times its size today"
