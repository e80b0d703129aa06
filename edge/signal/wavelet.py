"""EOG traces on a 125 Hz grid, and their Mexican-hat transform."""

import math

import numpy as np

GRID_RATE = 125.0
SCALE = 8
"""The wavelet's sigma in grid samples (64 ms), as in SEED-VIG."""
WAVELET_HALF = 4 * SCALE

LOW_PASS_HZ = 22.0
LOW_PASS_HALF_SECONDS = 0.1


def mexican_hat() -> np.ndarray:
    """(1 - (t/s)^2) exp(-t^2 / 2 s^2), scaled so that a Gaussian bump of width s gives its own height."""
    t = np.arange(-WAVELET_HALF, WAVELET_HALF + 1) / SCALE
    bump = np.exp(-(t**2) / 2)
    hat = (1 - t**2) * bump
    hat -= hat.mean()  # Cutting the tails leaves a sum that a 75 mV offset would show through.
    return hat / (hat @ bump)


def low_pass_taps(rate: float) -> np.ndarray:
    """A Kaiser-windowed sinc of 0.2 s: flat to 10 Hz, and 80 dB down from 40 Hz, below any mains or its alias."""
    half = round(LOW_PASS_HALF_SECONDS * rate)
    taps = np.sinc(2 * LOW_PASS_HZ / rate * np.arange(-half, half + 1)) * np.kaiser(2 * half + 1, 8.0)
    return taps / taps.sum()


class GridTransform:
    """Finite filters only: a grid point's value is the same whenever it is computed, and artefacts do not ring on."""

    def __init__(self, rate: float) -> None:
        self._step = rate / GRID_RATE
        self._taps = low_pass_taps(rate)
        self._half = len(self._taps) // 2
        self._hat = mexican_hat()

    def points_known(self, samples: int) -> int:
        """How many grid points have a coefficient once that many samples are in."""
        return math.floor((samples - self._half - 3) / self._step) - WAVELET_HALF

    def samples_needed(self, start: int, stop: int) -> tuple[int, int]:
        """The range of samples that grid points [start, stop) depend on."""
        first = math.floor((start - WAVELET_HALF) * self._step) - self._half
        return first, math.floor((stop + WAVELET_HALF - 1) * self._step) + self._half + 2

    def __call__(self, samples: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Low-passed trace and wavelet coefficients (uV) at grid points [start, stop), from `samples_needed`."""
        smooth = np.convolve(samples, self._taps, "valid")
        positions = np.arange(len(smooth)) + self.samples_needed(start, stop)[0] + self._half
        trace = np.interp(np.arange(start - WAVELET_HALF, stop + WAVELET_HALF) * self._step, positions, smooth)
        return trace[WAVELET_HALF:-WAVELET_HALF], np.convolve(trace, self._hat, "valid")
