"""Choice of a delay embedding from training signal: the delay by the C-C method, the dimension by false neighbours.

The delay is up to 16 samples. The dimension is the least, up to 8, at which under 5% of nearest neighbours move ten
times further apart with one more dimension.
"""

from dataclasses import replace

import numpy as np

from edge.waveform.conditioning import RATE
from edge.waveform.recurrence import embedded_distances
from edge.waveform.spec import Waveform

TRACES, TRACE_SAMPLES = 16, 384
"""Number of training traces from which the embedding is chosen, and the samples taken from each."""
MAX_DELAY, MAX_DIMENSION = 16, 8
CC_DIMENSIONS, CC_RADII = (2, 3, 4, 5), np.array([0.5, 1.0, 1.5, 2.0])
FALSE_IF_STRETCHED = 10.0
FEW_FALSE = 0.05


def settle_embedding(waveform: Waveform, x: np.ndarray) -> Waveform:
    """Return the waveform with one delay and dimension for all its traces, chosen on the flat training inputs `x`."""
    traces = x.reshape(-1, waveform.samples)
    chosen = np.random.default_rng(0).choice(len(traces), min(TRACES, len(traces)), replace=False)
    traces = traces[chosen, -TRACE_SAMPLES:].astype(float)
    delay = cc_delay(traces)
    # A second must keep half of its samples as points.
    dimension = fnn_dimension(traces, delay, min(MAX_DIMENSION, 1 + RATE // 2 // delay))
    return replace(waveform, dimension=dimension, delay=delay)


def cc_delay(traces: np.ndarray, most: int = MAX_DELAY) -> int:
    """Return the delay t in samples at which the range of S(m, r, t) over r has its first minimum.

    This is the C-C method (Kim, Eykholt and Salas 1999). S is C(m, r) - C(1, r)^m, with C the correlation integral,
    averaged over the t series that take every t-th sample. `traces` is (traces, n); their curves are averaged.
    """
    traces = traces / np.maximum(traces.std(axis=1, keepdims=True), 1e-12)
    curve = [_cc_range(traces, delay) for delay in range(1, most + 2)]
    minima = (delay for delay in range(2, most + 1) if curve[delay - 2] > curve[delay - 1] <= curve[delay])
    return next(minima, 1 + int(np.argmin(curve[:most])))


def _cc_range(traces: np.ndarray, delay: int) -> float:
    series = traces[:, : traces.shape[1] // delay * delay].reshape(len(traces), -1, delay).swapaxes(1, 2)
    close = np.abs(series[..., :, None] - series[..., None, :]) < CC_RADII.reshape(-1, 1, 1, 1, 1)
    single, ranges = _correlation_integral(close), []
    for dimension in CC_DIMENSIONS:
        close = close[..., :-1, :-1] & close[..., 1:, 1:]  # Under the maximum norm, in one dimension more.
        ranges.append(np.ptp((_correlation_integral(close) - single**dimension).mean(axis=2), axis=0))
    return float(np.mean(ranges))


def _correlation_integral(close: np.ndarray) -> np.ndarray:
    points = close.shape[-1]
    return (np.count_nonzero(close, axis=(-2, -1)) - points) / (points * (points - 1))


def fnn_dimension(traces: np.ndarray, delay: int, most: int = MAX_DIMENSION) -> int:
    """The least dimension in which few nearest neighbours fly apart when one more is added (Kennel et al. 1992)."""
    for dimension in range(1, most):
        if np.mean([_false_neighbour_share(trace, dimension, delay) for trace in traces]) < FEW_FALSE:
            return dimension
    return most


def _false_neighbour_share(trace: np.ndarray, dimension: int, delay: int) -> float:
    distances = embedded_distances(trace[:-delay], dimension, delay)
    points = np.arange(len(distances))
    distances[np.abs(points[:, None] - points) <= delay] = np.inf  # Neighbours in time say nothing of the geometry.
    nearest, following = distances.argmin(axis=1), trace[dimension * delay :]
    return float(np.mean((following - following[nearest]) ** 2 > FALSE_IF_STRETCHED**2 * distances[points, nearest]))
