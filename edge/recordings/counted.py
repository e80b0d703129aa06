"""Gap detection for rows that carry a packet counter.

OpenBCI's boards, every Muse but the Athena, and BrainFlow's synthetic board have a counter, and so does any table with
a column that counts and wraps. Samples are lost where it skips. The timestamps are often only those of arrival, so they
just tell how often the counter wrapped. In a table that has only row numbers, samples are lost where those skip.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from edge.recordings._chunks import with_context
from edge.recordings._duplicates import MAX_COPY_DISTANCE, drop_duplicates
from edge.recordings.timestamps import check_gap, on_time_line, remove_clock_jumps
from firmware_bridge.boards import CYTON, Board, Counter
from firmware_bridge.timeline import LATE_PACKETS, SILENCE_SECONDS, Chunk, Timeline, gap

__all__ = ["CountedRows"]

_MAX_LOST_CYCLES_SECONDS = 600
"""Over a longer gap, the skew of a board's clock is so large that a whole number of counter cycles shows nothing."""

log = logging.getLogger(__name__)


class CountedRows:
    """Streaming converter from rows with a packet counter to chunks, in which lost samples are marked.

    A block (2 + channels, n) holds the counter, the arrival time in seconds (0 or NaN if none), and the samples.
    """

    def __init__(self, board: Board, rate: float, channels: int) -> None:
        signal_rows = tuple(range(2, 2 + channels))
        self.timeline = Timeline(replace(board, counter_row=0, signal_rows=signal_rows), rate, range(channels))
        self._previous = np.nan

    def place(self, block: np.ndarray) -> Iterator[Chunk]:
        times = block[1]
        stamped = np.isfinite(times) & (times > 0)
        waited = np.zeros(len(times))
        waited[stamped] = np.nan_to_num(np.diff(times[stamped], prepend=self._previous)).clip(min=0)
        self._previous = times[stamped][-1] if stamped.any() else self._previous
        check_gap(waited, times)
        return self.timeline.place(block, waited)


def on_counter(
    blocks: Iterator[np.ndarray], counter: Counter | None, rate: float, starts_with_zeros: bool = False
) -> Iterator[Chunk]:
    """Yield a whole file's chunks, with gaps, from blocks (2 + channels, n) of counter, time in seconds and samples.

    If the stream `starts_with_zeros`, a row of zeros is not a sample, and the counter starts again after it.
    """
    rows = None
    blocks = remove_clock_jumps(map(_mask_invalid_times, drop_duplicates(blocks, stamps=2)), 1, rate)
    for lost, block in _remove_false_gaps(blocks, counter, rate):
        rows = rows or CountedRows(replace(CYTON, counter=counter), rate, len(block) - 2)
        yield from gap(len(block) - 2, lost)
        for number, part in enumerate(np.split(block, _zero_rows(block) if starts_with_zeros else [], axis=1)):
            if number:
                rows.timeline.restart()
            yield from rows.place(part[:, min(number, 1) :])


def in_seconds(blocks: Iterator[np.ndarray], time_unit: float) -> Iterator[np.ndarray]:
    """Convert the times in each block's second row to seconds, in place. `time_unit` is the seconds in one unit."""
    for block in blocks:
        block[1] = block[1].clip(-1e30, 1e30) * time_unit
        yield block


def on_counter_alone(blocks: Iterator[np.ndarray], counter: Counter, rate: float) -> Iterator[Chunk]:
    """Yield chunks, with gaps, from blocks (1 + channels, n) of a counter and samples, for a table with no times.

    A modulus of 0 means that the counter is not known to wrap.
    """

    def with_times() -> Iterator[np.ndarray]:
        last, counted = np.nan, 0.0
        for block in blocks:
            known = np.flatnonzero(np.abs(block[0]) < 2**52)
            steps = np.nan_to_num(np.diff(block[0, known], prepend=last))
            if counter.modulus:  # A small step back is a packet that came late.
                late = counter.modulus // LATE_PACKETS
                steps = (steps + late) % counter.modulus - late
            else:
                steps[steps < -MAX_COPY_DISTANCE * counter.step] = counter.step
            last, counts = block[0, known[-1]] if len(known) else last, counted + np.cumsum(steps)
            block[0], counted = np.nan, counted + steps.sum()
            block[0, known] = counts / counter.step * counter.samples / rate
            yield block

    return on_time_line(drop_duplicates(with_times()), rate)


def _mask_invalid_times(block: np.ndarray) -> np.ndarray:
    block[1, ~((block[1] > 0) & (block[1] < 1e30))] = np.nan
    return block


def _zero_rows(block: np.ndarray) -> np.ndarray:
    zeros = ((block[0] == 0) & (block[2:] == 0).all(axis=0)).nonzero()[0]
    return np.asarray(zeros[block[2:, (zeros + 1) % block.shape[1]].any(axis=0)])


def _remove_false_gaps(
    blocks: Iterator[np.ndarray], counter: Counter | None, rate: float
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each block after the number of samples lost before it in whole counter cycles, which the counter hides.

    Any other long wait across which the counter runs on is a delay or a jump of the clock, and is removed from the
    times.
    """
    if not counter:
        yield from ((0, block) for block in blocks)
        return
    cycle, span = counter.modulus // counter.step * counter.samples, round(SILENCE_SECONDS * rate)
    removed_seconds, has_warned = 0.0, False
    for window, new in with_context(blocks, 2 * span):
        waits = np.diff(window[1], prepend=np.nan)
        steps = np.diff(np.nan_to_num(window[0]).clip(-1e15, 1e15), prepend=0)
        lag = window[1] - np.arange(window.shape[1]) / rate
        long = np.flatnonzero(waits[new] > min(SILENCE_SECONDS, 0.7 * cycle / rate)) + new.start
        is_continuous = (steps[long] % counter.modulus == counter.step) | ((steps[long] == 0) & (counter.samples > 1))
        start, lost = new.start, 0
        for index in [*long[is_continuous].tolist(), new.stop]:
            block = window[:, start:index].copy()
            block[1] -= removed_seconds
            yield lost, block
            if index < new.stop:
                start, lost = index, cycle * _lost_cycles(lag, index, span, cycle / rate)
                removed_seconds += waits[index] - 1 / rate
                if not lost and waits[index] > SILENCE_SECONDS and not has_warned:
                    log.warning("Its times leap by %.4g s while its counter runs on, so that is no gap.", waits[index])
                    has_warned = True


def _lost_cycles(lag: np.ndarray, index: int, span: int, cycle_seconds: float) -> int:
    """Return the number of whole counter cycles by which the times fall behind for good at `index`, or 0.

    `lag` (n,) is each row's time less the time that its index implies, in seconds.
    """
    bounds = [max(0, index + k * span) for k in (-2, -1, 0, 1, 2)]
    earlier, before, after, later = (np.fmin.reduce(lag[a:b], initial=np.nan) for a, b in pairwise(bounds))
    jitter = np.nan_to_num([abs(before - earlier), abs(later - after)]).min() + 2 * SILENCE_SECONDS / span
    cycles = round((after - before) / cycle_seconds)
    is_whole = abs(after - before - cycles * cycle_seconds) < min(3 * jitter, cycle_seconds / 4)
    return cycles if is_whole and 0 < cycles * cycle_seconds < _MAX_LOST_CYCLES_SECONDS else 0
