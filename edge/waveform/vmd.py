"""Variational mode decomposition (Dragomiretskiy and Zosso 2014).

The centre frequencies start evenly spaced. It is tested against vmdpy.
"""

import numpy as np

from edge.waveform.conditioning import mirrored_spectrum

ALPHA = 2000.0
"""The penalty on bandwidth, for frequencies in cycles a sample."""
ITERATIONS = 200
"""Number of iterations. A fixed count bounds the time."""


def decompose(signal: np.ndarray, components: int) -> np.ndarray:
    """Split `signal` (channels, n) into variational modes (components, channels, n), from slow to fast.

    There is no Lagrange multiplier, as its authors advise for noisy signal, so what lies between modes is left out.
    """
    channels, length = signal.shape
    spectrum = mirrored_spectrum(signal)
    power, frequencies = np.abs(spectrum) ** 2, np.linspace(0, 0.5, length + 1)
    # Each mode stays the spectrum times a real gain, so only the gains are iterated.
    gains, unexplained = np.zeros((components, *power.shape)), np.ones_like(power)
    centres = np.repeat(np.arange(components)[:, None] / (2 * components), channels, axis=1)
    for _ in range(ITERATIONS):
        for gain, centre in zip(gains, centres, strict=True):
            unexplained += gain
            gain[:] = unexplained / (1 + ALPHA * (frequencies - centre[:, None]) ** 2)
            unexplained -= gain
            mode_power = gain * gain * power
            centre[:] = mode_power @ frequencies / np.maximum(mode_power.sum(axis=1), 1e-30)
    gains = np.take_along_axis(gains, np.argsort(centres, axis=0)[..., None], axis=0)
    return np.fft.irfft(gains * spectrum)[..., :length]
