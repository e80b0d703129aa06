"""Estimate of the blinks' polarity. Until it is known, a closing looks like a glance down.

It is known at once from a profile, from before a restart, or on a Muse or an Emotiv. Otherwise it comes from the
signal, with a prior toward down on a live Cyton. A few blinks overrule any of these.
"""

import numpy as np

from edge._eyelids.filters import LeakyIntegrator
from edge._eyelids.frames import FRAME_SECONDS
from edge.signal.montage import Electrodes
from edge.thresholds import Thresholds

_KNOWN_LOG_ODDS = 3.0
"""Prior log odds of a polarity that is known beforehand."""
_MEMORY_SECONDS = 120.0
"""Time constant of the evidence's moving average, so that the polarity outlasts a long closure."""


def prior_log_odds(electrodes: Electrodes, blink_uv: float | None) -> float:
    """The log odds that blinks point up, before any signal: by a profile's blink, or else by the headset."""
    if blink_uv:
        return _KNOWN_LOG_ODDS if blink_uv > 0 else -_KNOWN_LOG_ODDS
    return _KNOWN_LOG_ODDS * electrodes.blink_sign


class PolarityEstimator:
    """Streaming estimate of the polarity. The log odds that blinks point up are the `prior` plus the evidence."""

    def __init__(self, log_odds: float, thresholds: Thresholds) -> None:
        self._thresholds = thresholds
        self.prior, self._integrator = log_odds, LeakyIntegrator([_MEMORY_SECONDS])
        self.sign = 0
        """1 if blinks point up, -1 if down, and 0 while that is still being learned."""
        self.update(log_odds)

    def push(self, evidence: np.ndarray) -> np.ndarray:
        """Return the network's `evidence` (n,) in log odds, plus its moving average so far."""
        remembered = self._integrator.push(evidence[None])[0] * (FRAME_SECONDS / _MEMORY_SECONDS)
        return np.asarray(evidence + remembered)

    def update(self, log_odds: float) -> None:
        """Set `sign` from the log odds that blinks point up, with hysteresis."""
        limits = self._thresholds
        if abs(log_odds) > limits.sign_known:
            self.sign = 1 if log_odds > 0 else -1
        elif log_odds * self.sign < limits.sign_forgotten:
            self.sign = 0

    def reset(self) -> None:
        """Drop the signal's evidence so far, and start again from any sign that is known."""
        self._integrator = LeakyIntegrator([_MEMORY_SECONDS])
        if self.sign:
            self.resume(self.sign)

    def resume(self, sign: int) -> None:
        """Start from a sign that was known."""
        self.prior, self.sign = _KNOWN_LOG_ODDS * sign, sign
