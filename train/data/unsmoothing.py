"""Inverses of the smoothing in SEED-VIG's published tables, which recover each window's own values."""

import functools

import numpy as np

DE_MEAN_WINDOWS = 7
EOG_HALF_WINDOWS = 14


def unsmooth_de(smoothed: np.ndarray) -> np.ndarray:
    """Exact inverse of `de_movingAve` (windows, ...): a trailing mean of 7 whose first 6 values are raw."""
    raw = np.array(smoothed, dtype=float)
    for t in range(DE_MEAN_WINDOWS - 1, len(raw)):
        raw[t] = DE_MEAN_WINDOWS * smoothed[t] - raw[t - DE_MEAN_WINDOWS + 1 : t].sum(axis=0)
    return raw


def centred_mean_matrix(windows: int) -> np.ndarray:
    """The EOG tables' smoothing: a centred mean of 29 windows that shrinks to 1, 3, 5... at the ends."""
    t = np.arange(windows)
    half = np.minimum(EOG_HALF_WINDOWS, np.minimum(t, t[::-1]))[:, None]
    return (np.abs(t - t[:, None]) <= half) / (2 * half + 1)


def unsmooth_eog(smoothed: np.ndarray) -> np.ndarray:
    """Invert the centred mean of an EOG table (windows, 36). It is not exact: the mean loses 7 of 885 dimensions."""
    return _inverse(len(smoothed)) @ smoothed


@functools.lru_cache(maxsize=2)
def _inverse(windows: int) -> np.ndarray:
    return np.linalg.pinv(centred_mean_matrix(windows), rcond=1e-10)
