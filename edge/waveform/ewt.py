"""The empirical wavelet transform (Gilles 2013): Meyer filters between the peaks of the signal's own spectrum.

The peaks are those of the smoothed spectrum. It is tested against ewtpy.
"""

import numpy as np

from edge.waveform.conditioning import mirrored_spectrum

SMOOTHING_BINS = 11


def decompose(signal: np.ndarray, components: int) -> np.ndarray:
    """Split `signal` (channels, n) into bands (components, channels, n), from slow to fast, that sum to it."""
    length = signal.shape[1]
    frequencies = np.linspace(0, np.pi, length + 1)
    bands = [power_gains(boundaries(trace, components), frequencies) * mirrored_spectrum(trace) for trace in signal]
    return np.fft.irfft(np.stack(bands, axis=1))[..., :length]


def boundaries(trace: np.ndarray, components: int) -> np.ndarray:
    """Band boundaries (components - 1,) in radians a sample, rising: the midpoints of 0 and the highest peaks."""
    spectrum = np.convolve(np.abs(np.fft.rfft(trace)), np.ones(SMOOTHING_BINS), "same")
    inner = spectrum[1:-1]
    # Where there are too few peaks, the highest other bins stand in.
    ranked = np.lexsort((inner, (inner > spectrum[:-2]) & (inner > spectrum[2:]))) + 1
    peaks = np.concatenate([[0], np.sort(ranked[1 - components :])])
    return (peaks[:-1] + peaks[1:]) * np.pi / len(trace)


def power_gains(edges: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Squared gains (bands, frequencies) of the filters with the boundaries `edges`: analysis, then synthesis.

    At each frequency they sum to 1.
    """
    above = np.append(edges[1:], np.pi)
    gamma = np.min((above - edges) / (above + edges))
    x = ((frequencies / edges[:, None] - 1 + gamma) / (2 * gamma)).clip(0, 1)
    below_boundary = np.cos(np.pi / 2 * x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)) ** 2
    return np.diff(below_boundary, axis=0, prepend=0, append=1)
