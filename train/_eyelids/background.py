"""One person's real EOGs, cut and joined to any length: as they were, without blinks, or with the eyes closed."""

import numpy as np
from scipy.signal import butter, sosfiltfilt

from edge.signal._spares import without
from train._eyelids.material import RATE, Person

FADE = RATE // 5
"""Samples over which one piece gives way to the next."""
_QUIET_SECONDS = 1.5
_QUIET_SHARE = 0.2
"""The calmest so much of a recording is taken to have no blink or glance."""
_EYE_BAND = butter(2, (0.7, 6), "bandpass", fs=RATE, output="sos")
_BELOW_EEG = butter(2, 5, fs=RATE, output="sos")
_EEG_BAND = butter(2, (7, 20), "bandpass", fs=RATE, output="sos")


class Background:
    """Every method gives vertical and horizontal EOG (2, n) in uV. `left_out` are channels to do without."""

    def __init__(self, person: Person, left_out: tuple[int, ...] = ()) -> None:
        whole = person.montage
        montage = without(whole, left_out) or whole
        weights = np.array([montage.vertical, montage.horizontal])
        self._opened = weights @ person.opened
        self._closed = None if person.closed is None else weights @ person.closed
        eyes, all_eyes = sosfiltfilt(_EYE_BAND, self._opened), sosfiltfilt(_EYE_BAND, whole.vertical @ person.opened)
        self.blink_uv = person.blink_uv * abs(float(eyes[0] @ all_eyes / (all_eyes @ all_eyes)))
        self.eeg_uv = float(np.median(np.abs(sosfiltfilt(_EEG_BAND, self._opened[0]))) / 0.675)
        """The RMS from 7 to 20 Hz."""
        self.is_muse = whole.name == "muse"
        self.has_closed = person.closed is not None

        length = round(_QUIET_SECONDS * RATE)
        windows = np.lib.stride_tricks.sliding_window_view(sosfiltfilt(_BELOW_EEG, self._opened), length, axis=1)
        moving = np.ptp(windows, axis=2).max(axis=0)
        self._quiet_starts = np.flatnonzero(moving <= np.quantile(moving, _QUIET_SHARE))
        self._still = np.flatnonzero(np.abs(eyes[0]) < 0.15 * self.blink_uv)

    def opened(self, start: int, count: int) -> tuple[np.ndarray, int]:
        """Up to `count` samples as they were recorded, not ending inside a blink, and where to go on from."""
        total = self._opened.shape[1]
        start = start if start < total - 2 * RATE else 0
        place = np.searchsorted(self._still, start + max(count, 2 * FADE))
        stop = int(self._still[place]) if place < len(self._still) else total
        return self._opened[:, start:stop], stop

    def anywhere(self, rng: np.random.Generator) -> int:
        """A place to start from."""
        return int(rng.choice(self._still))

    def quiet(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Calm pieces, one after another."""
        length = round(_QUIET_SECONDS * RATE)
        starts = rng.choice(self._quiet_starts, count // (length - FADE) + 1)
        return self.joined([self._opened[:, start : start + length] for start in starts])[:, :count]

    def closed(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Up to `count` samples of the recording with closed eyes."""
        assert self._closed is not None
        start = rng.integers(max(1, self._closed.shape[1] - count))
        return self._closed[:, start : start + count]

    def joined(self, pieces: list[np.ndarray]) -> np.ndarray:
        """Each piece overlaps the last by FADE. It is moved to that one's level, unless a high-pass has done so."""
        whole = np.zeros((2, sum(piece.shape[1] - FADE for piece in pieces) + FADE))
        whole[:, :FADE], at = pieces[0][:, :FADE], 0
        angle = np.linspace(0, np.pi / 2, FADE)
        for piece in pieces:
            old = whole[:, at : at + FADE].copy()
            old_level, new_level = old.mean(axis=1, keepdims=True), piece[:, :FADE].mean(axis=1, keepdims=True)
            whole[:, at : at + piece.shape[1]] = piece + (0 if self.is_muse else old_level - new_level)
            # Sine and cosine keep the power of the EEG, so that a join shows in no band.
            faded = (old - old_level) * np.cos(angle) + (piece[:, :FADE] - new_level) * np.sin(angle) + old_level
            whole[:, at : at + FADE] = faded + (new_level - old_level) * self.is_muse * angle / angle[-1]
            at += piece.shape[1] - FADE
        return whole
