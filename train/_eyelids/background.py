"""One person's real signal, ready to be cut and joined: as it was, without blinks, or with the eyes closed."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, sosfiltfilt

from train._eyelids.training_data import RATE, Person, changes_of

_EYE_BAND = butter(2, (1, 7), "bandpass", fs=RATE, output="sos")
_EEG_BAND = butter(2, (7, 20), "bandpass", fs=RATE, output="sos")
_AROUND_A_MOVEMENT = round(0.8 * RATE)
_BLINK_RISE = round(0.25 * RATE)
_LEAST_CALM = round(6 * RATE)
_WRECKED_UV = 600.0
"""In the eyes' band. Such stretches of a closed take say nothing of closed eyes."""


class Background:
    """`opened`, `calm` and `closed` (channels, n) are changes from sample to sample in uV, with no high-pass.

    Pieces of those join without a step, and the amplifier's high-pass is put back afterwards.
    `between_blinks` are the places in `opened` at which it may be cut. `wrecked` (channels, n) is what was cut out of
    `closed` because somebody was moving the headset. `closings` are the rises of their own blinks, from 0 to 1.
    """

    def __init__(self, person: Person) -> None:
        self.person = person
        vertical, horizontal = np.array([person.montage.vertical, person.montage.horizontal])
        self.eeg_uv = _spread(sosfiltfilt(_EEG_BAND, vertical @ person.opened))
        """The RMS from 7 to 20 Hz."""
        self.blink_uv = float(vertical @ person.blink)
        self.opened = changes_of(person.opened, person.high_pass)

        rises = [(vertical @ self.opened[:, start : start + _BLINK_RISE]).cumsum() for start in person.blink_starts]
        self.closings = [np.r_[0, rise[: rise.argmax() + 1] / rise.max()] for rise in rises if self._is_clear(rise)]

        lids, gaze = (sosfiltfilt(_EYE_BAND, weights @ person.opened)[1:] for weights in (vertical, horizontal))
        moving = np.maximum(
            np.abs(lids) / max(3 * _spread(lids), self.blink_uv / 8), np.abs(gaze) / (5 * _spread(gaze) + 1e-9)
        )
        moving = maximum_filter1d(moving, _AROUND_A_MOVEMENT)
        self.between_blinks = np.flatnonzero(moving <= max(1, np.sort(moving)[:_LEAST_CALM][-1]))
        self.calm = _level(self.opened[:, self.between_blinks])

        self.closed, self.wrecked = None, self.opened[:, :0]
        if person.closed is not None:
            swings = np.abs(sosfiltfilt(_EYE_BAND, person.closed)).max(axis=0)[1:]
            whole = maximum_filter1d(swings, 4 * _AROUND_A_MOVEMENT) < _WRECKED_UV
            changes = changes_of(person.closed, person.high_pass)
            self.closed, self.wrecked = changes[:, whole] if whole.sum() > _LEAST_CALM else None, changes[:, ~whole]

    def _is_clear(self, rise: np.ndarray) -> bool:
        return bool(rise.max() > 0.7 * self.blink_uv and rise.min() > -0.1 * rise.max())


def _spread(trace: np.ndarray) -> float:
    """The standard deviation, but for rare large values."""
    return float(np.median(np.abs(trace)) / 0.675)


def _level(changes: np.ndarray) -> np.ndarray:
    """Without the drift that cutting the blinks out has left."""
    return np.asarray(changes - changes.mean(axis=1, keepdims=True))
