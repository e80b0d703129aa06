"""The Hilbert marginal spectrum: each empirical mode's amplitude, summed over time by its frequency at that time."""

import numpy as np

from edge.waveform.conditioning import RATE
from edge.waveform.emd import decompose

MODES = 5
EDGES_HZ = np.arange(0, 41, 2)
FLOOR_UV = 0.01


def width(channels: int, samples: int) -> int:
    return channels * (len(EDGES_HZ) - 1)


def measure(signal: np.ndarray) -> np.ndarray:
    return np.log(marginal_spectrum(signal) + FLOOR_UV).ravel()


def marginal_spectrum(signal: np.ndarray) -> np.ndarray:
    """Marginal spectrum (channels, bins) of `signal` (channels, n), as a mean over time in uV.

    A sine gives its amplitude in its bin.
    """
    modes = analytic(decompose(signal, MODES + 1)[:-1]).swapaxes(0, 1)
    hz = np.angle(modes[..., 1:] * modes[..., :-1].conj()) * RATE / (2 * np.pi)
    pairs = zip(hz, np.abs(modes[..., 1:]), strict=True)
    return np.array([np.histogram(f, EDGES_HZ, weights=amplitude)[0] for f, amplitude in pairs]) / hz.shape[-1]


def analytic(signal: np.ndarray) -> np.ndarray:
    """Analytic signal x + i H(x), along the last axis."""
    count, spectrum = signal.shape[-1], np.fft.rfft(signal)
    spectrum[..., 1 : (count + 1) // 2] *= 2
    return np.fft.ifft(spectrum, count)
