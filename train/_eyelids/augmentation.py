"""Data augmentation: one person's real signal, with synthetic closures and their look-alikes added.

No public recording has both continuous signal and enough labelled closures, so closures are synthesised in real
recordings of awake people.

- The driver stays awake, closes their eyes on purpose, dozes on and off, opens their eyes only briefly, or goes on with
  closed eyes, at times with no visible closing.
- Open eyes are the recording as it is. In about a fifth of the drives the person reads, writes, talks or plays.
- Closings and reopenings come from the person's own blinks, real ones of dozing drivers, real pulses from a Muse, and
  smooth ramps. The lids may take 3 s to sink, and waver afterwards.
- Closed eyes are often the person's own, where those were recorded. Otherwise they are the person's blink-free
  segments, half the time with real alpha.
- The look-alikes are glances up, down and sideways, slow blinks, stares, and alpha with open eyes.
- Lost contact is up to 30 s of noise and hum in place of the signal, after which the drive goes on.
"""

from dataclasses import dataclass

import numpy as np

from train._eyelids import eye_movements
from train._eyelids.background import Background
from train._eyelids.eye_movements import log_uniform
from train._eyelids.training_data import RATE, TransitionClips

_SCENARIOS = {"awake": 0.17, "stays_shut": 0.22, "cued": 0.17, "dozes": 0.34, "mostly_shut": 0.1}
"""Probability of each scenario. The method of `AugmentedDrive` that has its name plays it."""
_MARGIN_SECONDS = 5.0
"""Time before an eye movement's first transition, and after its last, over which it is drawn."""
_MAX_VISIBLE_RISE = 2.3
"""Longest rise of a visible closing, in time constants of the high-pass, which leaves nothing of a slower one."""
_MUSE_GLANCE_GAIN = 0.5
"""Gain of glances on a Muse. A fast step loses less to its high-pass than a blink, and would exceed real glances."""
_MEAN_DROPOUT_GAP_SECONDS, _MAX_DROPOUT_SECONDS = 1200.0, 30.0
"""Mean time between dropouts, and their longest duration. After a longer one the device restarts the network."""
_MIN_HIGH_PASS_SECONDS = 1 / (2 * np.pi)
"""Time constant of the strongest high-pass that is trained on, whose cut-off is 1 Hz."""


@dataclass(frozen=True)
class Closure:
    """Eye closure, from the middle of the closing to the middle of the reopening, in seconds.

    `rise` is the closing's time constant in seconds, or None if no closing is visible.
    """

    start: float
    end: float
    rise: float | None


