"""The tunable-Q (Selesnick 2011) and flexible analytic (Bayram 2013) wavelet transforms, by the FFT.

Each level keeps the lowest `alpha` of the band for the next level, and gives the highest `beta` as a sub-band.
They overlap, with responses whose squares sum to 1, so the signal comes back exactly.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class FilterBank:
    """An iterated two-channel filter bank, of up to `most_levels` levels.

    With an `analytic_rate` (r/s), sub-bands are complex, with that many real numbers a sample of their level.
    """

    alpha: float
    beta: float
    most_levels: int
    analytic_rate: float = 0.0

    def levels(self, samples: int) -> int:
        """Number of levels for `samples`: fewer for a short signal, whose last sub-band must still have 8 numbers."""
        return min(self.most_levels, int(math.log(self.beta * samples / 8) / math.log(1 / self.alpha)))

    def analyse(self, signal: np.ndarray) -> list[np.ndarray]:
        """Split `signal` (..., n), for an even n, into sub-bands (..., m) from fast to slow, and then the rest."""
        spectrum, bands = np.fft.rfft(signal, norm="ortho"), []
        for low, high, size in self._stages(signal.shape[-1]):
            upper = spectrum[..., -len(high) :] * high
            bands.append((np.fft.ifft if self.analytic_rate else np.fft.irfft)(upper, size, norm="ortho"))
            spectrum = spectrum[..., : len(low)] * low
        return [*bands, np.fft.irfft(spectrum, norm="ortho")]

    def synthesise(self, bands: Sequence[np.ndarray], samples: int) -> np.ndarray:
        """Rebuild the signal (..., samples) from the sub-bands that `analyse` gave."""
        spectrum, stages = np.fft.rfft(bands[-1], norm="ortho"), list(self._stages(samples))
        lengths = [samples // 2 + 1, *(len(low) for low, _, _ in stages)]
        for band, (low, high, _), length in reversed(list(zip(bands, stages, lengths, strict=False))):
            lower, spectrum = spectrum * low, np.zeros((*band.shape[:-1], length), dtype=complex)
            spectrum[..., : len(low)] = lower
            spectrum[..., -len(high) :] += np.fft.fft(band, norm="ortho")[..., : len(high)] * high
        return np.fft.irfft(spectrum, norm="ortho")

    def _stages(self, samples: int) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
        """Each level's two responses over the bins that they keep, and its sub-band's length."""
        top = samples // 2
        for level in range(self.levels(samples)):
            exact = self.alpha**level * samples / 2
            kept, width = round(self.alpha * exact), round(self.beta * exact)
            width = max(width, top - kept + 1)
            overlap = kept + width - top
            angle = np.pi * np.arange(overlap + 1) / overlap
            falling = (1 + np.cos(angle)) * np.sqrt(2 - np.cos(angle)) / 2  # Daubechies' response.
            size = max(width + 1, round(self.analytic_rate * exact)) if self.analytic_rate else 2 * width
            yield np.r_[np.ones(top - width), falling], np.r_[falling[::-1], np.ones(top - kept)], size
            top = kept


def tqwt(quality: float, redundancy: float, levels: int) -> FilterBank:
    beta = 2 / (quality + 1)
    return FilterBank(1 - beta / redundancy, beta, levels)


def fawt(p: int, q: int, r: int, s: int, beta: float, levels: int) -> FilterBank:
    if not 1 - p / q < beta <= r / s:
        raise ValueError("no FAWT has these parameters: it needs 1 - p/q < beta <= r/s")
    return FilterBank(p / q, beta, levels, r / s)


def sub_band_features(bank: FilterBank, signal: np.ndarray) -> np.ndarray:
    """Flat features of `signal` (channels, n): for each channel, its sub-bands' log energy, then mean size over RMS."""
    sizes = [np.abs(band) for band in bank.analyse(signal[:, signal.shape[1] % 2 :])]
    powers = np.array([(size**2).mean(axis=1) for size in sizes]) + 1e-9
    evenness = np.array([size.mean(axis=1) for size in sizes]) / np.sqrt(powers)
    return np.hstack([np.log(powers.T), evenness.T]).ravel()
