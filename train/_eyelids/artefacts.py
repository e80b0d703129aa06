"""Artefacts for training drives, which the tracker must not take for closures.

Some are other people's real sweat, electrode pops and moving headsets. The rest are simulated: sweat, pops, baseline
wander, EMG, speech, vehicle vibration and lost contact. Everything is sampled at RATE.

Half of the drives have up to three bands of vibration, from 0.6 to 28 Hz and up to 16 times the EEG's RMS. No recording
from a vehicle was at hand, so the ranges are wide.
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

_VIBRATION_PROB, _SPEECH_PROB, _POTHOLE_PROB = 0.5, 0.2, 0.15
"""Probability that a drive has each kind of artefact."""
_MAX_RMS_BY_HZ = ((0.5, 2.5, 6, 28), (16, 16, 8, 8))
"""Frequencies in Hz, and the largest vibration at each. The body sways further than the wheels shake it."""


def electrode_artefacts(
    background: Background, others: Sequence[Background], count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return sweat, pops and baseline wander as sample differences (channels, count) in uV.

    The real ones come from the recordings of `others`.
    """
    channels, t = background.person.montage.size, np.arange(count + 1) / RATE
    changes = np.zeros((channels, count))
    if rng.random() < 0.15:
        changes[rng.integers(channels)] += _real_pops(others[int(rng.integers(len(others)))], count, rng)
    if rng.random() < 0.25:
        changes += np.outer(
            _electrode_gains(channels, rng), _real_sweat(others[int(rng.integers(len(others)))], count, rng)
        )
    if rng.random() < 0.2:
        changes += _simulated_sweat(t, channels, rng)
    if rng.random() < 0.15:
        size = log_uniform(rng, 0.1, 4)
        for gains in (_electrode_gains(channels, rng), *np.eye(channels)[rng.integers(channels, size=2)]):
            swings = lid_jitter(t, log_uniform(rng, 1.2, 5), rng) * lid_jitter(t, 12, rng) * rng.random()
            changes += np.outer(gains, np.diff(swings) * size)
    if rng.random() < 0.3:
        changes += _electrode_gains(channels, rng)[:, None] * rng.normal(0, log_uniform(rng, 0.01, 0.4)) / RATE
    for onset in rng.integers(count - 2, size=rng.poisson(0.5)):
        affected = slice(None) if rng.random() < 0.3 else rng.integers(channels)
        changes[affected, onset:] += _electrode_pop(t[: count - onset], rng)
    return changes * background.blink_uv


def movement_artefacts(drive: AugmentedDrive, others: Sequence[Background], rng: np.random.Generator) -> np.ndarray:
    """Return real artefacts of a headset that is being moved, as sample differences (channels, n) in uV.

    They may hide a closing, but are no sign of one. In the field recordings they mostly come as the eyes-closed takes
    start, so they are added with open and closed eyes alike, or the network would learn them as a sign of sleep.
    """
    changes = np.zeros((drive.background.person.montage.size, len(drive.lids)))
    sources = [other.movement for other in others if other.movement.shape[1] > 10 * RATE]
    starts = [closure.start - 1 for closure in drive.closures if closure.rise is None and rng.random() < 0.25]
    for start in [*starts, *rng.uniform(0, changes.shape[1] / RATE, rng.poisson(0.2))] if sources else []:
        part = changes[:, max(0, round(start * RATE)) :][:, : round(log_uniform(rng, 2, 15) * RATE)]
        source = sources[rng.integers(len(sources))]
        source = source[rng.integers(len(source), size=len(part))]
        part += _random_segment(source, part.shape[1], rng) * rng.choice([-1, 1]) * log_uniform(rng, 0.3, 1.5)
    return changes


