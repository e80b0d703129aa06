"""Removal of blinks from one window by ICA.

With two channels this takes away half the signal, so `--set ica=off` skips it. Features are never cleaned in this way.
"""

import numpy as np

from edge.signal.ica import fast_ica

MIN_BLINK_KURTOSIS = 5.0
"""Kurtosis from which a component is taken for blinks. EEG has about 3."""
ITERATIONS = 12
"""Iterations of FastICA, of which a blink needs only a few.

The other components may never settle, and would magnify rounding until two machines disagree.
"""


def without_blinks(signal: np.ndarray) -> np.ndarray:
    """Subtract the most peaked independent component of `signal` (channels, n), if it is peaked enough.

    One component always remains.
    """
    if np.count_nonzero(np.ptp(signal, axis=1)) < 2 or len(unmixing := fast_ica(signal, ITERATIONS)) < 2:
        return signal
    components = unmixing @ (signal - signal.mean(axis=1, keepdims=True))
    kurtosis = (components**4).mean(axis=1)
    if kurtosis.max() < MIN_BLINK_KURTOSIS:
        return signal
    return signal - np.outer(np.linalg.pinv(unmixing)[:, kurtosis.argmax()], components[kurtosis.argmax()])
