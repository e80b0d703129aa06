"""Splitting the channels into vertical EOG, horizontal EOG and EEG without the eyes."""

from collections import deque

import numpy as np

from edge.signal.ica import fast_ica
from edge.signal.montage import Montage

SEPARATIONS = ("minus", "ica", "icav_minh")
"""Both EOGs by subtraction; both by ICA; vertical by ICA and horizontal by subtraction."""

FIT_ON_WINDOWS = 8
"""About a minute, which holds enough blinks and saccades to tell them apart."""
REFIT_EVERY_WINDOWS = 4
"""The mixing changes only as fast as the electrodes' contact does."""
FIT_BAND_HZ = (0.5, 30.0)
"""Above drift, and below hum."""
FIT_RATE = 64
"""In Hz: just enough for that band."""
MIN_EYE_CORRELATION = 0.6
"""With the subtracted EOG. A component that follows it less is not taken for the eyes."""


class Separation:
    """Channel weights for each way of separating. ICA equals subtraction until `learn` has seen a window."""

    def __init__(self, montage: Montage, rate: float) -> None:
        self._rate = rate
        self._minus = np.array([montage.vertical, montage.horizontal], dtype=float)
        self._ica = self._minus
        self.eye_remover = np.eye(montage.size)
        """(channels, channels): multiplies samples to give them without their eye components."""
        self._past: deque[np.ndarray] = deque(maxlen=FIT_ON_WINDOWS)
        self._seen = 0

    def weights(self, separation: str) -> np.ndarray:
        """(2, channels): multiplies samples to give vertical and horizontal EOG in uV."""
        vertical = self._minus if separation == "minus" else self._ica
        horizontal = self._ica if separation == "ica" else self._minus
        return np.array([vertical[0], horizontal[1]])

    def learn(self, window: np.ndarray) -> None:
        """Take in a finished, good window (channels, n). It affects only what comes after it."""
        self._past.append(_band_limited(window, self._rate))
        self._seen += 1
        if self._seen < REFIT_EVERY_WINDOWS or self._seen % REFIT_EVERY_WINDOWS == 0:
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
    """The window at FIT_RATE without drift or hum, which ICA would otherwise spend its few components on."""
    count = window.shape[1]
    ramp = np.linspace(-1, 1, count)
    slope, offset = np.polyfit(ramp, window.T, 1)
    taper = np.sin(np.pi / 2 * np.clip((1 - np.abs(ramp)) * 8, 0, 1)) ** 2
    transform = np.fft.rfft((window - np.outer(slope, ramp) - offset[:, None]) * taper)
    hz = np.fft.rfftfreq(count, 1 / rate)
    transform[:, (hz < FIT_BAND_HZ[0]) | (hz > FIT_BAND_HZ[1])] = 0
    kept = round(count * FIT_RATE / rate)
    return np.fft.irfft(transform, kept) * kept / count