class AugmentedDrive:
    """Random training drive of `count` samples at RATE, before a headset has recorded it.

    `segments` are sample differences of the real signal, in uV. The eyes add `lids` and `sideways`, which are sample
    differences in blink heights, and `pulses`, which are levels that have been through a Muse. `alpha` says how much
    alpha to add, from 0 to 1. Those four are (count,). `high_pass` is the time constant in seconds of the amplifier
    that is to record the drive.
    """

    def __init__(self, background: Background, clips: TransitionClips, count: int, rng: np.random.Generator) -> None:
        self.background, self._clips, self._rng = background, clips, rng
        self.segments: list[np.ndarray] = []
        self.lids, self.sideways, self.pulses, self.alpha = np.zeros((4, count))
        self.closures: list[Closure] = []
        self._now, self._end = 0.0, count / RATE
        self._position = int(rng.choice(background.between_blinks))
        self._is_muse = background.person.montage.name == "muse"
        self.high_pass = (
            background.person.high_pass if self._is_muse else _draw_high_pass(background.person.high_pass, rng)
        )
        # These hold for a person, so they are drawn once.
        scenario = str(rng.choice(list(_SCENARIOS), p=list(_SCENARIOS.values())))
        self._closure_height = rng.lognormal(np.log(0.92 if scenario == "dozes" else 1.4), 0.33)
        self._looks_around, self._usual_glance = rng.random() < 0.5, _glance_height(rng)
        self._mean_event_gap = 9.0 if rng.random() < 0.75 else log_uniform(rng, 1, 4)
        self._blinks_more = rng.random() < 0.2 or (self._looks_around and self._mean_event_gap < 4)
        self._blink_after_closure_prob = 1.0

        starts = rng.uniform(0, self._end - 2, rng.poisson(self._end / _MEAN_DROPOUT_GAP_SECONDS))
        self.dropouts = [(start, start + log_uniform(rng, 2, _MAX_DROPOUT_SECONDS)) for start in starts]
        """Start and end in seconds of each span in which the electrodes have no contact."""

        getattr(self, f"_{scenario}")()
        self._awake()

    def _awake(self, until: float = np.inf) -> None:
        """Play open eyes, with glances, stares and slow blinks, up to the time `until` in seconds."""
        rng, until = self._rng, min(until, self._end)
        while self._now < until:
            self._keep_open(min(1 + rng.exponential(self._mean_event_gap), max(until - self._now, 1)))
            draw = rng.random()
            if draw < 0.5 and self._looks_around:
                self._glance()
            elif 0.5 < draw < 0.6:  # Closures use these segments too, so they alone must not give one away.
                self._append_signal(self.background.blink_free, log_uniform(rng, 1, 8))
            elif 0.6 < draw < 0.65:
                self._slow_blink(rng.uniform(0.3, 0.6))

    def _stays_shut(self) -> None:
        """Play open eyes, and then one closure of 25 s or more."""
        rng, is_real = self._rng, self.background.eyes_closed is not None
        self._awake(rng.uniform(12, 0.8 * self._end))
        shows_closing = not is_real or rng.random() < 0.3
        self._close(log_uniform(rng, 25, self._end), log_uniform(rng, 0.05, 1) if shows_closing else None, is_real)

    def _cued(self) -> None:
        """Play repeated deliberate closures, whose closings are quick."""
        rng, gap = self._rng, log_uniform(self._rng, 1.5, 40)
        self._awake(self._first_closure())
        while self._now < self._end:
            self._close(log_uniform(rng, 1, 20), log_uniform(rng, 0.035, 0.14), rng.random() < 0.6)
            self._awake(self._now + 0.7 + gap * rng.exponential())

    def _dozes(self) -> None:
        """Play a mixture of slow blinks and closures, in which the lids may sink slowly."""
        rng, gap, rise = self._rng, log_uniform(self._rng, 1, 25), log_uniform(self._rng, 0.06, 0.8)
        self._awake(self._first_closure())
        while self._now < self._end:
            if rng.random() < 0.4:
                self._slow_blink(log_uniform(rng, 0.4, 1.1))
            else:
                this_rise = float(np.clip(rise * rng.lognormal(0, 0.8), 0.035, 1.5))
                self._close(log_uniform(rng, 1, 25), this_rise, rng.random() < 0.6)
            self._awake(self._now + 0.7 + gap * rng.exponential())

    def _mostly_shut(self) -> None:
        """Play closed eyes that open only briefly and seldom blink, which must not be taken for glancing down."""
        rng, rise, lingering_alpha = self._rng, log_uniform(self._rng, 0.03, 0.3), self._rng.random()
        own_closed_eyes, self._blink_after_closure_prob = rng.random() < 0.5, rng.choice([0, 0, 0.3])
        if rng.random() < 0.6:
            self._awake(log_uniform(rng, 4, 70))
        while self._now < self._end:
            open_start = round(self._now * RATE)
            self._append_signal(self.background.blink_free, rng.uniform(0.5, 2.8))
            self.alpha[open_start : round(self._now * RATE)] += lingering_alpha
            self._close(rng.uniform(1.5, 11), max(rise * rng.lognormal(0, 0.3), 0.033), own_closed_eyes)

    def _first_closure(self) -> float:
        """Draw the time of the first closure, in seconds.

        It must come late as often as early, or the network learns that a long calm is safe.
        """
        return self._rng.uniform(8, self._end - 8) if self._rng.random() < 0.6 else log_uniform(self._rng, 1.5, 40)

    def _close(self, seconds: float, rise: float | None, own_closed_eyes: bool) -> None:
        """Append a closure of that duration, and any blinks after it. With no `rise`, only its reopening shows."""
        rng, start = self._rng, self._now + (rise or 0)
        closed = self.background.eyes_closed if own_closed_eyes else None
        self._append_signal(self.background.blink_free if closed is None else closed, start - self._now + seconds + 0.2)
        span, t = self._movement_span(start, seconds)
        size = self._closure_height * rng.lognormal(0, 0.2)
        if rise is None:
            self._add_lid_trace(span, -size * eye_movements.reopening(t - seconds, self._clips, rng))
        elif self._is_muse and self._clips.pulses and rise < eye_movements.QUICK_SECONDS and rng.random() < 0.4:
            self.pulses[span] += eye_movements.muse_closure(t, seconds, self._clips, rng)[1:]
        else:
            self._add_lid_trace(
                span, size * eye_movements.closure(t, seconds, rise, self.background.closings, self._clips, rng)
            )
        inside = ((t > 0) & (t < seconds))[1:]
        if closed is None:
            self.alpha[span] += inside * np.exp(-np.abs(t[1:]) / log_uniform(rng, 3, 100))
        if rng.random() < 0.3:  # Closed eyes roll slowly from side to side.
            self.sideways[span] += (
                inside * np.diff(eye_movements.lid_jitter(t, rng.uniform(1, 3), rng)) * rng.uniform(0, 0.4)
            )
        for number in range(rng.choice(4, p=(0.5, 0.25, 0.15, 0.1)) * (rng.random() < self._blink_after_closure_prob)):
            self._blink(start + seconds + rng.uniform(0.4, 1) + number * rng.uniform(0.6, 1.2))
        is_hidden = (rise or 0) > _MAX_VISIBLE_RISE * self.high_pass
        self.closures.append(Closure(start, start + seconds, None if is_hidden else rise))

    def _slow_blink(self, seconds: float) -> None:
        start = self._now + 0.4 * seconds
        self._append_signal(self.background.blink_free, 2 * seconds + self._rng.uniform(0, 0.5))
        self._blink(start, seconds)
        self.closures.append(Closure(start, start + seconds, 0.25 * seconds))

    def _blink(self, start: float, seconds: float | None = None) -> None:
        span, t = self._movement_span(start, 0)
        self._add_lid_trace(span, eye_movements.blink(t, seconds or self._rng.uniform(0.13, 0.26), self._rng))

    def _glance(self) -> None:
        """Append a glance away and back, as to a mirror or down to the dashboard."""
        rng, start = self._rng, self._now
        seconds = log_uniform(rng, 0.5, 4) if rng.random() < 0.85 else log_uniform(rng, 4, 20)
        up = self._usual_glance * rng.lognormal(0, 0.15) if rng.random() < 0.5 else _glance_height(rng)
        span, t = self._movement_span(start, seconds)
        away = eye_movements.glance(t, seconds, rng) * (_MUSE_GLANCE_GAIN if self._is_muse else 1)
        self._add_lid_trace(span, up * away)
        self.sideways[span] += np.diff(away) * rng.normal(0, rng.choice([0.15, 0.8]))
        if rng.random() < 0.3:
            self._blink(start + seconds * rng.integers(2) - 0.05)
        if seconds < 4 and rng.random() < 0.5:
            self._append_signal(self.background.blink_free, seconds)
        else:
            self._keep_open(seconds)

    def _keep_open(self, seconds: float) -> None:
        """Continue the eyes-open recording for `seconds`, and on to the end of any blink."""
        eyes_open, cuts, start = self.background.eyes_open, self.background.between_blinks, self._now
        stop = (self._position + round(seconds * RATE)) % eyes_open.shape[1]
        to_next_cut = (cuts[np.searchsorted(cuts, stop) % len(cuts)] - stop) % eyes_open.shape[1]
        self._position = self._append_signal(eyes_open, seconds + min(to_next_cut / RATE, 1.5), self._position)
        # Many of these people were told to hold still, and blink less than a driver does.
        for _ in range(self._blinks_more * self._rng.poisson(seconds / 3)):
            self._blink(self._rng.uniform(start, self._now - 0.4) if seconds > 0.5 else start)

    def _append_signal(self, changes: np.ndarray, seconds: float, first: int | None = None) -> int:
        """Append `seconds` of a recording, from the index `first` or a random one. Return the index after them."""
        count = round(seconds * RATE)
        if first is None:  # Played backwards, EEG looks the same, and is harder to learn by heart.
            first = int(self._rng.integers(changes.shape[1]))
            changes = -changes[:, ::-1] if self._rng.random() < 0.4 else changes
        self.segments.append(changes.take(np.arange(first, first + count), axis=1, mode="wrap"))
        self._now += count / RATE
        return first + count

    def _movement_span(self, start: float, seconds: float) -> tuple[slice, np.ndarray]:
        """Return the samples that a movement touches, and their times from its `start`, with one more before them."""
        first, stop = (round(t * RATE) for t in (start - _MARGIN_SECONDS, start + seconds + _MARGIN_SECONDS))
        first, stop = (min(max(index, 0), len(self.lids)) for index in (first, stop))
        return slice(first, stop), np.arange(first - 1, stop) / RATE - start

    def _add_lid_trace(self, span: slice, lids: np.ndarray) -> None:
        self.lids[span] += np.diff(lids)


def _draw_high_pass(recorded: float, rng: np.random.Generator) -> float:
    """Draw the time constant in seconds of the simulated amplifier, which is usually the `recorded` one.

    Weakening a field recording's high-pass shows its sweat as dry electrodes on a DC amplifier would.
    """
    draw = rng.random()
    if draw < 0.07:
        return log_uniform(rng, _MIN_HIGH_PASS_SECONDS, 0.6)
    if draw < 0.38:
        return log_uniform(rng, 0.6, 4) if np.isinf(recorded) else log_uniform(rng, 2, 30)
    return recorded


def _glance_height(rng: np.random.Generator) -> float:
    """Draw a glance's signed size in blink heights. A look far up is as high as a closing, and only faster."""
    return log_uniform(rng, 0.12, 0.95) if rng.random() < 0.45 else -rng.uniform(0.2, 1.3)
