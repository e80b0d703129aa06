"""Power spectral density and differential entropy of one window.

The first of the 25 bins of 2 Hz starts at 1 Hz. Frequencies within 4 Hz of the mains or its alias are left out, so the
top two bins repeat the nearest clean ones.
"""

import functools
from collections.abc import Sequence

import numpy as np

from edge.signal.buffer import MAINS_HZ
from edge.signal.sliding import segments_at

FIVE_BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 14), "beta": (14, 31), "gamma": (31, 50)}
TWO_HZ_BINS = {f"{low}-{low + 2}": (max(low, 1), low + 2) for low in range(0, 50, 2)}
BANDS = FIVE_BANDS | TWO_HZ_BINS

SEGMENT_SECONDS = 2.0
"""Length of a Welch segment, which resolves 0.5 Hz and gives a window seven of them."""
MAINS_GUARD_HZ = 4.0
"""Distance from the mains that is left out, since millivolts of hum leak this far through the taper."""
TOP_HZ = max(MAINS_HZ) + MAINS_GUARD_HZ
"""Highest frequency that a band or the measure of hum uses."""


def differential_entropy(power: np.ndarray) -> np.ndarray:
    """DE = ln(2 pi e power) / 2, in nats, of a Gaussian signal with that variance in uV^2."""
    return 0.5 * np.log(2 * np.pi * np.e * np.maximum(power, 1e-12))


@functools.lru_cache(maxsize=16)
def _segment_starts(samples: int, length: int) -> list[int]:
    """Start of each half-overlapping segment of `length` in `samples`. Cached, since every window asks the same."""
    count = max(1, round(2 * samples / length) - 1)
    return np.linspace(0, samples - length, count).round().astype(int).tolist()


class Spectrum:
    """Welch's method at one sampling rate: 2 s Hann segments that overlap by half, each with its trend removed."""

    def __init__(self, rate: float, top_hz: float = np.inf) -> None:
        self.rate = rate
        self._length = round(SEGMENT_SECONDS * rate)
        hz = np.fft.rfftfreq(self._length, 1 / rate)
        self.frequencies = hz[hz <= top_hz]
        self.resolution = rate / self._length
        self._taper = np.hanning(self._length + 1)[:-1]
        self._trends = np.linalg.qr(np.vander(np.linspace(-1, 1, self._length), 2))[0]
        tapered_fit = np.linalg.pinv(self._trends * self._taper[:, None])
        self._tapered_fit = (tapered_fit * self._taper).T
        trend_transforms = np.fft.rfft(self._trends.T * self._taper)[:, : len(self.frequencies)]
        self._trend_transforms = np.ascontiguousarray(trend_transforms).view(float)
        scale = np.full(len(hz), 2 / (rate * np.sum(self._taper**2)))
        scale[[0, -1] if self._length % 2 == 0 else 0] /= 2
        self._scale = scale[: len(self.frequencies)]

        # Under 120 Hz, 60 Hz hum folds down to rate - 60.
        hum = np.array([min(hz, rate - hz) for hz in MAINS_HZ])
        self.near_mains = (np.abs(self.frequencies[:, None] - hum) < MAINS_GUARD_HZ).any(axis=1)
        self._band_weights = np.column_stack([self._weights(*band) for band in BANDS.values()])

    def periodograms(self, samples: np.ndarray, *, hum_proof: bool = False) -> np.ndarray:
        """One-sided density (channels, segments, frequencies) in uV^2/Hz of each segment of (channels, n) in uV.

        Millivolts of hum tilt the fitted trend, which then shows under 2 Hz. `hum_proof` fits it under the taper.
        """
        table, _ = self.shared_periodograms(samples, [slice(0, samples.shape[1])], hum_proof=hum_proof)
        return table.transpose(1, 0, 2)

    def shared_periodograms(
        self, samples: np.ndarray, spans: Sequence[slice], *, hum_proof: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Periodograms of several `spans` of about one length, with each segment that they share transformed once.

        Returns a table (segments, channels, frequencies), and each span's rows (spans, k) in it.
        """
        rows: dict[int, int] = {}
        index = [
            [
                rows.setdefault(span.start + start, len(rows))
                for start in _segment_starts(span.stop - span.start, self._length)
            ]
            for span in spans
        ]
        segments = segments_at(np.asarray(samples, dtype=float), np.array(list(rows)), self._length)
        trends = segments @ (self._tapered_fit if hum_proof else self._trends)
        segments *= self._taper
        # The trend is taken from the transform, which is shorter. Its real and imaginary parts alternate.
        parts = trends @ self._trend_transforms
        parts -= np.ascontiguousarray(np.fft.rfft(segments)).view(float)[..., : parts.shape[2]]
        parts *= parts
        return (parts[..., ::2] + parts[..., 1::2]) * self._scale, np.array(index)

    def band_density(self, density: np.ndarray) -> np.ndarray:
        """Mean (..., 30) of `density` (..., frequencies) in each of BANDS, in uV^2/Hz."""
        return density @ self._band_weights

    def _weights(self, low: float, high: float) -> np.ndarray:
        """Weights of the bins, by their overlap with a band. For a band lost to mains, the nearest clean stand in."""
        bounds = self.frequencies - self.resolution / 2, self.frequencies + self.resolution / 2
        weights = np.clip(np.minimum(bounds[1], high) - np.maximum(bounds[0], low), 0, None) * ~self.near_mains
        if weights.sum() < 0.5:
            return self._weights(low - 1, high - 1)
        return weights / weights.sum()
