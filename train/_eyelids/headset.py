"""A staged drive as some headset would record it: with its amplifier, its electrodes and their troubles."""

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

_COLOUR_TAPS = 17


def project_to_electrodes(stage: AugmentedDrive, others: Sequence[Background], rng: np.random.Generator) -> np.ndarray:
    """The samples (channels, n) in uV at RATE. `others` lend their electrodes' sweat and pops."""
    background, person, count = stage.background, stage.background.person, len(stage.lids)
    montage = person.montage
    blink = person.blink * rng.lognormal(0, 0.08, montage.size)
    eyes = np.outer(blink, stage.lids) + np.outer(_sideways(montage), stage.sideways * background.blink_uv)
    changes = np.hstack(stage.pieces)[:, :count] + artefacts.movement_artefacts(stage, others, rng)
    changes += artefacts.electrode_artefacts(background, others, count, rng)

    samples = high_pass(changes, stage.high_pass) + high_pass(eyes, stage.high_pass * rng.lognormal(0, 0.2))
    samples += np.outer(blink, stage.pulses)
    samples += (
        artefacts.emg_bursts(samples.shape, rng) + artefacts.vehicle_artefacts(montage, count, rng)
    ) * background.eeg_uv
    for start, end in stage.dropouts:
        part = samples[:, round(start * RATE) : round(end * RATE)]
        part[:] = part[:, :1] + artefacts.lost_contact(part.shape, rng) * background.eeg_uv
    return np.asarray(samples)


def simulate_headset(
    stage: AugmentedDrive, edges: TransitionClips, others: Sequence[Background], rng: np.random.Generator
) -> np.ndarray:
    """The traces (4, n) of `trace_weights` for those samples, with any alpha, and through a random amplifier."""
    background, montage, count = stage.background, stage.background.person.montage, len(stage.lids)
    samples = project_to_electrodes(stage, others, rng)
    traces = _weights(montage, rng) @ samples
    if rng.random() < 0.1:  # An electrode is left out along the way, or taken back.
        later = _weights(montage, rng, spare=True) @ samples
        traces, later = (traces, later) if rng.random() < 0.7 else (later, traces)
        at = rng.integers(count)
        traces[:, at:] = later[:, at:] + (traces - later)[:, at : at + 1]

    strength = (rng.random() < 0.5) * log_uniform(rng, 0.4, 2.5) * stage.alpha
    if rng.random() < 0.25:  # Calm people have alpha throughout, so only a rise in it speaks for closed eyes.
        strength = strength + log_uniform(rng, 0.3, 1.5)
    traces[0] += background.eeg_uv * strength * edges.alpha.take(np.arange(count) + rng.integers(10**6), mode="wrap")
    traces += np.outer(np.abs(traces).max(axis=1) > 0, background.eeg_uv) * _noise(traces.shape, rng)
    traces = _coloured(traces, rng)
    traces[1] *= log_uniform(rng, 0.6, 1.7)
    traces[1:3] *= rng.choice([-1, 1])
    return np.asarray(traces)


def _noise(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Some amplifiers' own, in times the EEG's size."""
    if rng.random() < 0.6:
        return np.zeros(shape)
    return np.asarray(lfilter([1], [1, -rng.uniform(0, 0.95)], rng.standard_normal(shape)) * log_uniform(rng, 0.1, 0.7))


def _coloured(traces: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With some bands louder and some softer, so that nobody can be known by their spectrum. Slow waves stay."""
    hz = np.fft.rfftfreq(_COLOUR_TAPS, 1 / RATE)
    gains = np.exp(np.interp(hz, (0, 3, 7, 11, 17, 27), [0, 0, *rng.normal(0, 0.25, 4)]))
    taps = np.fft.fftshift(np.fft.irfft(gains, _COLOUR_TAPS))
    return np.asarray(convolve1d(traces, taps, mode="nearest"))


def _sideways(montage: Montage) -> np.ndarray:
    """(channels,): what a look to one side adds to each, for 1 in horizontal EOG."""
    return np.array([0.5, 0.15, -0.15, -0.5]) if montage.name == "row" else np.array(montage.horizontal) / 2


def _weights(montage: Montage, rng: np.random.Generator, spare: bool = False) -> np.ndarray:
    """(4, channels): the montage's own, or those of a headset with fewer electrodes."""
    luck = rng.random()
    if spare or luck < 0.1:
        return trace_weights(drop_channels(montage, [int(rng.integers(montage.size))]) or montage)
    weights = trace_weights(montage)
    if montage.name != "muse" and luck < 0.2:  # The paper's montage has only the two EOGs.
        weights[2:] = 0
    elif montage.name == "row" and luck < 0.4:  # Its inner pair alone.
        weights[1], weights[3] = weights[2], 0
    return weights
