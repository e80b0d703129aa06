"""Measurement of a source's real sampling rate, which may differ from its nominal one."""

import logging

import numpy as np

__all__: list[str] = []

USUAL_RATES = (
    *(100, 120, 125, 128, 160, 200, 220, 240, 250, 256, 300, 400, 500, 512, 600, 800, 1000),
    *(1024, 1200, 1600, 2000, 2048, 2400, 2500, 4000, 4096, 4800, 5000, 8000, 8192, 10_000, 16_000, 16_384, 20_000),
)
"""Common sampling rates in Hz."""
TOLERANCE = 0.05
"""Relative rate error that is ignored. It changes no alert, and a few seconds of timestamps cannot show it."""
PERIOD_SECONDS = 8.0
_MIN_RATIO = 0.7
"""Ratio of real to nominal rate below which a doze of 3 s would pass for a long blink."""
_REPLAY_RATIO = 4.5
"""Ratio of real to nominal rate above which a source is taken to be replayed fast on purpose."""

log = logging.getLogger(__name__)


def mean_rate(times: np.ndarray) -> float:
    """Return the rate in Hz from a least-squares fit to sample `times` (n,) in seconds.

    It is 0 if the times are too few, are not finite, or do not advance.
    """
    if len(times) < 8 or not (np.abs(times) < 1e30).all():
        return 0.0
    indices = np.arange(len(times)) - (len(times) - 1) / 2
    step = float(indices @ (times - times[0]) / (indices @ indices))
    return 1 / step if step > 1e-30 else 0.0


def contradicting_rate(times: np.ndarray, nominal: float) -> float | None:
    """Return the rate in Hz that `times` (n,) in seconds steadily show, or None unless it differs from `nominal`.

    Lost samples also lower the apparent rate, but seldom evenly and to exactly a common rate.
    """
    overall, halves = mean_rate(times), [mean_rate(half) for half in np.array_split(times, 2)]
    if not overall or abs(overall / nominal - 1) < TOLERANCE or any(abs(half / overall - 1) > 0.04 for half in halves):
        return None
    nearest = min(USUAL_RATES, key=lambda rate: abs(overall / rate - 1))
    if abs(overall / nearest - 1) < 0.012:
        return float(nearest)
    return round(overall, 1) if np.abs(np.diff(times) * overall - 1).max() < 0.1 else None


class RateMonitor:
    """Monitor that compares a live source's nominal `rate` in Hz with the clock, and sets `warning` if they differ.

    Two periods in a row must agree, since a stall spoils one.
    """

    def __init__(self, rate: float) -> None:
        self._rate, self._count, self._seconds = rate, 0, 0.0
        self._ratios = (1.0, 1.0)
        self._deficit = 0.0
        self.warning: str | None = None

    def missing(self, count: int, seconds: float) -> int:
        """Count `count` samples, lost ones included, over another `seconds`, and return how many to add as lost.

        That is 0 unless the source is far too slow, in which case its windows must not read awake.
        """
        self._count, self._seconds = self._count + count, self._seconds + seconds
        if self._seconds >= PERIOD_SECONDS:
            self._ratios = self._ratios[1], self._count / self._seconds / self._rate
            self._count, self._seconds = 0, 0.0
            self._update_warning()
        self._deficit = self._deficit + seconds * self._rate - count if max(self._ratios) < _MIN_RATIO else 0.0
        missing = max(0, int(self._deficit))
        self._deficit -= missing
        return missing

    def _update_warning(self) -> None:
        slowest, fastest = sorted(self._ratios)
        if not (fastest < 1 - 2 * TOLERANCE or 1 + 2 * TOLERANCE < slowest <= fastest < _REPLAY_RATIO):
            self.warning = None
        elif not self.warning:
            self.warning = (
                f"about {self._rate * (slowest + fastest) / 2:.0f} samples a second come from the headset, and not "
                f"{self._rate:g}, so closures are timed wrongly: check its radio link, or give the true --rate"
            )
            log.warning("%s%s.", self.warning[0].upper(), self.warning[1:])
