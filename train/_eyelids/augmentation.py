"""A training drive: one person's real signal, with closures and their look-alikes staged into it."""

from dataclasses import dataclass

import numpy as np

from train._eyelids import eye_movements
from train._eyelids.background import Background
from train._eyelids.eye_movements import log_uniform
from train._eyelids.training_data import RATE, TransitionClips

STORIES = {"awake": 0.17, "stays_shut": 0.22, "cued": 0.17, "dozes": 0.34, "mostly_shut": 0.1}
"""What happens in a drive, and how often."""
_MARGIN_SECONDS = 5.0
"""A movement is over this long before and after its edges."""
_SLOWEST_RISE = 2.3
"""In times the high-pass's time constant, which leaves nothing of a slower closing."""
_MUSE_GLANCE = 0.5
"""A fast step loses less to a Muse's high-pass than a blink does, and would be larger than its real glances."""
_BETWEEN_DROPOUTS_SECONDS, _LONGEST_DROPOUT_SECONDS = 1200.0, 30.0
"""After a longer one, the device starts the network afresh."""
_ONE_HZ = 1 / (2 * np.pi)
"""The time constant in seconds of the strongest high-pass that is trained on."""


@dataclass(frozen=True)
class Closure:
    """From the middle of the closing to that of the reopening, in seconds. `rise` is None if no closing shows."""

    start: float
    end: float
    rise: float | None


