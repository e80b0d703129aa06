"""Empirical mode decomposition.

The envelopes are natural splines through mirrored extrema. It is tested against EMD-signal.
"""

import numpy as np

SIFTS = 10
"""Sifts for each mode. A fixed count bounds the time, and keeps a mode in about one band from window to window."""
MIRRORED_EXTREMA = 2


def decompose(signal: np.ndarray, components: int) -> np.ndarray:
    """Split `signal` (channels, n) into empirical modes (components, channels, n) that sum to it.

    The modes run from fast to slow, and the last component is all that remains.
    """
    modes = np.zeros((components, *signal.shape))
    modes[-1] = signal
    for channel, rest in enumerate(modes[-1]):
        for mode in modes[:-1, channel]:
            mode[:] = _sift(rest)
            rest -= mode
    return modes


def _sift(trace: np.ndarray) -> np.ndarray:
    """The fastest mode, or zeros if the trace no longer oscillates."""
    for sift in range(SIFTS):
        slope = np.diff(trace)
        peaks = np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0)) + 1
        troughs = np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0)) + 1
        if min(len(peaks), len(troughs)) < MIRRORED_EXTREMA:
            return trace if sift else np.zeros_like(trace)
        trace = trace - (_envelope(trace, peaks) + _envelope(trace, troughs)) / 2
    return trace


def _envelope(trace: np.ndarray, extrema: np.ndarray) -> np.ndarray:
    before, after = extrema[:MIRRORED_EXTREMA][::-1], extrema[-MIRRORED_EXTREMA:][::-1]
    knots = np.concatenate([-before, extrema, 2 * (len(trace) - 1) - after])
    return natural_spline(knots, trace[np.concatenate([before, extrema, after])], np.arange(len(trace)))


def natural_spline(knots: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The cubic spline through `values` at rising `knots`, at points between the first knot and the last."""
    widths = np.diff(knots).astype(float)
    slopes = np.diff(values) / widths
    curvature = np.zeros(len(knots))
    curvature[1:-1] = _solve_tridiagonal(2 * (widths[:-1] + widths[1:]), widths[1:-1], 6 * np.diff(slopes))
    piece = np.searchsorted(knots[1:-1], at, side="right")
    x, width, left, right = at - knots[piece], widths[piece], curvature[piece], curvature[piece + 1]
    start_slope = slopes[piece] - width * (2 * left + right) / 6
    return values[piece] + x * (start_slope + x * (left / 2 + x * (right - left) / (6 * width)))


def _solve_tridiagonal(diagonal: np.ndarray, beside: np.ndarray, target: np.ndarray) -> list[float]:
    """Thomas' algorithm for a symmetric matrix, on lists: it is a loop, and numpy's scalars are slow."""
    pivots, off, x = diagonal.tolist(), beside.tolist(), target.tolist()
    for row, value in enumerate(off):
        pivots[row + 1] -= value * value / pivots[row]
        x[row + 1] -= value * x[row] / pivots[row]
    x[-1] /= pivots[-1]
    for row in reversed(range(len(off))):
        x[row] = (x[row] - off[row] * x[row + 1]) / pivots[row]
    return x
