"""Putting rows that carry a board's packet counter on the time line."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edge.recordings.timestamps import check_gap
from firmware_bridge.boards import Board
from firmware_bridge.timeline import Chunk, Timeline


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
