"""Putting rows that carry a board's packet counter on the time line."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from edge.recordings._chunks import with_context
from edge.recordings._duplicates import FARTHEST_ROWS, drop_duplicates
from edge.recordings.timestamps import check_gap, on_time_line, remove_clock_jumps
from firmware_bridge.boards import CYTON, Board, Counter
from firmware_bridge.timeline import LATE_PACKETS, SILENCE_SECONDS, Chunk, Timeline, gap

__all__ = ["CountedRows"]

_LONGEST_TURNS_SECONDS = 600
"""Over longer, a board's crystal drifts so far that a whole number of turns shows nothing."""

log = logging.getLogger(__name__)


class CountedRows:
    """Takes blocks (2 + channels, n): the counter, the arrival time in seconds (0 or NaN if none), then the samples."""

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
    """For blocks (2 + channels, n) as `CountedRows` takes them, from a whole file.

    Where a stream `starts_with_zeros`, a row of them is no sample, and the counter starts again after it.
    """
    rows = None
    blocks = remove_clock_jumps(map(_with_unknown_times, drop_duplicates(blocks, stamps=2)), 1, rate)
    for lost, block in _without_false_waits(blocks, counter, rate):
        rows = rows or CountedRows(replace(CYTON, counter=counter), rate, len(block) - 2)
        yield from gap(len(block) - 2, lost)
        for number, part in enumerate(np.split(block, _zero_rows(block) if starts_with_zeros else [], axis=1)):
            if number:
                rows.timeline.restart()
            yield from rows.place(part[:, min(number, 1) :])


def in_seconds(blocks: Iterator[np.ndarray], seconds: float) -> Iterator[np.ndarray]:
    """The same blocks, whose times are in units of so many seconds."""
    for block in blocks:
        block[1] = block[1].clip(-1e30, 1e30) * seconds
        yield block


def on_counter_alone(blocks: Iterator[np.ndarray], counter: Counter, rate: float) -> Iterator[Chunk]:
    """For blocks (1 + channels, n) whose first row counts, in a table with no times. A modulus of 0 is unknown."""

    def timed() -> Iterator[np.ndarray]:
        last, counted = np.nan, 0.0
        for block in blocks:
            known = np.flatnonzero(np.abs(block[0]) < 2**52)
            steps = np.nan_to_num(np.diff(block[0, known], prepend=last))
            if counter.modulus:  # A small step back is a packet that came late.
                late = counter.modulus // LATE_PACKETS
                steps = (steps + late) % counter.modulus - late
            else:
                steps[steps < -FARTHEST_ROWS * counter.step] = counter.step
            last, counts = block[0, known[-1]] if len(known) else last, counted + np.cumsum(steps)
            block[0], counted = np.nan, counted + steps.sum()
            block[0, known] = counts / counter.step * counter.samples / rate
            yield block

    return on_time_line(drop_duplicates(timed()), rate)


def _with_unknown_times(block: np.ndarray) -> np.ndarray:
    block[1, ~((block[1] > 0) & (block[1] < 1e30))] = np.nan
    return block


def _zero_rows(block: np.ndarray) -> np.ndarray:
    zeros = ((block[0] == 0) & (block[2:] == 0).all(axis=0)).nonzero()[0]
    return np.asarray(zeros[block[2:, (zeros + 1) % block.shape[1]].any(axis=0)])


def _without_false_waits(
    blocks: Iterator[np.ndarray], counter: Counter | None, rate: float
) -> Iterator[tuple[int, np.ndarray]]:
    """Blocks, each with the samples lost before it that the counter cannot show, which are whole turns of it.

    Any other long wait across which the counter runs on is a delay or a jump of the clock, and is taken out.
    """
    if not counter:
        yield from ((0, block) for block in blocks)
        return
    turn, span = counter.modulus // counter.step * counter.samples, round(SILENCE_SECONDS * rate)
    taken_out, has_warned = 0.0, False
    for window, new in with_context(blocks, 2 * span):
        waits = np.diff(window[1], prepend=np.nan)
        steps = np.diff(np.nan_to_num(window[0]).clip(-1e15, 1e15), prepend=0)
        lag = window[1] - np.arange(window.shape[1]) / rate
        long = np.flatnonzero(waits[new] > min(SILENCE_SECONDS, 0.7 * turn / rate)) + new.start
        runs_on = (steps[long] % counter.modulus == counter.step) | ((steps[long] == 0) & (counter.samples > 1))
        start, lost = new.start, 0
        for index in [*long[runs_on].tolist(), new.stop]:
            block = window[:, start:index].copy()
            block[1] -= taken_out
            yield lost, block
            if index < new.stop:
                start, lost = index, turn * _turns_at(lag, index, span, turn / rate)
                taken_out += waits[index] - 1 / rate
                if not lost and waits[index] > SILENCE_SECONDS and not has_warned:
                    log.warning("Its times leap by %.4g s while its counter runs on, so that is no gap.", waits[index])
                    has_warned = True


def _turns_at(lag: np.ndarray, index: int, span: int, turn_seconds: float) -> int:
    """How many whole turns the times fall behind for good at `index`, or 0. `lag` is each row's time less its place."""
    edges = [max(0, index + k * span) for k in (-2, -1, 0, 1, 2)]
    earlier, before, after, later = (np.fmin.reduce(lag[a:b], initial=np.nan) for a, b in pairwise(edges))
    jitter = np.nan_to_num([abs(before - earlier), abs(later - after)]).min() + 2 * SILENCE_SECONDS / span
    turns = round((after - before) / turn_seconds)
    is_whole = abs(after - before - turns * turn_seconds) < min(3 * jitter, turn_seconds / 4)
    return turns if is_whole and 0 < turns * turn_seconds < _LONGEST_TURNS_SECONDS else 0
