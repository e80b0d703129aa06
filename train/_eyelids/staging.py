"""A training drive: one person's real signal, with closures and their look-alikes staged into it."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from train._eyelids import movements
from train._eyelids.background import FADE, Background
from train._eyelids.material import RATE, Edges
from train._eyelids.movements import LEAD, high_passed, log_uniform

SCENES = {"closure": 0.62, "long_blink": 0.08, "stare": 0.08, "glance": 0.22}
"""What may interrupt the recording, and how often."""
_MUSE_PEAK_SHARE = 0.6
"""A Muse's blink is measured down to its undershoot, so its peak is only about this much of it."""
_ALPHA_WITH_OPEN_EYES = 0.3
"""Of drives have alpha throughout, as calm people do, so that only a rise in it speaks for closed eyes."""
_MOSTLY_SHUT_SHARE = 0.16
"""Of drives come to a point from which the eyes open only briefly, and seldom blink."""
_UNTOUCHED_SHARE = 0.3
"""Of drives have no scene, since awake driving is what the tracker will mostly see."""


@dataclass(frozen=True)
class Closure:
    """From the middle of the closing to that of the reopening, in seconds."""

    start: float
    end: float


@dataclass(frozen=True)
class StagedDrive:
    """`samples` (2, n) are a left and a right electrode, in uV at RATE; NaN where lost."""

    samples: np.ndarray
    closures: list[Closure]


def stage(background: Background, edges: Edges, count: int, rng: np.random.Generator) -> StagedDrive:
    """A drive of `count` samples, played a little faster or slower, through a random amplifier."""
    speed = log_uniform(rng, 0.87, 1.15)
    stager = _Stager(background, edges, round(count * speed) + 2, rng)
    eogs = stager.play()
    eogs = np.array([np.interp(np.arange(count) * speed, np.arange(eogs.shape[1]), trace) for trace in eogs])
    eogs = _amplified(eogs, background, rng)
    samples = np.array([eogs[0] + eogs[1] / 2, eogs[0] - eogs[1] / 2])
    if rng.random() < 0.1:
        start = rng.integers(count)
        samples[:, start : start + round(log_uniform(rng, 0.1, 6) * RATE)] = np.nan
    return StagedDrive(samples, [Closure(c.start / speed, c.end / speed) for c in stager.closures])


