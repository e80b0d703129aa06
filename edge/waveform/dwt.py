"""The discrete wavelet transform, by Mallat's algorithm with Daubechies' wavelet of four vanishing moments.

The ends are symmetric, and each level is reconstructed to full length. It is tested against PyWavelets.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.errors import InputError

_LOW = np.array(
    [
        0.2303778133088965,
        0.7148465705529157,
        0.6308807679298589,
        -0.0279837694168599,
        -0.1870348117190931,
        0.0308413818355608,
        0.0328830116668852,
        -0.0105974017850690,
    ]
)
_HIGH = _LOW[::-1] * (-1) ** np.arange(len(_LOW))
_REACH = len(_LOW) - 1


def most_components(samples: int) -> int:
    return int(np.log2(samples / _REACH)) + 1


def decompose(signal: np.ndarray, components: int) -> np.ndarray:
    """Split `signal` (channels, n) into wavelet components (components, channels, n) that sum to it.

    The approximation comes first, and then the details from slow to fast.
    """
    max_components = most_components(signal.shape[1])
    if components > max_components:
        raise InputError(
            f"{signal.shape[1]} samples give at most {max_components} wavelet components, not {components}"
        )
    if components == 1:
        return signal[None]
    frames = sliding_window_view(np.pad(signal, ((0, 0), (_REACH, _REACH)), "symmetric"), len(_LOW), axis=1)[:, 1::2]
    slower, detail = decompose(frames @ _LOW, components - 1), (frames @ _HIGH)[None]
    return np.concatenate([_synthesise(slower, _LOW), _synthesise(detail, _HIGH)])[..., : signal.shape[1]]


def _synthesise(coefficients: np.ndarray, taps: np.ndarray) -> np.ndarray:
    spread = np.zeros((*coefficients.shape[:-1], 2 * coefficients.shape[-1] + 1))
    spread[..., 1::2] = coefficients
    return sliding_window_view(spread, len(taps), axis=-1) @ taps[::-1]