def emg_bursts(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return bursts of EMG and noise (channels, n), in multiples of the EEG's RMS.

    They are likeliest at the start, while a headset is put on.
    """
    noise = np.zeros(shape)
    for start in rng.uniform(0, shape[1] * rng.choice([0.15, 1]), rng.poisson(0.5)).astype(int):
        part = noise[:, start : start + round(log_uniform(rng, 0.4, 8) * RATE)]
        envelope = np.sin(np.pi * rng.uniform(0.1, 1.8) * np.arange(part.shape[1]) / RATE) ** 2
        part += envelope * rng.standard_normal(part.shape) * log_uniform(rng, 2, 30)
    return noise


def vehicle_artefacts(montage: Montage, count: int, rng: np.random.Generator) -> np.ndarray:
    """Simulate a drive's vibration, potholes and speech (channels, count), in multiples of the EEG's RMS."""
    t, total = np.arange(count) / RATE, np.zeros((montage.size, count))
    if rng.random() < _VIBRATION_PROB:
        envelope = _envelope(t, rng)
        for _ in range(rng.choice([1, 2, 3], p=(0.55, 0.35, 0.1))):
            hz = log_uniform(rng, 0.6, 4) if rng.random() < 0.55 else rng.uniform(4, 28)
            rms = np.interp(hz, *_MAX_RMS_BY_HZ) * log_uniform(rng, 0.08, 1)
            total += rms * envelope * _shared_noise(montage, count, hz, log_uniform(rng, 0.05, 1), rng)
    if rng.random() < _POTHOLE_PROB:
        total += np.outer(_coupling(montage, rng), _potholes(t, rng))
    if rng.random() < _SPEECH_PROB:
        total += _envelope(t, rng) * _speech(montage, count, rng)
    return total


def lost_contact(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Simulate open inputs, in multiples of the EEG's RMS: white noise, at times with wander or aliased hum."""
    noise = rng.standard_normal(shape) * log_uniform(rng, 0.2, 10)
    for hz in (rng.uniform(0.2, 2), rng.uniform(10, 15)):
        noise += (rng.random() < 0.5) * log_uniform(rng, 0.5, 20) * _band_noise(shape, hz, 0.4, rng)
    return np.asarray(noise)


def _electrode_gains(channels: int, rng: np.random.Generator) -> np.ndarray:
    """Draw each electrode's gain (channels,) for an artefact that covers the whole forehead."""
    return rng.normal(1, rng.uniform(0.05, 0.5), channels)


def _random_segment(changes: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return `count` samples from a random offset along the last axis, wrapping round at the end."""
    return changes.take(np.arange(count) + rng.integers(changes.shape[-1]), axis=-1, mode="wrap")


def _real_pops(other: Background, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return another person's electrode pops, as sample differences (count,) in blink heights.

    The lids cancel between left and right, which leaves what the electrodes did.
    """
    pops = _random_segment(trace_weights(other.person.montage)[2] @ other.eyes_open, count, rng)
    return np.asarray(lfilter(*_BELOW_EEG, pops) * log_uniform(rng, 0.3, 1.5) / other.blink_uv)


def _real_sweat(other: Background, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the baseline wander of another person's vertical EOG, as sample differences (count,) in blink heights.

    Its sign is random. A Muse's high-pass has left none.
    """
    wander = _random_segment(other.person.montage.vertical @ other.blink_free, count, rng) * (
        other.person.montage.name != "muse"
    )
    size = rng.choice([-1, 1]) * log_uniform(rng, 0.3, 1.5) / other.blink_uv
    return np.asarray(lfilter(*_BELOW_BLINKS, wander) * size)


def _simulated_sweat(t: np.ndarray, channels: int, rng: np.random.Generator) -> np.ndarray:
    """Simulate skin potential responses, as sample differences (channels, len(t) - 1) in blink heights.

    Each rises over a second or more, and decays more slowly.
    """
    changes, size = np.zeros((channels, len(t) - 1)), rng.choice([-1, 1]) * log_uniform(rng, 0.5, 10)
    gains, usual_rise = _electrode_gains(channels, rng), log_uniform(rng, 0.5, 1.6)
    for start in rng.uniform(0, t[-1], round(log_uniform(rng, 1, 20))):
        rise, since = usual_rise * rng.lognormal(0, 0.25), t - start
        response = transition(since, rise) * np.exp(-np.hypot(since, rise) / (rise * log_uniform(rng, 1.5, 12)))
        changes += np.outer(gains * rng.normal(1, 0.15, channels), np.diff(response) * size * rng.lognormal(0, 0.5))
    return changes


def _electrode_pop(t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Simulate a sudden step that stays or decays, as sample differences (len(t),) in blink heights."""
    fading = rng.choice([-1, 1]) * log_uniform(rng, 0.5, 12) * np.exp(-t / log_uniform(rng, 0.02, 30))
    return np.convolve(np.diff(fading, prepend=0), [0.2, 0.6, 0.2])[: len(t)]


def _speech(montage: Montage, count: int, rng: np.random.Generator) -> np.ndarray:
    """Simulate speech (channels, count): EMG bursts at the rate of syllables, and the jaw's pull on the skin."""
    syllables = np.abs(_band_noise((1, count), rng.uniform(1.5, 6), 0.6, rng))
    muscle = syllables * _band_noise((montage.size, count), rng.uniform(20, 31), rng.uniform(0.2, 0.8), rng)
    jaw = _shared_noise(montage, count, log_uniform(rng, 1, 5), rng.uniform(0.5, 1.2), rng)
    return np.asarray(muscle * log_uniform(rng, 0.7, 10) + jaw * log_uniform(rng, 0.5, 7))


def _potholes(t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Simulate jolts (n,), each followed by a damped oscillation of the suspension."""
    total, hz, size = np.zeros(len(t)), log_uniform(rng, 1, 6), log_uniform(rng, 4, 40)
    since = t[: round(4 * RATE)]
    for start in rng.integers(len(t) - len(since), size=round(log_uniform(rng, 1, 20))):
        swing = np.sin(2 * np.pi * hz * since) * np.exp(-since * hz / rng.uniform(0.8, 2.5))
        total[start : start + len(since)] += swing * size * rng.normal()
    return total


def _envelope(t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw an amplitude envelope (n,) that is steady or changes with the road, and may start or stop on the way."""
    envelope = np.exp((rng.random() < 0.6) * rng.uniform(0, 0.6) * lid_jitter(t, log_uniform(rng, 2, 30), rng))
    if rng.random() < 0.35:
        envelope *= transition(lid_jitter(t, log_uniform(rng, 8, 90), rng), 0.1)
    return np.asarray(envelope)


def _shared_noise(montage: Montage, count: int, hz: float, octaves: float, rng: np.random.Generator) -> np.ndarray:
    """Simulate band-limited noise (channels, count) that is mostly common to all electrodes."""
    shared, *independent = _band_noise((1 + montage.size, count), hz, octaves, rng)
    return np.asarray(np.outer(_coupling(montage, rng), shared) + np.array(independent) * log_uniform(rng, 0.02, 0.7))


def _coupling(montage: Montage, rng: np.random.Generator) -> np.ndarray:
    """Draw each electrode's gain (channels,) for a movement. A Muse's vertical EOG cancels what all share."""
    gains = rng.normal(1, rng.uniform(0.05, 0.5), montage.size)
    return np.asarray(gains / max(abs(float(gains @ montage.vertical)), 0.4))


def _band_noise(shape: tuple[int, int], hz: float, octaves: float, rng: np.random.Generator) -> np.ndarray:
    """Simulate Gaussian noise of unit RMS, whose amplitude spectrum is a bell around `hz` with a sigma of `octaves`."""
    length = next_fast_len(shape[1], real=True)
    bell = np.exp(-((np.log2(rfftfreq(length, 1 / RATE).clip(1e-3) / hz) / octaves) ** 2) / 2)
    real, imaginary = rng.standard_normal((2, shape[0], len(bell)), dtype=np.float32)
    noise = irfft((real + 1j * imaginary) * bell, length)[:, : shape[1]]
    return np.asarray(noise / noise.std(axis=1, keepdims=True))