class _Stager:
    def __init__(self, background: Background, edges: Edges, count: int, rng: np.random.Generator) -> None:
        self._background, self._edges, self._count, self._rng = background, edges, count, rng
        self._pieces: list[np.ndarray] = []
        self._added = np.zeros((2, count))
        self._now = 0
        self.closures: list[Closure] = []
        # These hold for a person and a headset, so they are drawn once.
        self._alpha = background.eeg_uv * (rng.random() < 0.5) * log_uniform(rng, 0.4, 2.5)
        self._mostly_shut_from = rng.uniform(-0.2, 0.8) * count if rng.random() < _MOSTLY_SHUT_SHARE else np.inf
        self._muse_seconds = log_uniform(rng, 0.08, 0.3)

    def play(self) -> np.ndarray:
        """Vertical and horizontal EOG (2, count) in uV."""
        rng, background = self._rng, self._background
        usual_gap = np.inf if rng.random() < _UNTOUCHED_SHARE else log_uniform(rng, 1.2, 30)
        place = background.anywhere(rng)
        while self._now < self._count:
            gap = min(0.8 + usual_gap * rng.exponential(), self._count / RATE / 2)
            if self._now > self._mostly_shut_from:
                self._append(background.quiet(round(rng.uniform(0.6, 2.5) * RATE) + FADE, rng))
                self._shut_for(rng.uniform(1.5, 10), blinks=rng.random() < 0.3)
                continue
            piece, place = background.opened(place, round(gap * RATE))
            self._append(piece)
            if np.isfinite(usual_gap):
                getattr(self, f"_{rng.choice(list(SCENES), p=list(SCENES.values()))}")()
        if rng.random() < _ALPHA_WITH_OPEN_EYES:
            self._add_alpha(0, self._count, background.eeg_uv * log_uniform(rng, 0.4, 2))
        for _ in range(rng.poisson(0.9)):
            self._artefact(int(rng.integers(self._count)))
        return np.asarray(background.joined(self._pieces)[:, : self._count] + self._added)

    def _closure(self) -> None:
        rng = self._rng
        lengths = rng.choice(self._edges.seconds) + 1, rng.uniform(0.7, 2.5), log_uniform(rng, 4, 25)
        self._shut_for(float(rng.choice(lengths, p=(0.55, 0.2, 0.25))))

    def _long_blink(self) -> None:
        self._shut_for(self._rng.uniform(0.25, 0.6))
        if self._rng.random() < 0.5:
            self._stare()

    def _shut_for(self, seconds: float, blinks: bool = True) -> None:
        rng, background, start = self._rng, self._background, self._now
        really_closed = background.has_closed and rng.random() < 0.6
        self._append((background.closed if really_closed else background.quiet)(round(seconds * RATE) + FADE, rng))
        if background.is_muse and rng.random() < 0.5:
            self._add(start, movements.muse_closure(seconds, self._edges, rng), as_it_is=True)
        else:
            self._add(start, movements.closure(seconds, self._edges, rng, blinks))
        if not really_closed:
            self._add_alpha(start + round(rng.uniform(0.1, 0.8) * RATE), self._now, self._alpha)
        self.closures.append(Closure(start / RATE, start / RATE + seconds))

    def _stare(self) -> None:
        """The same calm pieces as in a closure, so that those alone do not give one away."""
        self._append(self._background.quiet(round(log_uniform(self._rng, 2, 16) * RATE), self._rng))

    def _glance(self) -> None:
        seconds = log_uniform(self._rng, 0.6, 4)
        sideways = self._rng.normal(0, self._rng.choice([0.1, 0.6]))
        # A fast step loses less to a Muse's high-pass than a blink does, and would be larger than its real glances.
        size = _MUSE_PEAK_SHARE if self._background.is_muse else 1.0
        self._add(self._now, size * movements.glance(seconds, self._rng), sideways)
        count = round((seconds + self._rng.uniform(0.3, 3)) * RATE) + FADE
        if self._rng.random() < 0.6:
            self._append(self._background.quiet(count, self._rng))
        else:
            self._append(self._background.opened(self._background.anywhere(self._rng), count)[0])

    def _artefact(self, start: int) -> None:
        rng = self._rng
        kind = rng.integers(3)
        if kind == 0:  # On one electrode, or on the reference.
            self._add(start, movements.electrode_step(rng), sideways=rng.choice([-2, 0, 2], p=(0.4, 0.2, 0.4)))
        elif kind == 1:
            self._add(start, movements.swing(rng), sideways=rng.normal(0, 1))
        else:  # The jaw: bursts of muscle, and the skin moving in time with them.
            jaw = self._added[:, start : start + round(rng.uniform(0.5, 6) * RATE)]
            bites = np.sin(np.pi * rng.uniform(0.2, 1.8) * np.arange(jaw.shape[1]) / RATE) ** 2
            muscle = np.diff(rng.standard_normal((2, jaw.shape[1] + 1))) * log_uniform(rng, 2, 15)
            jaw += bites * (muscle * self._background.eeg_uv + rng.normal(0, 0.2, (2, 1)) * self._background.blink_uv)

    def _append(self, piece: np.ndarray) -> None:
        self._pieces.append(piece)
        self._now += piece.shape[1] - FADE

    def _add(self, start: int, trace: np.ndarray, sideways: float | None = None, as_it_is: bool = False) -> None:
        """`trace` is one of `movements`, and `sideways` how much of it shows in horizontal EOG."""
        if self._background.is_muse and not as_it_is:
            # A Muse's blinks have been through its high-pass, so a movement is sized against one that has.
            blink = high_passed((1 + np.tanh(np.arange(-RATE, RATE) / RATE / 0.06)) / 2, self._muse_seconds).max()
            trace = high_passed(trace, self._muse_seconds) / blink * _MUSE_PEAK_SHARE
        sideways = self._rng.normal(0, 0.15) if sideways is None else sideways
        held = trace[np.arange(LEAD - start, LEAD - start + self._count).clip(0, len(trace) - 1)]
        self._added += np.outer([1, sideways], held * self._background.blink_uv)

    def _add_alpha(self, start: int, stop: int, rms_uv: float) -> None:
        part = self._added[0, start:stop]
        first = self._rng.integers(len(self._edges.alpha))
        part += rms_uv * self._edges.alpha.take(np.arange(first, first + len(part)), mode="wrap")


def _amplified(eogs: np.ndarray, background: Background, rng: np.random.Generator) -> np.ndarray:
    """As another amplifier might give them: noisier, high-passed, with one channel, or upside down."""
    if rng.random() < 0.4:
        noise = lfilter([1], [1, -rng.uniform(0.5, 0.99)], rng.standard_normal(eogs.shape))
        eogs = eogs + noise * background.eeg_uv * log_uniform(rng, 0.2, 1.5)
    if not background.is_muse and rng.random() < 0.55:
        seconds = log_uniform(rng, 0.7, 4) if rng.random() < 0.9 else log_uniform(rng, 0.3, 0.7)
        eogs = high_passed(eogs, seconds)
        if rng.random() < 0.3:
            eogs = high_passed(eogs, 3 * seconds)
    eogs[1] *= log_uniform(rng, 0.5, 2.5) * (rng.random() > 0.1)
    return np.asarray(eogs * rng.choice([-1, 1]))
