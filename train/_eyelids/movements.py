"""What the eyelids, and the things that resemble them, add to vertical EOG.

Each function gives a trace in blinks at RATE, as a DC amplifier would show it. The movement starts LEAD samples in,
and the trace holds its last value. The ranges are wider than the few recordings show, since people differ more.
"""

import numpy as np
from scipy.signal import lfilter

from train._eyelids.material import RATE, Edges

LEAD, TAIL = RATE, 4 * RATE


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def high_passed(trace: np.ndarray, seconds: float) -> np.ndarray:
    """Through a first-order high-pass with that time constant, along the last axis."""
    kept = np.exp(-1 / (RATE * seconds))
    return np.asarray(lfilter([kept, -kept], [1, -kept], trace - trace[..., :1]))


def closure(seconds: float, edges: Edges, rng: np.random.Generator, blinks: bool = True) -> np.ndarray:
    """The eyes close for so long, as a dozing driver's do or on purpose, and open again.

    With `blinks`, some may come just before or after, as they often do.
    """
    t = _times(seconds)
    size = float(np.clip(rng.lognormal(np.log(1.35), 0.35), 0.7, 3.5))
    if rng.random() < 0.4:
        closing = _real_edge(t, edges.closings, rng)
    else:  # The lids come down as in a blink, and may overshoot.
        rise = log_uniform(rng, 0.033, 0.15)
        by = rng.uniform(-0.3, 0.8) * (rng.random() < 0.7)
        overshoot = by * np.exp(-np.maximum(t - rise, 0) / log_uniform(rng, 0.15, 1.0))
        closing = _edge(t, rise) * (1 + overshoot) / (1 + max(overshoot.max(), 0) / 2)
    creep = 1 + rng.uniform(-0.35, 0.3) * (1 - np.exp(-np.maximum(t, 0) / rng.uniform(1, 6)))
    if rng.random() < 0.5:
        reopening = _real_edge(t - seconds, edges.reopenings, rng)
    else:
        reopening = _edge(t - seconds, log_uniform(rng, 0.05, 0.2))
    missed = rng.uniform(-0.25, 0.3) * np.exp(-np.maximum(t - seconds, 0) / rng.uniform(0.3, 1.5))
    trace = size * closing * creep * (1 - reopening * (1 + missed))
    for _ in range(blinks * rng.choice(3, p=(0.55, 0.35, 0.1))):
        trace += blink(t - seconds - rng.uniform(0.3, 1.3), rng)
    if blinks and rng.random() < 0.15:
        trace += blink(t + rng.uniform(0.35, 0.8), rng)
    return np.asarray(trace)


def muse_closure(seconds: float, edges: Edges, rng: np.random.Generator) -> np.ndarray:
    """The same as a Muse shows it, from a real pair of pulses."""
    t, slower = _times(seconds), rng.uniform(0.8, 1.6)
    pulses = edges.pulses[rng.integers(len(edges.pulses))]
    own = (np.arange(len(pulses[0])) / RATE - 0.2) * slower
    trace = sum(np.interp(t - at, own, pulse, 0, 0) for at, pulse in zip((0, seconds), pulses, strict=True))
    return np.asarray(trace * log_uniform(rng, 0.5, 1.3))


def blink(t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One that starts at t = 0."""
    shut = rng.uniform(0.1, 0.25)
    return np.asarray(rng.uniform(0.6, 1.3) * _edge(t, 0.05) * (1 - _edge(t - shut, rng.uniform(0.07, 0.15))))


def glance(seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Up to a mirror or down to the dashboard, and back. The eyes are much faster than the lids."""
    t = _times(seconds)
    size = rng.uniform(0.2, 0.9) if rng.random() < 0.45 else -rng.uniform(0.3, 1.2)
    trace = size * (_edge(t, rng.uniform(0.012, 0.03)) - _edge(t - seconds, rng.uniform(0.012, 0.035)))
    return np.asarray(trace + (rng.random() < 0.25) * blink(t - seconds * rng.integers(2) + 0.05, rng))


def electrode_step(rng: np.random.Generator) -> np.ndarray:
    """A change of contact: at once, to stay or to fade."""
    t = _times(4)
    fading = np.exp(-np.maximum(t, 0) / log_uniform(rng, 0.2, 30))
    return np.asarray(rng.choice([-1, 1]) * log_uniform(rng, 0.4, 12) * (t >= 0) * fading)


def swing(rng: np.random.Generator) -> np.ndarray:
    """Sweat or a moving head: as large as a closure, but slow."""
    t = _times(6)
    there, back = _edge(t - 1, rng.uniform(0.7, 1.5)), _edge(t - rng.uniform(2, 6), rng.uniform(0.5, 2))
    return np.asarray(rng.choice([-1, 1]) * log_uniform(rng, 0.5, 4) * (there - back))


def _times(seconds: float) -> np.ndarray:
    return np.arange(-LEAD, round(seconds * RATE) + TAIL) / RATE


def _edge(t: np.ndarray, seconds: float) -> np.ndarray:
    """From 0 to 1, three quarters of it within `seconds` of t = 0."""
    return np.asarray((1 + np.tanh(t / seconds)) / 2)


def _real_edge(t: np.ndarray, clips: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A real one, faster or slower, that is half done at t = 0."""
    clip = clips[rng.integers(len(clips))]
    return np.interp(t, (np.arange(len(clip)) - np.argmax(clip > 0.5)) / RATE * rng.uniform(0.5, 1.2), clip)
