"""What the eyelids add to vertical EOG.

Each function gives a trace in blinks at the times `t`, as a DC amplifier would show it. The movement is half done at
t = 0. The ranges are wider than the few recordings show, since people differ more.
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from train._eyelids.training_data import RATE, TransitionClips

QUICK_SECONDS = 0.15
"""A closing that rises faster than this is a deliberate one, or a dozer's lids dropping as in a blink."""


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def high_pass(changes: np.ndarray, seconds: float) -> np.ndarray:
    """What changes from sample to sample add up to behind a first-order high-pass, along the last axis."""
    return np.asarray(lfilter([1], [1, -np.exp(-1 / (RATE * seconds))], changes))


def transition(t: np.ndarray, seconds: float) -> np.ndarray:
    """From 0 to 1, three quarters of it within `seconds` of t = 0."""
    return np.asarray((1 + np.tanh(t / seconds)) / 2)


def lid_jitter(t: np.ndarray, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """A smooth random course of about unit size, which turns every so many seconds."""
    place = (t - t[0]) / seconds + rng.random()
    knots, before = rng.standard_normal(int(place[-1]) + 2), place.astype(int)
    share = place - before
    return np.asarray(knots[before] + np.diff(knots)[before] * share * share * (3 - 2 * share))


def blink(t: np.ndarray, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """One that lasts so long at half its height. A slow one is slower in both edges."""
    closing, reopening = seconds * rng.uniform(0.15, 0.35), seconds * rng.uniform(0.2, 0.5)
    return np.asarray(rng.uniform(0.7, 1.4) * transition(t, closing) * (1 - transition(t - seconds, reopening)))


def closure(
    t: np.ndarray,
    seconds: float,
    rise: float,
    own: Sequence[np.ndarray],
    edges: TransitionClips,
    rng: np.random.Generator,
) -> np.ndarray:
    """The lids come down with that `rise`, or as in one of the person's `own` blinks. They waver, and open again."""
    since = np.maximum(t, 0)
    level = 1 + rng.uniform(0, 0.16) * lid_jitter(t, rng.uniform(0.6, 2), rng)
    level += rng.uniform(-0.3, 0.35) * (1 - np.exp(-since / rng.uniform(1, 6)))
    if rise < QUICK_SECONDS:
        real = own if own and rng.random() < 0.7 else edges.closings
        closing = _real_edge(t, real, rng) if rng.random() < 0.5 else transition(t, rise)
        level += (rng.random() < 0.6) * rng.uniform(-0.45, 0.8) * np.exp(-since / log_uniform(rng, 0.15, 1.5))
    else:  # Sinking lids may drop part of the way first.
        dropped = (rng.random() < 0.5) * rng.uniform(0.2, 0.7)
        closing = dropped * transition(t + rise / 2, rng.uniform(0.035, 0.2)) + (1 - dropped) * transition(t, rise)
    return np.asarray(closing * level * (1 - reopening(t - seconds, edges, rng)))


def reopening(t: np.ndarray, edges: TransitionClips, rng: np.random.Generator) -> np.ndarray:
    """From 0 to 1. The eyes may open wide at first, or not quite."""
    opened = _real_edge(t, edges.reopenings, rng) if rng.random() < 0.3 else transition(t, log_uniform(rng, 0.05, 0.3))
    return np.asarray(opened * (1 + rng.uniform(-0.25, 0.4) * np.exp(-np.maximum(t, 0) / rng.uniform(0.3, 1.5))))


def muse_closure(t: np.ndarray, seconds: float, edges: TransitionClips, rng: np.random.Generator) -> np.ndarray:
    """A closure as it comes out of a Muse's high-pass, from a real pair of pulses."""
    pulses = edges.pulses[rng.integers(len(edges.pulses))]
    own = (np.arange(len(pulses[0])) / RATE - 0.2) * rng.uniform(0.8, 1.6)
    trace = sum(np.interp(t - at, own, pulse, 0, 0) for at, pulse in zip((0, seconds), pulses, strict=True))
    return np.asarray(trace * log_uniform(rng, 0.35, 0.8))


def glance(t: np.ndarray, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Away for so long and back, with a height of 1. The eyes are much faster than the lids."""
    return np.asarray(transition(t, rng.uniform(0.014, 0.032)) - transition(t - seconds, rng.uniform(0.014, 0.036)))


def _real_edge(t: np.ndarray, clips: np.ndarray | Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """A real one, faster or slower."""
    clip = clips[int(rng.integers(len(clips)))]
    return np.interp(t, (np.arange(len(clip)) - np.argmax(clip > 0.5)) / RATE * rng.uniform(0.7, 1.4), clip)
