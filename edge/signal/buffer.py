"""Buffer of the recent samples, with missing ones filled in."""

import numpy as np

MAINS_HZ = (50.0, 60.0)
FIT_SECONDS = 0.2
"""Signal before a gap to which hum is fitted: whole cycles of both 50 and 60 Hz."""
BRIDGE_SECONDS = 0.2
"""Time for which hum is continued into a gap. Further on its phase is unsure, so the last value is held."""
MAX_UV = 1e9
"""Size from which a sample counts as missing. No amplifier gives 1,000 V, and squares of much more would overflow."""


class SampleBuffer:
    """Buffer (channels, samples) in uV, with `history` samples and room for `window` more.

    Usable signal can carry a hundred times more hum than EEG, so holding the last value over a lost packet
    would be a large click. A short gap instead continues the hum that came before it.
    """

    def __init__(self, channels: int, rate: float, history: int, window: int) -> None:
        self.values = np.zeros((channels, history + window))
        self.missing = np.ones((channels, history + window), dtype=bool)
        self.lost = np.zeros(history + window, dtype=bool)
        self.history = history
        self.size = history
        self.first = -history
        """Index in the stream of the sample in column 0."""
        self.suspect_until = 0
        """The end of the last bad window. No event that is recognised later may rest on samples before it."""
        self.missing_until = 0
        """No sample of the stream from this one on is missing."""
        self.version = 0
        """Counter that changes whenever stored samples are moved or rewritten."""
        self._started = np.zeros(channels, dtype=bool)
        self._bridge = _hum_predictor(rate)

    @property
    def count(self) -> int:
        """Samples appended since the start."""
        return self.first + self.size

    @property
    def window(self) -> slice:
        """The columns after the history."""
        return slice(self.history, self.size)

    @property
    def has_started(self) -> bool:
        """Whether every channel has had a sample. A channel's first one is also written over the gap before it."""
        return bool(self._started.all())

    def append(self, samples: np.ndarray, lost: np.ndarray) -> None:
        """Add (channels, n) samples, which must fit the room; `lost` (n,) marks those that never arrived."""
        new = slice(self.size, self.size + samples.shape[1])
        self.values[:, new] = samples
        self.lost[new] = lost
        self.size = new.stop
        self.missing[:, new] = ~((samples > -MAX_UV) & (samples < MAX_UV)) | lost  # NaN too.
        for channel in np.flatnonzero(self.missing[:, new].any(axis=1) | ~self._started):
            self.missing_until = self.count
            self._fill(int(channel), new.start)

    def start_window(self, last_was_good: bool) -> None:
        """Drop all but the history."""
        self.suspect_until = self.suspect_until if last_was_good else self.count
        self.drop_before(self.count)

    def drop_before(self, sample: int) -> None:
        """Drop everything before the history of the stream's sample number `sample`."""
        kept = slice(sample - self.history - self.first, self.size)
        self.size -= kept.start
        for array in (self.values, self.missing, self.lost):
            array[..., : self.size] = array[..., kept]
        self.first += kept.start
        self.version += 1

    def _fill(self, channel: int, new_from: int) -> None:
        values, missing = self.values[channel, : self.size], self.missing[channel, : self.size]
        if not self._started[channel] and not missing.all():
            new_from = int(np.argmin(missing))
            values[:new_from] = values[new_from]
            self._started[channel] = True
            self.version += 1
        bridged, fitted = self._bridge.shape
        boundaries = np.flatnonzero(np.diff(missing, prepend=False, append=False))
        for start, stop in boundaries.reshape(-1, 2):
            if stop <= new_from:
                continue
            held_from = start
            if start >= fitted:
                held_from = min(stop, start + bridged)
                values[start:held_from] = (self._bridge @ values[start - fitted : start])[: held_from - start]
            held_from = max(held_from, new_from)
            values[held_from:stop] = values[held_from - 1]


def _hum_predictor(rate: float) -> np.ndarray:
    """Matrix (bridged, fitted) that fills a gap from the samples before it: the last value, with its hum continued."""
    fitted, bridged = round(FIT_SECONDS * rate), round(BRIDGE_SECONDS * rate)
    t = np.arange(-fitted, bridged) / rate
    hum = np.column_stack([wave(2 * np.pi * hz * t) for hz in MAINS_HZ for wave in (np.sin, np.cos)])
    # rcond drops the sine of a mains frequency at half the rate, which the samples cannot show.
    fit = np.linalg.pinv(np.column_stack([hum, np.ones_like(t), t / FIT_SECONDS])[:fitted], rcond=0.05)[:4]
    predictor = (hum[fitted:] - hum[fitted - 1]) @ fit
    predictor[:, -1] += 1
    return predictor
