"""What spoils a recording, and can pass for a closure: sweat, drift, an electrode's pops, and muscle."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import butter, lfilter

from edge._eyelids.frames import trace_weights
from train._eyelids.background import Background
from train._eyelids.material import RATE
from train._eyelids.movements import edge, log_uniform, wavering
from train._eyelids.staging import Stage

_BELOW_EEG, _BELOW_BLINKS = butter(2, 3, fs=RATE), butter(3, 0.6, fs=RATE)


def of_electrodes(own: Background, others: Sequence[Background], count: int, rng: np.random.Generator) -> np.ndarray:
    """Changes (channels, count) in uV. Some are real, and lent by one of the `others`."""
    channels, t = own.person.montage.size, np.arange(count + 1) / RATE
    changes = np.zeros((channels, count))
    if rng.random() < 0.15:
        changes[rng.integers(channels)] += _lent_pops(others[int(rng.integers(len(others)))], count, rng)
    if rng.random() < 0.25:
        changes += np.outer(_spread(channels, rng), _lent_sweat(others[int(rng.integers(len(others)))], count, rng))
    if rng.random() < 0.2:
        changes += _sweat(t, channels, rng)
    if rng.random() < 0.15:
        size = log_uniform(rng, 0.1, 4)
        for spread in (_spread(channels, rng), *np.eye(channels)[rng.integers(channels, size=2)]):
            swings = wavering(t, log_uniform(rng, 1.2, 5), rng) * wavering(t, 12, rng) * rng.random()
            changes += np.outer(spread, np.diff(swings) * size)
    if rng.random() < 0.3:
        changes += _spread(channels, rng)[:, None] * rng.normal(0, log_uniform(rng, 0.01, 0.4)) / RATE
    for place in rng.integers(count - 2, size=rng.poisson(0.5)):
        where = slice(None) if rng.random() < 0.3 else rng.integers(channels)
        changes[where, place:] += _change_of_contact(t[: count - place], rng)
    return changes * own.blink_uv


def wrecks(stage: Stage, others: Sequence[Background], rng: np.random.Generator) -> np.ndarray:
    """Changes (channels, n) in uV, of a headset that is being moved. That may hide a closing, but is no sign of one."""
    changes = np.zeros((stage.background.person.montage.size, len(stage.lids)))
    lenders = [other.wrecked for other in others if other.wrecked.shape[1] > 10 * RATE]
    starts = [closure.start - 1 for closure in stage.closures if closure.rise is None and rng.random() < 0.25]
    for start in [*starts, *rng.uniform(0, changes.shape[1] / RATE, rng.poisson(0.2))] if lenders else []:
        part = changes[:, max(0, round(start * RATE)) :][:, : round(log_uniform(rng, 2, 15) * RATE)]
        lent = lenders[rng.integers(len(lenders))]
        lent = lent[rng.integers(len(lent), size=len(part))]
        part += _anywhere(lent, part.shape[1], rng) * rng.choice([-1, 1]) * log_uniform(rng, 0.3, 1.5)
    return changes


def bursts(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Of muscle and of noise, in times the EEG's size. They are likeliest at the start, while a headset is put on."""
    noise = np.zeros(shape)
    for start in rng.uniform(0, shape[1] * rng.choice([0.15, 1]), rng.poisson(0.5)).astype(int):
        part = noise[:, start : start + round(log_uniform(rng, 0.4, 8) * RATE)]
        bites = np.sin(np.pi * rng.uniform(0.1, 1.8) * np.arange(part.shape[1]) / RATE) ** 2
        part += bites * rng.standard_normal(part.shape) * log_uniform(rng, 2, 30)
    return noise


def _spread(channels: int, rng: np.random.Generator) -> np.ndarray:
    """How much of something that the whole forehead does each electrode shows."""
    return rng.normal(1, rng.uniform(0.05, 0.5), channels)


def _anywhere(changes: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    return changes.take(np.arange(count) + rng.integers(changes.shape[-1]), axis=-1, mode="wrap")


def _lent_pops(other: Background, count: int, rng: np.random.Generator) -> np.ndarray:
    """The lids cancel between left and right, which leaves what the electrodes did. In blinks, as all below."""
    trouble = _anywhere(trace_weights(other.person.montage)[2] @ other.opened, count, rng)
    return np.asarray(lfilter(*_BELOW_EEG, trouble) * log_uniform(rng, 0.3, 1.5) / other.blink_uv)


def _lent_sweat(other: Background, count: int, rng: np.random.Generator) -> np.ndarray:
    """The slow course of their vertical EOG, either way up. A Muse's high-pass has left none."""
    course = _anywhere(other.person.montage.vertical @ other.calm, count, rng) * (other.person.montage.name != "muse")
    size = rng.choice([-1, 1]) * log_uniform(rng, 0.3, 1.5) / other.blink_uv
    return np.asarray(lfilter(*_BELOW_BLINKS, course) * size)


def _sweat(t: np.ndarray, channels: int, rng: np.random.Generator) -> np.ndarray:
    """The skin's responses: each rises over a second or more, and fades more slowly."""
    changes, size = np.zeros((channels, len(t) - 1)), rng.choice([-1, 1]) * log_uniform(rng, 0.5, 10)
    spread, usual_rise = _spread(channels, rng), log_uniform(rng, 0.5, 1.6)
    for start in rng.uniform(0, t[-1], round(log_uniform(rng, 1, 20))):
        rise, since = usual_rise * rng.lognormal(0, 0.25), t - start
        response = edge(since, rise) * np.exp(-np.hypot(since, rise) / (rise * log_uniform(rng, 1.5, 12)))
        changes += np.outer(spread * rng.normal(1, 0.15, channels), np.diff(response) * size * rng.lognormal(0, 0.5))
    return changes


def _change_of_contact(t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """At once, to stay or to fade."""
    fading = rng.choice([-1, 1]) * log_uniform(rng, 0.5, 12) * np.exp(-t / log_uniform(rng, 0.02, 30))
    return np.convolve(np.diff(fading, prepend=0), [0.2, 0.6, 0.2])[: len(t)]
