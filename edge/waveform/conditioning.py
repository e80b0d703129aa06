"""Conditioning of a window at any rate to 128 Hz, without offset, baseline wander or hum.

The signal is high-passed at 1 Hz and low-passed at 44 Hz. Under a rate of 109 Hz the low-pass is lower, because mains
hum folds down there. A model that was trained on shorter epochs gets the end of the 7.5 s.
"""

import numpy as np

RATE = 128
SAMPLES = 960
"""Length of a conditioned window, 7.5 s: the low-pass filter takes a quarter of a second from each end."""
HALF_KERNEL_SECONDS = 0.25
KAISER_BETA = 8.0
"""Kaiser beta for 80 dB, since hum can be hundreds of times the EEG. The roll-off is then 10 Hz wide."""
LOW_PASS_HZ = 44.0
HIGH_PASS_EDGE_HZ = (0.5, 1.0)


class Conditioner:
    """Resampler and band-pass for windows at `rate` Hz. It uses only the window, so a bad neighbour leaves no trace."""

    def __init__(self, rate: float) -> None:
        times = HALF_KERNEL_SECONDS + np.arange(SAMPLES) / RATE
        first = np.ceil((times - HALF_KERNEL_SECONDS) * rate).astype(int)
        self._taps = first[:, None] + np.arange(int(2 * HALF_KERNEL_SECONDS * rate))
        lags = self._taps / rate - times[:, None]
        cutoff = min(LOW_PASS_HZ, rate - 65)  # Under 120 Hz, 60 Hz hum folds down to rate - 60.
        taper = np.i0(KAISER_BETA * np.sqrt(np.maximum(1 - (lags / HALF_KERNEL_SECONDS) ** 2, 0)))
        self._kernels = np.sinc(2 * cutoff * lags) * taper
        self._kernels /= self._kernels.sum(axis=1, keepdims=True)

        self._trends = np.linalg.qr(np.vander(np.linspace(-1, 1, SAMPLES), 2))[0]
        rise = np.interp(np.fft.rfftfreq(2 * SAMPLES, 1 / RATE), HIGH_PASS_EDGE_HZ, (0, 1))
        self._high_pass = np.sin(np.pi / 2 * rise) ** 2

    def __call__(self, window: np.ndarray) -> np.ndarray:
        """Condition `window` (channels, 8 s of samples) to (channels, SAMPLES), both in uV."""
        slow = np.array([np.einsum("st,st->s", channel[self._taps], self._kernels) for channel in window])
        slow -= slow @ self._trends @ self._trends.T
        return np.fft.irfft(mirrored_spectrum(slow) * self._high_pass)[:, :SAMPLES]


def mirrored_spectrum(signal: np.ndarray) -> np.ndarray:
    """FFT (..., n + 1) of `signal` (..., n) followed by its mirror image, which has no step at the ends."""
    return np.fft.rfft(np.concatenate([signal, signal[..., ::-1]], axis=-1))
