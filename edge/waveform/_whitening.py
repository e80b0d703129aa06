"""A window without its 1/f slope, and without the sign and gain of the amplifier that recorded it."""

import numpy as np

from edge.waveform.conditioning import RATE, mirrored_spectrum

FLAT_ABOVE_HZ = 24.0
"""Above this, the forehead's spectrum is muscle and no longer falls."""
MEDIAN_TO_DEVIATION = 1.4826
MAX_DEVIATIONS = 20.0
"""A spike beyond this many usual sizes counts no more toward the sign."""


def whitened(signal: np.ndarray) -> np.ndarray:
    """(channels, n) at 128 Hz, in any unit, to the same shape in units of its own usual size.

    It is turned so that its largest swings, which on the forehead are blinks, point up. All channels share one factor,
    so their differences are kept.
    """
    samples = signal.shape[1]
    rise = np.sqrt(np.minimum(np.fft.rfftfreq(2 * samples, 1 / RATE), FLAT_ABOVE_HZ))
    flat = np.fft.irfft(mirrored_spectrum(signal) * rise)[:, :samples]
    swings = _scaled(signal - np.median(signal, axis=1, keepdims=True)).clip(-MAX_DEVIATIONS, MAX_DEVIATIONS)
    return _scaled(flat) * (-1 if (swings**3).sum() < 0 else 1)


def _scaled(signal: np.ndarray) -> np.ndarray:
    """By medians, which neither a blink nor one bad channel moves far."""
    usual = MEDIAN_TO_DEVIATION * np.median(np.median(np.abs(signal), axis=1))
    return signal / max(usual, 1e-6 * np.abs(signal).max(), 1e-30)
