"""A fit test's profile in a drive: the matched filter for the driver's closing, and whether the profile still fits.

The closing's shape in vertical EOG holds its size and speed, and the amplifier's sign and high-pass, so it is evidence
beside the network's. After a match the odds of closed eyes count `own_closing_odds` times, for 6 s or until the lids
rise. That can bring a check that would not have come, but never a loud alert without a check, and it does not help with
lids that sink slowly. The driver's own reopening also ends an alert that the network no longer supports.

A profile is set aside on another montage, or once the latest 7 to 15 blinks point the other way or are
`profile_misfits_from` times larger or smaller than its own. It is taken up again when the blinks fit. The template of
the rehearsed answer only answers a check, and never ends a closure.
"""

import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np

from edge._eyelids.frames import STEPS, Frames, frames_in
from edge._eyelids.templates import detrend, detrended_segments, match, vertical_steps
from edge.records import Event
from edge.signal.montage import Electrodes
from edge.thresholds import Thresholds

BEFORE, AFTER = 10, 16
"""Steps of 32 ms before and after a transition's middle. By the last of them, a blink would be over."""
POINTS = BEFORE + AFTER
_HOLD_FRAMES = frames_in(6)
_ECHO_FRAMES = 2
"""Frames after a closing in which a reopening is ignored: as it leaves the segment, a closing looks like one."""
_JUST_OPENED_FRAMES = 4

_MAX_BLINKS, _MIN_BLINKS = 15, 7


class ClosingMatcher:
    """Streaming matched filter for a profile's `closing_uv` (POINTS,)."""

    def __init__(self, closing_uv: Sequence[float], thresholds: Thresholds) -> None:
        self._template, self._past = detrend(np.array(closing_uv)), np.zeros(POINTS - 1)
        self._thresholds = thresholds
        self._hold_left = self._opened_left = 0

    @property
    def has_just_opened(self) -> bool:
        return self._opened_left > 0

    @property
    def is_held(self) -> bool:
        """Whether the lids have come down lately, and not gone up since."""
        return self._hold_left > 0

    def transitions(self, frames: Frames) -> np.ndarray:
        """Return (n,) for the n frames: 1 where a closing has just shown, -1 where a reopening has, and else 0."""
        steps, limits = np.concatenate([self._past, vertical_steps(frames)]), self._thresholds
        self._past = steps[1 - POINTS :]
        size, correlation = match(detrended_segments(steps, POINTS), self._template)
        min_size, max_size = limits.own_closing_size
        closes = (correlation > limits.own_closing_correlation) & (size > min_size) & (size < max_size)
        opens = (correlation < -limits.own_reopening_correlation) & (size < -limits.reopening_size)
        has_closed, has_opened = (mask.reshape(-1, STEPS).any(axis=1) for mask in (closes, opens))
        return np.where(has_closed, 1.0, -1.0 * has_opened)

    def boost(self, closed_prob: float, transition: float) -> float:
        """Return the next frame's probability of closed eyes, raised while a closing is held and never lowered."""
        if transition > 0:
            self._hold_left, self._opened_left = _HOLD_FRAMES, 0
        elif transition < 0 and self._hold_left <= _HOLD_FRAMES - _ECHO_FRAMES:
            self._hold_left, self._opened_left = 0, _JUST_OPENED_FRAMES * self.is_held
        else:
            self._hold_left, self._opened_left = max(0, self._hold_left - 1), max(0, self._opened_left - 1)
        odds = self._thresholds.own_closing_odds if self.is_held else 1.0
        return closed_prob * odds / (1 + closed_prob * (odds - 1))

    def release(self) -> None:
        """End the hold, because a blink has shown that the eyes are open."""
        self._hold_left = 0


class DriverProfile:
    """A fit test's profile in use: its signed `blink_uv`, the `montage` it was made on, and any templates in uV."""

    def __init__(
        self,
        blink_uv: float,
        montage: str,
        closing_uv: Sequence[float],
        answer_uv: Sequence[float],
        electrodes: Electrodes,
        thresholds: Thresholds,
    ) -> None:
        self._answer_template = detrend(np.array(answer_uv)) if answer_uv else None
        self.blink_uv, self.closing_matcher = blink_uv, ClosingMatcher(closing_uv, thresholds) if closing_uv else None
        self._thresholds = thresholds
        self._is_other_montage = montage != electrodes.montage.name
        self.misfit = f"it was made on the montage '{montage}'" if self._is_other_montage else None
        """Why the profile is set aside, if it is."""
        self._reported_misfit: str | None = None
        self._new_sizes: list[float] = []
        self._sizes: deque[float] = deque(maxlen=_MAX_BLINKS)
        """Signed sizes of the latest blinks on good signal, as multiples of the profile's blink."""

    @property
    def answer_template(self) -> np.ndarray | None:
        """Template in uV of the blink with which the driver answers a check, or None while the profile is set aside."""
        return None if self.misfit else self._answer_template

    def add_blink(self, blink: Event) -> None:
        self._new_sizes.append(blink.polarity * blink.amplitude / self.blink_uv)

    def end_window(self, is_good: bool) -> str | None:
        """Judge the profile's fit again, and return a notice for the driver if it has changed."""
        self._sizes.extend(self._new_sizes if is_good else ())
        self._new_sizes = []
        if len(self._sizes) >= _MIN_BLINKS and not self._is_other_montage:
            self.misfit = self._misfit_reason(statistics.median_low(self._sizes))
        if not is_good or bool(self.misfit) == bool(self._reported_misfit):
            return None
        self._reported_misfit = self.misfit
        if self.misfit:
            return f"the profile is set aside, as {self.misfit}: do the fit test again"
        return "the profile fits again, and is in use"

    def _misfit_reason(self, size: float) -> str | None:
        limit = self._thresholds.profile_fits_within if self.misfit else self._thresholds.profile_misfits_from
        if size < 0:
            return "blinks point the other way today"
        return None if 1 / limit < size < limit else f"blinks are {size:.1f} times its size today"
