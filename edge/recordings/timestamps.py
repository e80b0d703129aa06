"""What timestamps say where there is no packet counter: the sampling rate, and where samples are missing."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from edge.errors import InputError
from edge.recordings._time.jumps import steadied
from edge.signal.sliding import largest_within
from firmware_bridge.pace import USUAL_RATES
from firmware_bridge.timeline import SILENCE_SECONDS, Chunk, spread

__all__ = [
    "MAX_GAP_SECONDS",
    "MAX_JITTER_SECONDS",
    "USUAL_RATES",
    "check_gap",
    "nominal_rate",
    "on_time_line",
    "pace",
    "unbroken",
]

MAX_GAP_SECONDS = 6 * 3600
MAX_JITTER_SECONDS = 0.5
_CATCHING_UP_SECONDS, _STALL_SECONDS = 8.0, 0.1
"""After a radio's stall, the backlog may take so long to come. A lag that falls by less than the second is drift."""
_FEWEST_ROWS_A_PIECE, _LONGEST_BURST = 256, 2048


def pace(times: np.ndarray) -> tuple[float, bool]:
    """Samples for each unit of `times`, 0 if they hardly move; and whether they tick evenly, but for gaps."""
    times = times[np.abs(times) < 1e30]
    if len(times) < 3:
        return 0.0, False
    steps = np.diff(times)
    if (ticks := np.count_nonzero(steps)) < 2 or len(steps) > (ticks + 1) * _LONGEST_BURST:  # As if cut to the minute.
        return 0.0, False
    step = np.median(steps)
    even = (steps < 1.45 * step) & (steps > 0.6 * step)
    is_even = step > 0 and np.mean(steps <= 0.6 * step) < 0.001 and even.mean() > 0.6
    if is_even and not _are_bursts(steps[steps >= 1.45 * step], float(steps[even].mean()), len(steps)):
        return float(1 / steps[even].mean()), True
    stretch = min(len(times) // 4 + 1, 2048)  # Long enough to even out bursts, roughly.
    spans = times[stretch:] - times[:-stretch]
    if not (spans > 0).any() or (step := float(np.median(spans[spans > 0])) / stretch) < 1e-30:
        return 0.0, False
    return 1 / _long_run_step(times, _long_run_step(times, step)), False


def _are_bursts(pauses: np.ndarray, step: float, count: int) -> bool:
    """Whether those pauses in so many steps part bursts that were stamped as they were unpacked, and are no gaps."""
    if len(pauses) < max(6, count / _LONGEST_BURST):
        return False
    overall = step + (float(np.median(pauses)) - step) * len(pauses) / count
    if overall > 2.2 * step:
        return True
    # Lost samples leave whole steps, at a usual rate.
    are_whole = np.median(np.abs(pauses / step - np.round(pauses / step))) < 0.15
    return _is_usual(overall) and not (_is_usual(step) and are_whole)


def _is_usual(step: float) -> bool:
    """In any unit of time."""
    return any(abs(step * rate / 1000**power - 1) < 0.004 for rate in USUAL_RATES for power in range(4))


def _long_run_step(times: np.ndarray, rough: float) -> float:
    """The time a sample takes, along the samples that came soonest, which are each burst's last. Gaps are left out."""
    bursts = int(np.count_nonzero(np.diff(times) > 1.5 * rough)) + 1
    piece = max(_FEWEST_ROWS_A_PIECE, min(3 * len(times) // bursts, len(times) // 6))
    if (pieces := len(times) // piece) < 3:
        return rough
    lag = (times - times[0] - np.arange(len(times)) * rough)[: pieces * piece]
    soonest = lag.reshape(pieces, piece).argmin(axis=1) + np.arange(pieces) * piece
    rows, spans = np.diff(soonest), np.diff(times[soonest])
    late = np.abs(spans - rows * np.median(spans / rows))
    steady = late <= max(6 * np.median(late), rough / 2)
    step = float(spans[steady].sum() / rows[steady].sum())
    return step if rough / 2 < step < 2 * rough else rough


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
    placed, far = 0, round(_CATCHING_UP_SECONDS * rate / 2)
    for block in chain(steadied(blocks, 0, rate), [None]):
        if block is not None:
            lag = np.concatenate([lag, block[0] - (placed + len(lag) + np.arange(block.shape[1])) / rate])
            held = block if held is None else np.hstack([held, block])
        count = len(lag) if block is None else len(lag) - 2 * far
        if held is None or count <= 0:
            continue
        known = np.abs(lag) < 1e30
        filled = np.interp(np.arange(len(lag)), known.nonzero()[0], lag[known]) if known.any() else np.zeros(len(lag))
        floors = _least_ahead(filled, reach)[:count]
        if np.ptp(filled) > _STALL_SECONDS:  # Some apps stamp samples as they arrive.
            later = _least_ahead(filled, far)[:count]
            floors = np.where(floors - later > _STALL_SECONDS, later, floors)
        rises = np.diff(floors, prepend=floors[0] if floor is None or not known.any() else floor)
        check_gap(rises, held[0])
        burst = (filled[:count] - floors).max()
        jitter = np.full(count, min(max(2 * -rises.min(), 0.4 * burst), MAX_JITTER_SECONDS))
        if block is None:  # Towards the end, ever fewer samples follow that could catch up.
            jitter[-2 * reach :] += min(burst, SILENCE_SECONDS / 2) * np.linspace(0.3, 1, min(count, 2 * reach)) ** 2
        lost = rises * rate * (rises > 0.55 / rate + jitter)
        yield from spread(held[1:, :count], np.diff(np.cumsum(lost).round(), prepend=0).astype(int))
        held, lag, floor, placed = held[:, count:], lag[count:], floors[-1] if known.any() else None, placed + count


def _least_ahead(lag: np.ndarray, reach: int) -> np.ndarray:
    """Within twice `reach` samples."""
    return -largest_within(-np.pad(lag, (0, 2 * reach), "edge"), reach)
