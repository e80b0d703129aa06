"""What spoils a recording, and can pass for a closure: sweat, drift, an electrode's pops, and muscle.

Simulated artefacts of a drive: the vehicle's vibration, speech, and a headset that loses contact.

Each is (channels, n) at RATE, in times the EEG's RMS. No recording from a vehicle was at hand, so the ranges are wide.
"""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq
from scipy.signal import butter, lfilter

from edge._eyelids.frames import trace_weights
from edge.signal.montage import Montage
from train._eyelids.augmentation import AugmentedDrive
from train._eyelids.background import Background
from train._eyelids.eye_movements import lid_jitter, log_uniform, transition
from train._eyelids.training_data import RATE

_BELOW_EEG, _BELOW_BLINKS = butter(2, 3, fs=RATE), butter(3, 0.6, fs=RATE)

_VIBRATION_SHARE, _SPEECH_SHARE, _POTHOLE_SHARE = 0.5, 0.2, 0.15
"""Of the drives."""
_RMS_BY_HZ = ((0.5, 2.5, 6, 28), (16, 16, 8, 8))
"""The largest vibration at each frequency. The body sways further than the wheels shake it."""


def electrode_artefacts(
    own: Background, others: Sequence[Background], count: int, rng: np.random.Generator
) -> np.ndarray:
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
            swings = lid_jitter(t, log_uniform(rng, 1.2, 5), rng) * lid_jitter(t, 12, rng) * rng.random()
            changes += np.outer(spread, np.diff(swings) * size)
    if rng.random() < 0.3:
        changes += _spread(channels, rng)[:, None] * rng.normal(0, log_uniform(rng, 0.01, 0.4)) / RATE
    for place in rng.integers(count - 2, size=rng.poisson(0.5)):
        where = slice(None) if rng.random() < 0.3 else rng.integers(channels)
        changes[where, place:] += _change_of_contact(t[: count - place], rng)
    return changes * own.blink_uv


def movement_artefacts(stage: AugmentedDrive, others: Sequence[Background], rng: np.random.Generator) -> np.ndarray:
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


def emg_bursts(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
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
        response = transition(since, rise) * np.exp(-np.hypot(since, rise) / (rise * log_uniform(rng, 1.5, 12)))
        changes += np.outer(spread * rng.normal(1, 0.15, channels), np.diff(response) * size * rng.lognormal(0, 0.5))
    return changes


def _change_of_contact(t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """At once, to stay or to fade."""
    fading = rng.choice([-1, 1]) * log_uniform(rng, 0.5, 12) * np.exp(-t / log_uniform(rng, 0.02, 30))
    return np.convolve(np.diff(fading, prepend=0), [0.2, 0.6, 0.2])[: len(t)]


def vehicle_artefacts(montage: Montage, count: int, rng: np.random.Generator) -> np.ndarray:
    """The sum of any vibration, potholes and speech in one drive."""
    t, total = np.arange(count) / RATE, np.zeros((montage.size, count))
    if rng.random() < _VIBRATION_SHARE:
        envelope = _envelope(t, rng)
        for _ in range(rng.choice([1, 2, 3], p=(0.55, 0.35, 0.1))):
            hz = log_uniform(rng, 0.6, 4) if rng.random() < 0.55 else rng.uniform(4, 28)
            rms = np.interp(hz, *_RMS_BY_HZ) * log_uniform(rng, 0.08, 1)
            total += rms * envelope * _shared_noise(montage, count, hz, log_uniform(rng, 0.05, 1), rng)
    if rng.random() < _POTHOLE_SHARE:
        total += np.outer(_coupling(montage, rng), _potholes(t, rng))
    if rng.random() < _SPEECH_SHARE:
        total += _envelope(t, rng) * _speech(montage, count, rng)
    return total


def lost_contact(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """What open inputs give in place of a forehead: white noise, and at times a drift or aliased hum."""
    noise = rng.standard_normal(shape) * log_uniform(rng, 0.2, 10)
    for hz in (rng.uniform(0.2, 2), rng.uniform(10, 15)):
        noise += (rng.random() < 0.5) * log_uniform(rng, 0.5, 20) * _band_noise(shape, hz, 0.4, rng)
    return np.asarray(noise)


def _speech(montage: Montage, count: int, rng: np.random.Generator) -> np.ndarray:
    """Muscle in bursts at the rate of syllables, and the jaw's pull on the skin."""
    syllables = np.abs(_band_noise((1, count), rng.uniform(1.5, 6), 0.6, rng))
    muscle = syllables * _band_noise((montage.size, count), rng.uniform(20, 31), rng.uniform(0.2, 0.8), rng)
    jaw = _shared_noise(montage, count, log_uniform(rng, 1, 5), rng.uniform(0.5, 1.2), rng)
    return np.asarray(muscle * log_uniform(rng, 0.7, 10) + jaw * log_uniform(rng, 0.5, 7))


def _potholes(t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(n,): jolts, after each of which the suspension swings out."""
    total, hz, size = np.zeros(len(t)), log_uniform(rng, 1, 6), log_uniform(rng, 4, 40)
    since = t[: round(4 * RATE)]
    for start in rng.integers(len(t) - len(since), size=round(log_uniform(rng, 1, 20))):
        swing = np.sin(2 * np.pi * hz * since) * np.exp(-since * hz / rng.uniform(0.8, 2.5))
        total[start : start + len(since)] += swing * size * rng.normal()
    return total


def _envelope(t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(n,): steady, or changing with the road. It may start or stop along the way."""
    envelope = np.exp((rng.random() < 0.6) * rng.uniform(0, 0.6) * lid_jitter(t, log_uniform(rng, 2, 30), rng))
    if rng.random() < 0.35:
        envelope *= transition(lid_jitter(t, log_uniform(rng, 8, 90), rng), 0.1)
    return np.asarray(envelope)


def _shared_noise(montage: Montage, count: int, hz: float, octaves: float, rng: np.random.Generator) -> np.ndarray:
    """A band of noise that the electrodes mostly share."""
    shared, *own = _band_noise((1 + montage.size, count), hz, octaves, rng)
    return np.asarray(np.outer(_coupling(montage, rng), shared) + np.array(own) * log_uniform(rng, 0.02, 0.7))


def _coupling(montage: Montage, rng: np.random.Generator) -> np.ndarray:
    """(channels,): how much of a movement each electrode shows. A Muse's vertical EOG cancels what all share."""
    gains = rng.normal(1, rng.uniform(0.05, 0.5), montage.size)
    return np.asarray(gains / max(abs(float(gains @ montage.vertical)), 0.4))


def _band_noise(shape: tuple[int, int], hz: float, octaves: float, rng: np.random.Generator) -> np.ndarray:
    """Gaussian noise with an RMS of 1, whose amplitude spectrum is a bell around `hz` with that deviation."""
    length = next_fast_len(shape[1], real=True)
    bell = np.exp(-((np.log2(rfftfreq(length, 1 / RATE).clip(1e-3) / hz) / octaves) ** 2) / 2)
    real, imaginary = rng.standard_normal((2, shape[0], len(bell)), dtype=np.float32)
    noise = irfft((real + 1j * imaginary) * bell, length)[:, : shape[1]]
    return np.asarray(noise / noise.std(axis=1, keepdims=True))
