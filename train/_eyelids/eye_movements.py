"""Synthetic EOG waveforms of blinks, closures and glances.

A waveform is a trace in blink heights at the times `t` in seconds, as a DC amplifier would show it. Its first
transition is half done at t = 0. The ranges are wider than the few recordings show, since people differ more.
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from train._eyelids.training_data import RATE, TransitionClips

QUICK_SECONDS = 0.15
"""Rise time under which a closing is quick: a deliberate one, or a dozer's lids dropping as in a blink."""


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def high_pass(changes: np.ndarray, seconds: float) -> np.ndarray:
    """Integrate sample differences along the last axis, through a first-order high-pass with that time constant."""
    return np.asarray(lfilter([1], [1, -np.exp(-1 / (RATE * seconds))], changes))


def transition(t: np.ndarray, seconds: float) -> np.ndarray:
    """Return a smooth step from 0 to 1, three quarters of which lies within `seconds` of t = 0."""
    return np.asarray((1 + np.tanh(t / seconds)) / 2)


def lid_jitter(t: np.ndarray, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Return smooth noise of about unit size, interpolated between random knots that are `seconds` apart."""
    position = (t - t[0]) / seconds + rng.random()
    knots, before = rng.standard_normal(int(position[-1]) + 2), position.astype(int)
    fraction = position - before
    return np.asarray(knots[before] + np.diff(knots)[before] * fraction * fraction * (3 - 2 * fraction))


def blink(t: np.ndarray, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Return a blink that lasts `seconds` at half its height. A longer one also closes and reopens more slowly."""
    closing, reopening = seconds * rng.uniform(0.15, 0.35), seconds * rng.uniform(0.2, 0.5)
    return np.asarray(rng.uniform(0.7, 1.4) * transition(t, closing) * (1 - transition(t - seconds, reopening)))


def closure(
    t: np.ndarray,
    seconds: float,
    rise: float,
    own_closings: Sequence[np.ndarray],
    clips: TransitionClips,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return a closure of that duration, in which the lids come down, waver and open again.

    `rise` is the closing's time constant in seconds. A quick closing may instead be a real one, from `own_closings` or
    `clips`.
    """
    since = np.maximum(t, 0)
    level = 1 + rng.uniform(0, 0.16) * lid_jitter(t, rng.uniform(0.6, 2), rng)
    level += rng.uniform(-0.3, 0.35) * (1 - np.exp(-since / rng.uniform(1, 6)))
    if rise < QUICK_SECONDS:
        real = own_closings if own_closings and rng.random() < 0.7 else clips.closings
        closing = _real_transition(t, real, rng) if rng.random() < 0.5 else transition(t, rise)
        level += (rng.random() < 0.6) * rng.uniform(-0.45, 0.8) * np.exp(-since / log_uniform(rng, 0.15, 1.5))
    else:  # Sinking lids may drop part of the way first.
        dropped = (rng.random() < 0.5) * rng.uniform(0.2, 0.7)
        closing = dropped * transition(t + rise / 2, rng.uniform(0.035, 0.2)) + (1 - dropped) * transition(t, rise)
    return np.asarray(closing * level * (1 - reopening(t - seconds, clips, rng)))


def reopening(t: np.ndarray, clips: TransitionClips, rng: np.random.Generator) -> np.ndarray:
    """Return a reopening, from 0 to 1. The eyes may open wide at first, or not quite."""
    opened = (
        _real_transition(t, clips.reopenings, rng) if rng.random() < 0.3 else transition(t, log_uniform(rng, 0.05, 0.3))
    )
    return np.asarray(opened * (1 + rng.uniform(-0.25, 0.4) * np.exp(-np.maximum(t, 0) / rng.uniform(0.3, 1.5))))


def muse_closure(t: np.ndarray, seconds: float, clips: TransitionClips, rng: np.random.Generator) -> np.ndarray:
    """A closure as it comes out of a Muse's high-pass, from a real pair of pulses."""
    pulses = clips.pulses[rng.integers(len(clips.pulses))]
    pulse_times = (np.arange(len(pulses[0])) / RATE - 0.2) * rng.uniform(0.8, 1.6)
    trace = sum(np.interp(t - at, pulse_times, pulse, 0, 0) for at, pulse in zip((0, seconds), pulses, strict=True))
    return np.asarray(trace * log_uniform(rng, 0.35, 0.8))


def glance(t: np.ndarray, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Return a glance of height 1, away for `seconds` and back. The eyes are much faster than the lids."""
    return np.asarray(transition(t, rng.uniform(0.014, 0.032)) - transition(t - seconds, rng.uniform(0.014, 0.036)))


def _real_transition(t: np.ndarray, clips: np.ndarray | Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Return one of the real `clips` at a random speed, half done at t = 0."""
    clip = clips[int(rng.integers(len(clips)))]
    return np.interp(t, (np.arange(len(clip)) - np.argmax(clip > 0.5)) / RATE * rng.uniform(0.7, 1.4), clip)
