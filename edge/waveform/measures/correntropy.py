"""Correntropy spectral density: the spectrum of a Gaussian kernel's mean over the pairs of samples at each lag."""

import numpy as np

from edge.features.spectrum import FIVE_BANDS
from edge.waveform.conditioning import RATE

LAGS = RATE // 2


def width(channels: int, samples: int) -> int:
    return channels * len(FIVE_BANDS)


def measure(signal: np.ndarray) -> np.ndarray:
    """The log of each channel's density in each of the five bands."""
    hz = np.fft.rfftfreq(2 * LAGS, 1 / RATE)
    densities = np.array([spectral_density(trace) for trace in signal])
    bands = [densities[:, (hz >= low) & (hz < high)].mean(axis=1) for low, high in FIVE_BANDS.values()]
    return np.log(np.maximum(bands, 1e-6)).T.ravel()


def spectral_density(trace: np.ndarray) -> np.ndarray:
    """Correntropy spectral density (LAGS + 1,) of `trace` (n,), from 0 Hz to half the rate, under a Hann window."""
    tapered = centred_correntropy(trace, bandwidth(trace)) * np.hanning(2 * LAGS + 1)[LAGS:]
    return np.fft.hfft(tapered)[: LAGS + 1]


def bandwidth(trace: np.ndarray) -> float:
    """Kernel bandwidth for `trace`, by Silverman's rule."""
    low, high = np.sort(trace)[[len(trace) // 4, 3 * len(trace) // 4]]
    return max(0.9 * min(float(trace.std()), (high - low) / 1.34) * len(trace) ** -0.2, 1e-6)


def centred_correntropy(trace: np.ndarray, sigma: float) -> np.ndarray:
    """Centred correntropy (LAGS + 1,) of `trace` at lags 0 to LAGS.

    The kernel is 1 at its peak, so no gain changes the result if `sigma` scales with it.
    """
    scaled = trace / (sigma * np.sqrt(2))

    def mean_kernel(differences: np.ndarray) -> float:
        return float(np.exp(-np.minimum(differences**2, 50)).mean())

    # Over all pairs, in strips that stay in the cache.
    strips = np.array_split(scaled, max(1, len(scaled) // 32))
    overall = sum(len(strip) * mean_kernel(np.subtract.outer(strip, scaled)) for strip in strips) / len(scaled)
    return np.array([mean_kernel(scaled[lag:] - scaled[: len(scaled) - lag]) for lag in range(LAGS + 1)]) - overall
