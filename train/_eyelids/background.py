"""One person's real signal, prepared for cutting and splicing: as recorded, without blinks, or with closed eyes."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, sosfiltfilt

from train._eyelids.training_data import RATE, Person, unfiltered_differences

_EYE_BAND = butter(2, (1, 7), "bandpass", fs=RATE, output="sos")
_EEG_BAND = butter(2, (7, 20), "bandpass", fs=RATE, output="sos")
_MOVEMENT_SAMPLES = round(0.8 * RATE)
_BLINK_RISE_SAMPLES = round(0.25 * RATE)
_MIN_SAMPLES = round(6 * RATE)
_MOVEMENT_UV = 600.0
"""Amplitude from 1 to 7 Hz that marks a movement artefact. Such segments say nothing of closed eyes."""


class Background:
    """Real signal of one recording, to which synthetic closures are added.

    `eyes_open`, `blink_free` and `eyes_closed` (channels, n) are sample differences in uV, with the high-pass undone.
    Their segments therefore join without a step, and the amplifier's high-pass is put back afterwards. `movement`
    (channels, n) is what was cut out of `eyes_closed` because somebody was moving the headset.

    `between_blinks` are the indices at which `eyes_open` may be cut. `closings` are the rises of the person's own
    blinks, from 0 to 1.
    """

    def __init__(self, person: Person) -> None:
        self.person = person
        vertical, horizontal = np.array([person.montage.vertical, person.montage.horizontal])
        self.eeg_uv = _robust_std(sosfiltfilt(_EEG_BAND, vertical @ person.opened))
        """RMS of the vertical EOG from 7 to 20 Hz."""
        self.blink_uv = float(vertical @ person.blink)
        self.eyes_open = unfiltered_differences(person.opened, person.high_pass)

        rises = [
            (vertical @ self.eyes_open[:, start : start + _BLINK_RISE_SAMPLES]).cumsum()
            for start in person.blink_starts
        ]
        self.closings = [
            np.r_[0, rise[: rise.argmax() + 1] / rise.max()] for rise in rises if self._is_clean_blink(rise)
        ]

        lids, gaze = (sosfiltfilt(_EYE_BAND, weights @ person.opened)[1:] for weights in (vertical, horizontal))
        moving = np.maximum(
            np.abs(lids) / max(3 * _robust_std(lids), self.blink_uv / 8), np.abs(gaze) / (5 * _robust_std(gaze) + 1e-9)
        )
        moving = maximum_filter1d(moving, _MOVEMENT_SAMPLES)
        self.between_blinks = np.flatnonzero(moving <= max(1, np.sort(moving)[:_MIN_SAMPLES][-1]))
        self.blink_free = _detrended(self.eyes_open[:, self.between_blinks])

        self.eyes_closed, self.movement = None, self.eyes_open[:, :0]
        if person.closed is not None:
            swings = np.abs(sosfiltfilt(_EYE_BAND, person.closed)).max(axis=0)[1:]
            clean = maximum_filter1d(swings, 4 * _MOVEMENT_SAMPLES) < _MOVEMENT_UV
            changes = unfiltered_differences(person.closed, person.high_pass)
            self.eyes_closed, self.movement = (
                changes[:, clean] if clean.sum() > _MIN_SAMPLES else None,
                changes[:, ~clean],
            )

    def _is_clean_blink(self, rise: np.ndarray) -> bool:
        return bool(rise.max() > 0.7 * self.blink_uv and rise.min() > -0.1 * rise.max())


def _robust_std(trace: np.ndarray) -> float:
    """Estimate a zero-mean trace's standard deviation from its median magnitude, which ignores rare large values."""
    return float(np.median(np.abs(trace)) / 0.675)


def _detrended(changes: np.ndarray) -> np.ndarray:
    """Remove from sample differences (channels, n) the baseline wander that cutting out the blinks has left."""
    return np.asarray(changes - changes.mean(axis=1, keepdims=True))