class AugmentedDrive:
    """Plays one drive of `count` samples at RATE.

    `pieces` are the real signal's changes. The eyes add `lids` and `sideways`, which are changes in blinks, and
    `pulses`, which are levels that have been through a Muse. `alpha` (count,) says how much of it to add, from 0 to 1.
    `high_pass` is the time constant in seconds of the amplifier that is to record it.
    """

    def __init__(self, background: Background, edges: TransitionClips, count: int, rng: np.random.Generator) -> None:
        self.background, self._edges, self._rng = background, edges, rng
        self.pieces: list[np.ndarray] = []
        self.lids, self.sideways, self.pulses, self.alpha = np.zeros((4, count))
        self.closures: list[Closure] = []
        self._now, self._end = 0.0, count / RATE
        self._place = int(rng.choice(background.between_blinks))
        self._is_muse = background.person.montage.name == "muse"
        self.high_pass = background.person.high_pass if self._is_muse else _high_pass(background.person.high_pass, rng)
        # These hold for a person, so they are drawn once.
        story = str(rng.choice(list(STORIES), p=list(STORIES.values())))
        self._size = rng.lognormal(np.log(0.92 if story == "dozes" else 1.4), 0.33)
        self._looks_around, self._usual_glance = rng.random() < 0.5, _glance_height(rng)
        self._between_scenes = 9.0 if rng.random() < 0.75 else log_uniform(rng, 1, 4)
        self._blinks_more = rng.random() < 0.2 or (self._looks_around and self._between_scenes < 4)
        self._blinks_after_closures = 1.0

        starts = rng.uniform(0, self._end - 2, rng.poisson(self._end / _BETWEEN_DROPOUTS_SECONDS))
        self.dropouts = [(start, start + log_uniform(rng, 2, _LONGEST_DROPOUT_SECONDS)) for start in starts]
        """The start and the end in seconds of each spell in which the electrodes have no contact."""

        getattr(self, f"_{story}")()
        self._awake()

    def _awake(self, until: float = np.inf) -> None:
        rng, until = self._rng, min(until, self._end)
        while self._now < until:
            self._keep_open(min(1 + rng.exponential(self._between_scenes), max(until - self._now, 1)))
            luck = rng.random()
            if luck < 0.5 and self._looks_around:
                self._glance()
            elif 0.5 < luck < 0.6:  # The same calm pieces as in a closure, so that those alone do not give one away.
                self._take(self.background.calm, log_uniform(rng, 1, 8))
            elif 0.6 < luck < 0.65:
                self._slow_blink(rng.uniform(0.3, 0.6))

    def _stays_shut(self) -> None:
        rng, is_real = self._rng, self.background.closed is not None
        self._awake(rng.uniform(12, 0.8 * self._end))
        seen = not is_real or rng.random() < 0.3
        self._close(log_uniform(rng, 25, self._end), log_uniform(rng, 0.05, 1) if seen else None, is_real)

    def _cued(self) -> None:
        rng, gap = self._rng, log_uniform(self._rng, 1.5, 40)
        self._awake(self._first_closure())
        while self._now < self._end:
            self._close(log_uniform(rng, 1, 20), log_uniform(rng, 0.035, 0.14), rng.random() < 0.6)
            self._awake(self._now + 0.7 + gap * rng.exponential())

    def _dozes(self) -> None:
        rng, gap, rise = self._rng, log_uniform(self._rng, 1, 25), log_uniform(self._rng, 0.06, 0.8)
        self._awake(self._first_closure())
        while self._now < self._end:
            if rng.random() < 0.4:
                self._slow_blink(log_uniform(rng, 0.4, 1.1))
            else:
                sinking = float(np.clip(rise * rng.lognormal(0, 0.8), 0.035, 1.5))
                self._close(log_uniform(rng, 1, 25), sinking, rng.random() < 0.6)
            self._awake(self._now + 0.7 + gap * rng.exponential())

    def _mostly_shut(self) -> None:
        """The eyes open only briefly, and blink no more. That must not be taken for glancing down."""
        rng, rise, alpha_stays = self._rng, log_uniform(self._rng, 0.03, 0.3), self._rng.random()
        own_closed_eyes, self._blinks_after_closures = rng.random() < 0.5, rng.choice([0, 0, 0.3])
        if rng.random() < 0.6:
            self._awake(log_uniform(rng, 4, 70))
        while self._now < self._end:
            opened = round(self._now * RATE)
            self._take(self.background.calm, rng.uniform(0.5, 2.8))
            self.alpha[opened : round(self._now * RATE)] += alpha_stays
            self._close(rng.uniform(1.5, 11), max(rise * rng.lognormal(0, 0.3), 0.033), own_closed_eyes)

    def _first_closure(self) -> float:
        """It must come late as often as early, or the network learns that a long calm is safe."""
        return self._rng.uniform(8, self._end - 8) if self._rng.random() < 0.6 else log_uniform(self._rng, 1.5, 40)

    def _close(self, seconds: float, rise: float | None, own_closed_eyes: bool) -> None:
        rng, start = self._rng, self._now + (rise or 0)
        closed = self.background.closed if own_closed_eyes else None
        self._take(self.background.calm if closed is None else closed, start - self._now + seconds + 0.2)
        span, t = self._around(start, seconds)
        size = self._size * rng.lognormal(0, 0.2)
        if rise is None:
            self._move(span, -size * eye_movements.reopening(t - seconds, self._edges, rng))
        elif self._is_muse and self._edges.pulses and rise < eye_movements.QUICK_SECONDS and rng.random() < 0.4:
            self.pulses[span] += eye_movements.muse_closure(t, seconds, self._edges, rng)[1:]
        else:
            self._move(span, size * eye_movements.closure(t, seconds, rise, self.background.closings, self._edges, rng))
        inside = ((t > 0) & (t < seconds))[1:]
        if closed is None:
            self.alpha[span] += inside * np.exp(-np.abs(t[1:]) / log_uniform(rng, 3, 100))
        if rng.random() < 0.3:  # Closed eyes roll slowly from side to side.
            self.sideways[span] += (
                inside * np.diff(eye_movements.lid_jitter(t, rng.uniform(1, 3), rng)) * rng.uniform(0, 0.4)
            )
        for number in range(rng.choice(4, p=(0.5, 0.25, 0.15, 0.1)) * (rng.random() < self._blinks_after_closures)):
            self._blink(start + seconds + rng.uniform(0.4, 1) + number * rng.uniform(0.6, 1.2))
        is_hidden = (rise or 0) > _SLOWEST_RISE * self.high_pass
        self.closures.append(Closure(start, start + seconds, None if is_hidden else rise))

    def _slow_blink(self, seconds: float) -> None:
        start = self._now + 0.4 * seconds
        self._take(self.background.calm, 2 * seconds + self._rng.uniform(0, 0.5))
        self._blink(start, seconds)
        self.closures.append(Closure(start, start + seconds, 0.25 * seconds))

    def _blink(self, start: float, seconds: float | None = None) -> None:
        span, t = self._around(start, 0)
        self._move(span, eye_movements.blink(t, seconds or self._rng.uniform(0.13, 0.26), self._rng))

    def _glance(self) -> None:
        """To a mirror, or down to the dashboard."""
        rng, start = self._rng, self._now
        seconds = log_uniform(rng, 0.5, 4) if rng.random() < 0.85 else log_uniform(rng, 4, 20)
        up = self._usual_glance * rng.lognormal(0, 0.15) if rng.random() < 0.5 else _glance_height(rng)
        span, t = self._around(start, seconds)
        away = eye_movements.glance(t, seconds, rng) * (_MUSE_GLANCE if self._is_muse else 1)
        self._move(span, up * away)
        self.sideways[span] += np.diff(away) * rng.normal(0, rng.choice([0.15, 0.8]))
        if rng.random() < 0.3:
            self._blink(start + seconds * rng.integers(2) - 0.05)
        if seconds < 4 and rng.random() < 0.5:
            self._take(self.background.calm, seconds)
        else:
            self._keep_open(seconds)

    def _keep_open(self, seconds: float) -> None:
        """Go on with the recording as it was, to the end of any blink."""
        opened, cuts, start = self.background.opened, self.background.between_blinks, self._now
        stop = (self._place + round(seconds * RATE)) % opened.shape[1]
        further = (cuts[np.searchsorted(cuts, stop) % len(cuts)] - stop) % opened.shape[1]
        self._place = self._take(opened, seconds + min(further / RATE, 1.5), self._place)
        # Many of these people were told to hold still, and blink less than a driver does.
        for _ in range(self._blinks_more * self._rng.poisson(seconds / 3)):
            self._blink(self._rng.uniform(start, self._now - 0.4) if seconds > 0.5 else start)

    def _take(self, changes: np.ndarray, seconds: float, first: int | None = None) -> int:
        """Append so much of a recording, from anywhere unless told. Gives the place at which it stopped."""
        count = round(seconds * RATE)
        if first is None:  # Played backwards, EEG looks the same, and is harder to learn by heart.
            first = int(self._rng.integers(changes.shape[1]))
            changes = -changes[:, ::-1] if self._rng.random() < 0.4 else changes
        self.pieces.append(changes.take(np.arange(first, first + count), axis=1, mode="wrap"))
        self._now += count / RATE
        return first + count

    def _around(self, start: float, seconds: float) -> tuple[slice, np.ndarray]:
        """The samples that a movement touches, and their times from its `start`, with one more before them."""
        first, stop = (round(t * RATE) for t in (start - _MARGIN_SECONDS, start + seconds + _MARGIN_SECONDS))
        first, stop = (min(max(place, 0), len(self.lids)) for place in (first, stop))
        return slice(first, stop), np.arange(first - 1, stop) / RATE - start

    def _move(self, span: slice, lids: np.ndarray) -> None:
        self.lids[span] += np.diff(lids)


def _high_pass(own: float, rng: np.random.Generator) -> float:
    """In seconds. Taking a field recording's away shows its sweat as dry electrodes on a DC amplifier would."""
    luck = rng.random()
    if luck < 0.07:
        return log_uniform(rng, _ONE_HZ, 0.6)
    if luck < 0.38:
        return log_uniform(rng, 0.6, 4) if np.isinf(own) else log_uniform(rng, 2, 30)
    return own


def _glance_height(rng: np.random.Generator) -> float:
    """In blinks. A look far up is as high as a closing, and only its faster edge tells them apart."""
    return log_uniform(rng, 0.12, 0.95) if rng.random() < 0.45 else -rng.uniform(0.2, 1.3)
