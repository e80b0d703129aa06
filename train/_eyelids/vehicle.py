"""Simulated artefacts of a drive: the vehicle's vibration, speech, and a headset that loses contact.

Each is (channels, n) at RATE, in times the EEG's RMS. No recording from a vehicle was at hand, so the ranges are wide.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq

from edge.signal.montage import Montage
from train._eyelids.material import RATE
from train._eyelids.movements import edge, log_uniform, wavering

_VIBRATION_SHARE, _SPEECH_SHARE, _POTHOLE_SHARE = 0.5, 0.2, 0.15
"""Of the drives."""
_RMS_BY_HZ = ((0.5, 2.5, 6, 28), (16, 16, 8, 8))
"""The largest vibration at each frequency. The body sways further than the wheels shake it."""


def motion_artefacts(montage: Montage, count: int, rng: np.random.Generator) -> np.ndarray:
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
    envelope = np.exp((rng.random() < 0.6) * rng.uniform(0, 0.6) * wavering(t, log_uniform(rng, 2, 30), rng))
    if rng.random() < 0.35:
        envelope *= edge(wavering(t, log_uniform(rng, 8, 90), rng), 0.1)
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
