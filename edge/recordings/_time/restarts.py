"""A count that starts again with each trial. Taken for a headset's counter, it would invent a gap at each start."""

from collections.abc import Iterator

import numpy as np

from firmware_bridge.boards import Counter

_HIGHEST_START = 1


def counts_trials(column: np.ndarray) -> bool:
    """Whether its first rows (n,) fall back to their start from different heights. A counter wraps at one."""
    values = column[np.abs(column) < 2**52]
    falls = np.flatnonzero(np.diff(values) < 0)
    is_from_top = values[falls] == values.max()
    return bool(len(falls) > 1 and (values[falls + 1] == values.min()).all() and is_from_top.mean() <= 0.5)


def across_restarts(blocks: Iterator[np.ndarray], counter: Counter, rate: float) -> Iterator[np.ndarray]:
    """Blocks (counter, seconds, channels...), counting on wherever the count starts early and the times show no gap."""
    last, shift = np.full((2, 1), np.nan), 0.0
    for block in blocks:
        steps, waits = np.diff(block[:2], prepend=last)
        last = block[:2, -1:].copy() if block.size else last
        falls = np.flatnonzero((steps < 0) & (block[0] <= _HIGHEST_START))
        skipped = (steps[falls] - counter.step) % counter.modulus
        is_restart = waits[falls] * rate < skipped / counter.step * counter.samples / 2
        if shift or is_restart.any():
            shifts = np.zeros(len(steps))
            shifts[falls] = skipped * is_restart
            block[0] = (block[0] - shift - np.cumsum(shifts)) % counter.modulus
            shift += shifts.sum()
        yield block
