"""The rate at which a source's samples really come, which may not be the one that it states."""

import logging

import numpy as np

__all__: list[str] = []

USUAL_RATES = (
    *(100, 120, 125, 128, 160, 200, 220, 240, 250, 256, 300, 400, 500, 512, 600, 800, 1000),
    *(1024, 1200, 1600, 2000, 2048, 2400, 2500, 4000, 4096, 4800, 5000, 8000, 8192, 10_000, 16_000, 16_384, 20_000),
)
TOLERANCE = 0.05
"""A rate that is off by less changes no alert, and a few seconds of timestamps cannot show it."""
PERIOD_SECONDS = 8.0
_TOO_SLOW = 0.7
"""Of the clock's pace. Below it, a doze of 3 s would pass for a long blink."""
_REPLAY = 4.5
"""A source that is faster than this is being replayed on purpose."""

log = logging.getLogger(__name__)


def mean_rate(times: np.ndarray) -> float:
    """Samples a second, by least squares on their `times` (n,) in seconds. 0 if those do not advance."""
    if len(times) < 8 or not (np.abs(times) < 1e30).all():
        return 0.0
    places = np.arange(len(times)) - (len(times) - 1) / 2
    step = float(places @ (times - times[0]) / (places @ places))
    return 1 / step if step > 1e-30 else 0.0


def contradicting_rate(times: np.ndarray, stated: float) -> float | None:
    """The rate in Hz that `times` (n,) steadily show, if it is not the `stated` one.

    Lost samples slow times down too, but seldom evenly and to just a usual rate.
    """
    whole, halves = mean_rate(times), [mean_rate(half) for half in np.array_split(times, 2)]
    if not whole or abs(whole / stated - 1) < TOLERANCE or any(abs(half / whole - 1) > 0.04 for half in halves):
        return None
    nearest = min(USUAL_RATES, key=lambda rate: abs(whole / rate - 1))
    if abs(whole / nearest - 1) < 0.012:
        return float(nearest)
    return round(whole, 1) if np.abs(np.diff(times) * whole - 1).max() < 0.1 else None


class PaceCheck:
    """Compares a live source of `rate` Hz with the clock. It takes two periods in a row, since a stall spoils one."""

    def __init__(self, rate: float) -> None:
        self._rate, self._count, self._seconds = rate, 0, 0.0
        self._paces = (1.0, 1.0)
        self._owed = 0.0
        self.warning: str | None = None

    def missing(self, count: int, seconds: float) -> int:
        """Take the samples, lost ones included, of so many more seconds. Gives how many more must count as lost.

        That is none unless the source is far too slow, when its windows must not read awake.
        """
        self._count, self._seconds = self._count + count, self._seconds + seconds
        if self._seconds >= PERIOD_SECONDS:
            self._paces = self._paces[1], self._count / self._seconds / self._rate
            self._count, self._seconds = 0, 0.0
            self._judge()
        self._owed = self._owed + seconds * self._rate - count if max(self._paces) < _TOO_SLOW else 0.0
        missing = max(0, int(self._owed))
        self._owed -= missing
        return missing

    def _judge(self) -> None:
        slowest, fastest = sorted(self._paces)
        if not (fastest < 1 - 2 * TOLERANCE or 1 + 2 * TOLERANCE < slowest <= fastest < _REPLAY):
            self.warning = None
        elif not self.warning:
            self.warning = (
                f"about {self._rate * (slowest + fastest) / 2:.0f} samples a second come from the headset, and not "
                f"{self._rate:g}, so closures are timed wrongly: check its radio link, or give the true --rate"
            )
            log.warning("%s%s.", self.warning[0].upper(), self.warning[1:])
