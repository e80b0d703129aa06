"""Simulated headset, which records an augmented drive through its electrodes and a random amplifier.

The amplifier has added noise, a high-pass of up to 1 Hz, and at times missing electrodes. Its left and right may be
swapped. The other sign of the blinks is left to `training`, which inverts some drives in each batch.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import lfilter

from edge._eyelids.frames import trace_weights
from edge.signal._bad_channels import drop_channels
from edge.signal.montage import Montage
from train._eyelids import artefacts
from train._eyelids.augmentation import AugmentedDrive
from train._eyelids.background import Background
from train._eyelids.eye_movements import high_pass, log_uniform
from train._eyelids.training_data import RATE, TransitionClips

_EQUALISER_TAPS = 17


def project_to_electrodes(drive: AugmentedDrive, others: Sequence[Background], rng: np.random.Generator) -> np.ndarray:
    """Return the drive's samples (channels, n) in uV at RATE, with artefacts. The real ones come from `others`."""
    background, person, count = drive.background, drive.background.person, len(drive.lids)
    montage = person.montage
    blink = person.blink * rng.lognormal(0, 0.08, montage.size)
    eyes = np.outer(blink, drive.lids) + np.outer(_sideways_gains(montage), drive.sideways * background.blink_uv)
    changes = np.hstack(drive.segments)[:, :count] + artefacts.movement_artefacts(drive, others, rng)
    changes += artefacts.electrode_artefacts(background, others, count, rng)

    samples = high_pass(changes, drive.high_pass) + high_pass(eyes, drive.high_pass * rng.lognormal(0, 0.2))
    samples += np.outer(blink, drive.pulses)
    samples += (
        artefacts.emg_bursts(samples.shape, rng) + artefacts.vehicle_artefacts(montage, count, rng)
    ) * background.eeg_uv
    for start, end in drive.dropouts:
        part = samples[:, round(start * RATE) : round(end * RATE)]
        part[:] = part[:, :1] + artefacts.lost_contact(part.shape, rng) * background.eeg_uv
    return np.asarray(samples)


def simulate_headset(
    drive: AugmentedDrive, clips: TransitionClips, others: Sequence[Background], rng: np.random.Generator
) -> np.ndarray:
    """Return the drive's four traces (4, n) of `trace_weights` in uV, with any alpha, through a random amplifier."""
    background, montage, count = drive.background, drive.background.person.montage, len(drive.lids)
    samples = project_to_electrodes(drive, others, rng)
    traces = _draw_trace_weights(montage, rng) @ samples
    if rng.random() < 0.1:  # An electrode is left out along the way, or taken back.
        later = _draw_trace_weights(montage, rng, drop_one=True) @ samples
        traces, later = (traces, later) if rng.random() < 0.7 else (later, traces)
        at = rng.integers(count)
        traces[:, at:] = later[:, at:] + (traces - later)[:, at : at + 1]

    strength = (rng.random() < 0.5) * log_uniform(rng, 0.4, 2.5) * drive.alpha
    if rng.random() < 0.25:  # Calm people have alpha throughout, so only a rise in it speaks for closed eyes.
        strength = strength + log_uniform(rng, 0.3, 1.5)
    traces[0] += background.eeg_uv * strength * clips.alpha.take(np.arange(count) + rng.integers(10**6), mode="wrap")
    traces += np.outer(np.abs(traces).max(axis=1) > 0, background.eeg_uv) * _amplifier_noise(traces.shape, rng)
    traces = _equalise_randomly(traces, rng)
    traces[1] *= log_uniform(rng, 0.6, 1.7)
    traces[1:3] *= rng.choice([-1, 1])
    return np.asarray(traces)


def _amplifier_noise(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Draw an amplifier's noise, in multiples of the EEG's RMS. Most amplifiers get none."""
    if rng.random() < 0.6:
        return np.zeros(shape)
    return np.asarray(lfilter([1], [1, -rng.uniform(0, 0.95)], rng.standard_normal(shape)) * log_uniform(rng, 0.1, 0.7))


def _equalise_randomly(traces: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give each band above 3 Hz a random gain, so that nobody can be recognised by their spectrum."""
    hz = np.fft.rfftfreq(_EQUALISER_TAPS, 1 / RATE)
    gains = np.exp(np.interp(hz, (0, 3, 7, 11, 17, 27), [0, 0, *rng.normal(0, 0.25, 4)]))
    taps = np.fft.fftshift(np.fft.irfft(gains, _EQUALISER_TAPS))
    return np.asarray(convolve1d(traces, taps, mode="nearest"))


def _sideways_gains(montage: Montage) -> np.ndarray:
    """Return what a look to one side adds to each electrode (channels,), for 1 in horizontal EOG."""
    return np.array([0.5, 0.15, -0.15, -0.5]) if montage.name == "row" else np.array(montage.horizontal) / 2


def _draw_trace_weights(montage: Montage, rng: np.random.Generator, drop_one: bool = False) -> np.ndarray:
    """Draw the trace weights (4, channels): the montage's own, or those of a headset with fewer electrodes."""
    draw = rng.random()
    if drop_one or draw < 0.1:
        return trace_weights(drop_channels(montage, [int(rng.integers(montage.size))]) or montage)
    weights = trace_weights(montage)
    if montage.name != "muse" and draw < 0.2:  # The paper's montage has only the two EOGs.
        weights[2:] = 0
    elif montage.name == "row" and draw < 0.4:  # Its inner pair alone.
        weights[1], weights[3] = weights[2], 0
    return weights
