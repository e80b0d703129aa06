"""FastICA (Hyvarinen 1999) in numpy, small enough for the device."""

import numpy as np

MAX_ITERATIONS = 100
TOLERANCE = 1e-5


def fast_ica(samples: np.ndarray, iterations: int = MAX_ITERATIONS) -> np.ndarray:
    """Unmixing matrix (components, channels) of (channels, n) samples; components have unit variance.

    Symmetric updates with the tanh contrast, started from the principal components, so no randomness is involved.
    There are fewer components than channels where channels repeat each other.
    """
    centred = samples - samples.mean(axis=1, keepdims=True)
    variances, directions = np.linalg.eigh(centred @ centred.T / centred.shape[1])
    kept = variances > 1e-9 * variances.max()
    whitening = (directions[:, kept] / np.sqrt(variances[kept])).T
    white = whitening @ centred

    rotation = np.eye(len(white))
    for _ in range(iterations):
        contrast = np.tanh(rotation @ white)
        update = contrast @ white.T / white.shape[1] - (1 - contrast**2).mean(axis=1, keepdims=True) * rotation
        left, _, right = np.linalg.svd(update)
        rotation, previous = left @ right, rotation
        if np.abs(np.sum(rotation * previous, axis=1)).min() > 1 - TOLERANCE:
            break
    return rotation @ whitening
