"""Fallback that leaves out bad electrodes, for as long as the others still see the eyelids.

The window in which a fault began is unknown, unless the electrode had only a little noise. From the next window on, the
other electrodes stand in for it, in vertical EOG and in the bands. The baseline is not learnt again, so the model's
drift can shift. Saccades are lost with either electrode of horizontal EOG.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from edge.features.spectrum import BANDS
from edge.signal.montage import Montage
from edge.signal.quality import NOISE

RECOVERY_WINDOWS = 3
"""Good windows in a row before an electrode is taken back, since each new loss costs a window."""

_ALPHA = list(BANDS).index("alpha")
_SAME_SIGN_MONTAGES = ("paper",)
"""Montages whose vertical EOG is one electrode above the eye less another. Alone, each shows a blink the same way."""


def drop_channels(montage: Montage, bad: Sequence[int]) -> Montage | None:
    """The montage with no weight on the `bad` channels, or None if none of the rest sees the eyelids."""
    good = ~np.isin(np.arange(montage.size), bad)
    original, horizontal = np.array(montage.vertical, dtype=float), np.array(montage.horizontal, dtype=float)
    vertical = original * good
    if not vertical.any():
        return None
    for side in (original > 0, original < 0):  # The electrodes that are left on each side stand in for the others.
        if vertical[side].any():
            vertical[side] *= original[side].sum() / vertical[side].sum()
    if montage.name in _SAME_SIGN_MONTAGES and (vertical != original).any():
        vertical = np.abs(vertical)
    return replace(
        montage,
        vertical=tuple(vertical.tolist()),
        horizontal=tuple((horizontal * (not horizontal[~good].any())).tolist()),
        forehead=tuple(row for row in montage.forehead if good[row]) or tuple(np.flatnonzero(good).tolist()),
    )


def is_harmless(faults: Mapping[int, str], montage: Montage, density: np.ndarray | None) -> bool:
    """Whether a window stands despite its channels' `faults`: they are only noise, and less than the others' EEG.

    `density` is (channels, BANDS). Without it, the verdict on loudness is left to the end of the window.
    """
    if set(faults.values()) != {NOISE} or not (rest := drop_channels(montage, list(faults))):
        return False
    return density is None or density[list(faults), _ALPHA].max() < density[np.flatnonzero(rest.vertical), _ALPHA].max()


class BadChannelFallback:
    """Choice of the electrodes to leave out, window by window. `montage` is the one for those in use."""

    def __init__(self, montage: Montage) -> None:
        self._full_montage = self.montage = montage
        self.left_out: dict[int, str] = {}
        """The latest fault of each channel that is not in use."""
        self._good_windows = [0] * montage.size

    def end_window(self, faults: Sequence[str | None]) -> None:
        """Take each channel's fault in a window. Where nothing would be left, nothing changes."""
        if not self.left_out and not any(faults):
            return
        self._good_windows = [
            0 if fault else count + 1 for fault, count in zip(faults, self._good_windows, strict=True)
        ]
        bad = {row: fault for row, fault in enumerate(faults) if fault}
        recovering = {row: fault for row, fault in self.left_out.items() if self._good_windows[row] < RECOVERY_WINDOWS}
        for left_out in (recovering | bad, bad):
            if montage := drop_channels(self._full_montage, list(left_out)):
                self.montage, self.left_out = montage, left_out
                return
