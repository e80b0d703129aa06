"""Taking blinks out of one window by ICA."""

import numpy as np

from edge.signal.ica import fast_ica

MIN_BLINK_KURTOSIS = 5.0
"""EEG has about 3."""
ITERATIONS = 12
"""A blink is found in a few. The rest may never settle, and would magnify rounding until two machines disagree."""


def without_blinks(signal: np.ndarray) -> np.ndarray:
    """(channels, n) less its most peaked independent component, if that is peaked enough. One always remains."""
    if np.count_nonzero(np.ptp(signal, axis=1)) < 2 or len(unmixing := fast_ica(signal, ITERATIONS)) < 2:
        return signal
    components = unmixing @ (signal - signal.mean(axis=1, keepdims=True))
    kurtosis = (components**4).mean(axis=1)
    if kurtosis.max() < MIN_BLINK_KURTOSIS:
        return signal
    return signal - np.outer(np.linalg.pinv(unmixing)[:, kurtosis.argmax()], components[kurtosis.argmax()])
