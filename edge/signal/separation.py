"""Separation of the channels into vertical EOG, horizontal EOG and EEG without the eyes.

ICA is FastICA, fitted to the last 64 s of good signal and used only on what follows. One component always remains, so a
single channel is not cleaned.
"""

from collections import deque

import numpy as np

from edge.signal.ica import fast_ica
from edge.signal.montage import Montage

SEPARATIONS = ("minus", "ica", "icav_minh")
"""The methods: both EOGs by subtraction; both by ICA; vertical by ICA and horizontal by subtraction."""

FIT_ON_WINDOWS = 8
"""Windows to which ICA is fitted: about a minute, which holds enough blinks and saccades to tell them apart."""
REFIT_EVERY_WINDOWS = 4
"""Windows between fits. The mixing changes only as fast as the electrodes' contact does."""
FIT_BAND_HZ = (0.5, 30.0)
"""Band in which ICA is fitted: above baseline wander, and below hum."""
FIT_RATE = 64
"""Sampling rate of the fit in Hz, which is just enough for FIT_BAND_HZ."""
MIN_EYE_CORRELATION = 0.6
"""Minimum correlation with the subtracted EOG for a component to be taken for the eyes."""


class Separation:
    """Channel weights for each way of separating. ICA equals subtraction until `learn` has seen a window."""

    def __init__(self, montage: Montage, rate: float) -> None:
        self._rate = rate
        self._minus = np.array([montage.vertical, montage.horizontal], dtype=float)
        self._ica = self._minus
        self.eye_remover = np.eye(montage.size)
        """Matrix (channels, channels) that takes the eye components out of samples."""
        self._past: deque[np.ndarray] = deque(maxlen=FIT_ON_WINDOWS)
        self._window_count = 0

    def weights(self, separation: str) -> np.ndarray:
        """Matrix (2, channels) from samples to vertical and horizontal EOG in uV, for one of SEPARATIONS."""
        vertical = self._minus if separation == "minus" else self._ica
        horizontal = self._ica if separation == "ica" else self._minus
        return np.array([vertical[0], horizontal[1]])

    def learn(self, window: np.ndarray) -> None:
        """Take in a finished, good window (channels, n). It affects only what comes after it."""
        self._past.append(_band_limited(window, self._rate))
        self._window_count += 1
        if self._window_count < REFIT_EVERY_WINDOWS or self._window_count % REFIT_EVERY_WINDOWS == 0:
            self._fit(np.hstack(self._past))

    def _fit(self, past: np.ndarray) -> None:
        unmixing = fast_ica(past)
        components = unmixing @ past
        self._ica = self._minus.copy()
        eyes: list[int] = []
        for row, subtracted in enumerate(self._minus @ past):
            # Components have unit variance, so this is also the size in uV, and the sign, to give each.
            gains = components @ (subtracted - subtracted.mean()) / len(subtracted)
            gains[eyes] = 0
            best = int(np.argmax(np.abs(gains)))
            if abs(gains[best]) > MIN_EYE_CORRELATION * subtracted.std():
                self._ica[row] = gains[best] * unmixing[best]
                eyes.append(best)
        eyes = eyes[: len(unmixing) - 1]  # Some EEG must remain.
        self.eye_remover = np.eye(len(past)) - np.linalg.pinv(unmixing)[:, eyes] @ unmixing[eyes]


def _band_limited(window: np.ndarray, rate: float) -> np.ndarray:
    """Resample `window` to FIT_RATE without baseline wander or hum, on which ICA would spend its few components."""
    count = window.shape[1]
    ramp = np.linspace(-1, 1, count)
    slope, offset = np.polyfit(ramp, window.T, 1)
    taper = np.sin(np.pi / 2 * np.clip((1 - np.abs(ramp)) * 8, 0, 1)) ** 2
    transform = np.fft.rfft((window - np.outer(slope, ramp) - offset[:, None]) * taper)
    hz = np.fft.rfftfreq(count, 1 / rate)
    transform[:, (hz < FIT_BAND_HZ[0]) | (hz > FIT_BAND_HZ[1])] = 0
    kept = round(count * FIT_RATE / rate)
    return np.fft.irfft(transform, kept) * kept / count
