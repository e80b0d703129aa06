"""The multivariate weighted recurrence network: how often two traces return to earlier states at the same times."""

import numpy as np

from edge.waveform.conditioning import RATE

RECURRENCE_RATE = 0.1


def synchronisation(traces: np.ndarray, dimension: int, delay: int) -> np.ndarray:
    """Joint recurrence rate over recurrence rate (traces, traces), for `traces` (traces, n) at 128 Hz.

    It is 1 for traces in step and about 0.1 for unrelated ones. Each whole second gives one matrix; this is their mean.
    """
    seconds = traces[:, traces.shape[1] % RATE :].reshape(len(traces), -1, RATE).swapaxes(0, 1)
    plots = (_recurrence_plots(second, dimension, delay) for second in seconds)
    return np.mean([(plot @ plot.T).astype(float) / plot.shape[1] for plot in plots], axis=0) / RECURRENCE_RATE


def _recurrence_plots(traces: np.ndarray, dimension: int, delay: int) -> np.ndarray:
    """Flat recurrence plots (traces, points * points): 1 for the nearest tenth of the pairs of points, else 0."""
    distances = embedded_distances(traces, dimension, delay).reshape(len(traces), -1)
    count = round(RECURRENCE_RATE * distances.shape[1])
    return (distances < np.partition(distances, count, axis=1)[:, [count]]).astype(np.float32)


def embedded_distances(traces: np.ndarray, dimension: int, delay: int) -> np.ndarray:
    """Squared distances (..., points, points) between the delay vectors of `traces` (..., n)."""
    steps = (traces[..., :, None] - traces[..., None, :]) ** 2
    points = traces.shape[-1] - (dimension - 1) * delay
    total = steps[..., :points, :points].copy()
    for start in range(delay, dimension * delay, delay):
        total += steps[..., start : start + points, start : start + points]
    return total
