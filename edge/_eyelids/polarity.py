"""Which way this driver's blinks point. Until that is known, a closing looks like a glance down."""

import numpy as np

from edge._eyelids.filters import LeakyIntegrator
from edge._eyelids.frames import FRAME_SECONDS
from edge.signal.montage import Electrodes
from edge.thresholds import Thresholds

_TOLD = 3.0
"""The log odds to start from, where the sign is known. A few blinks overrule them."""
_MEMORY_SECONDS = 120.0
"""The evidence is also averaged over so long, so that the sign outlasts a long closure."""


def prior_log_odds(electrodes: Electrodes, blink_uv: float | None) -> float:
    """The log odds that blinks point up, before any signal: by a profile's blink, or else by the headset."""
    if blink_uv:
        return _TOLD if blink_uv > 0 else -_TOLD
    return _TOLD * electrodes.blink_sign


class PolarityEstimator:
    """Estimate of the blinks' polarity. The log odds that they point up are those at the `start`, plus the evidence."""

    def __init__(self, log_odds: float, thresholds: Thresholds) -> None:
        self._thresholds = thresholds
        self.start, self._so_far = log_odds, LeakyIntegrator([_MEMORY_SECONDS])
        self.known = 0
        """1 if blinks point up, -1 if down, and 0 while that is still being learned."""
        self.judge(log_odds)

    def push(self, evidence: np.ndarray) -> np.ndarray:
        """The network's for each frame (n,), to all the evidence (n,) so far."""
        remembered = self._so_far.push(evidence[None])[0] * (FRAME_SECONDS / _MEMORY_SECONDS)
        return np.asarray(evidence + remembered)

    def judge(self, log_odds: float) -> None:
        """Say by those odds whether the sign is `known`."""
        limits = self._thresholds
        if abs(log_odds) > limits.sign_known:
            self.known = 1 if log_odds > 0 else -1
        elif log_odds * self.known < limits.sign_forgotten:
            self.known = 0

    def forget_evidence(self) -> None:
        """Drop the signal's evidence so far, and start again from any sign that is known."""
        self._so_far = LeakyIntegrator([_MEMORY_SECONDS])
        if self.known:
            self.resume(self.known)

    def resume(self, sign: int) -> None:
        """Start from a sign that was known."""
        self.start, self.known = _TOLD * sign, sign
