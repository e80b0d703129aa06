"""What timestamps say where there is no packet counter: the sampling rate, and where samples are missing."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from edge.errors import InputError
from edge.signal.sliding import largest_within
from firmware_bridge.timeline import SILENCE_SECONDS, Chunk, spread

MAX_GAP_SECONDS = 6 * 3600
USUAL_RATES = (100, 120, 125, 128, 160, 200, 220, 240, 250, 256, 300, 400, 500, 512, 600, 1000)
MAX_JITTER_SECONDS = 0.5


def pace(times: np.ndarray) -> tuple[float, bool]:
    """Samples for each unit of `times`, 0 if they stand still; and whether they tick evenly, but for gaps."""
    times = times[np.abs(times) < 1e30]
    if len(times) < 3:
        return 0.0, False
    steps = np.diff(times)
    step = np.median(steps)
    even = steps < 1.45 * step
    if step > 0 and steps.min() > 0.6 * step and even.mean() > 0.6:
        return float(1 / steps[even].mean()), True
    stretch = min(len(times) // 4 + 1, 2048)  # Long enough to even out bursts.
    span = float(np.median(times[stretch:] - times[:-stretch]))
    return stretch / span if span > 0 else 0.0, False


def nominal_rate(measured: float, even: bool) -> float | None:
    """The rate in Hz that a measured one stands for. Arrival times can only pick among the usual rates."""
    nearest = min(USUAL_RATES, key=lambda rate: abs(measured / rate - 1))
    if abs(measured / nearest - 1) < (0.002 if even else 0.012):
        return float(nearest)
    return round(measured, 2) if even else None


def check_gap(seconds: np.ndarray, times: np.ndarray) -> None:
    """`seconds` is the wait before each of `times`."""
    if len(seconds) and seconds.max() > MAX_GAP_SECONDS:
        raise InputError(
            f"its timestamps jump to {times[seconds.argmax()]:.3f}, past the longest gap allowed "
            f"({MAX_GAP_SECONDS // 3600} hours): split the file there"
        )


def unbroken(blocks: Iterator[np.ndarray]) -> Iterator[Chunk]:
    """For blocks (channels, n) with nothing missing."""
    return (Chunk(block, np.zeros(block.shape[1], dtype=bool)) for block in blocks)


def on_time_line(blocks: Iterator[np.ndarray], rate: float) -> Iterator[Chunk]:
    """For blocks (1 + channels, n) whose first row is seconds.

    A sample's lag is its time less its place. Bursts raise it for a moment; only missing samples raise it for good.
    """
    reach, held, lag, floor = round(SILENCE_SECONDS * rate / 2), None, np.empty(0), None
    placed = 0
    for block in chain(blocks, [None]):
        if block is not None:
            lag = np.concatenate([lag, block[0] - (placed + len(lag) + np.arange(block.shape[1])) / rate])
            held = block if held is None else np.hstack([held, block])
        count = len(lag) if block is None else len(lag) - 2 * reach
        if held is None or count <= 0:
            continue
        known = np.abs(lag) < 1e30
        filled = np.interp(np.arange(len(lag)), known.nonzero()[0], lag[known]) if known.any() else np.zeros(len(lag))
        floors = -largest_within(-np.pad(filled, (0, 2 * reach), "edge"), reach)[:count]
        rises = np.diff(floors, prepend=floors[0] if floor is None or not known.any() else floor)
        check_gap(rises, held[0])
        burst = (filled[:count] - floors).max()
        jitter = np.full(count, max(2 * -rises.min(), 0.4 * burst))
        if block is None:  # Towards the end, ever fewer samples follow that could catch up.
            jitter += burst * np.linspace(0.3, 1, count) ** 2
        lost = rises * rate * (rises > 0.55 / rate + np.minimum(jitter, MAX_JITTER_SECONDS))
        yield from spread(held[1:, :count], np.diff(np.cumsum(lost).round(), prepend=0).astype(int))
        held, lag, floor, placed = held[:, count:], lag[count:], floors[-1] if known.any() else None, placed + count
