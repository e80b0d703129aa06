"""An unbroken timeline for a board's samples, on which each lost sample is marked."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from firmware_bridge.boards import Board

SILENCE_SECONDS = 2.0
"""Longest wait that does not count as a gap by itself, since samples arrive in bursts."""
BURST_SECONDS = 1.0
"""How far arrival times may lag behind the counter."""
LATE_PACKETS = 16
"""How far back the counter may step for a late or repeated packet. Further back, it has wrapped during a loss."""
STEADY_PACKETS = 4
"""Number of packets in order after which a jump of the counter is trusted."""
MAX_CHUNK = 2**16
"""Largest chunk in samples. A long gap is yielded in pieces, so that it takes little memory."""
_WRAP_SLACK = 0.25
"""Share of the counter's period by which a wait may fall short and still count as a wrap. Arrival times are rough."""


class Chunk(NamedTuple):
    """A block of `samples` (channels, n) in uV. `lost` (n,) marks the samples that never arrived, which hold NaN."""

    samples: np.ndarray
    lost: np.ndarray


def joined(chunks: Sequence[Chunk]) -> Chunk:
    """Concatenate one or more chunks."""
    return chunks[0] if len(chunks) == 1 else Chunk(*map(np.hstack, zip(*chunks, strict=True)))


def gap(channels: int, count: int) -> Iterator[Chunk]:
    """Yield `count` lost samples, in chunks of at most MAX_CHUNK."""
    for start in range(0, count, MAX_CHUNK):
        size = min(MAX_CHUNK, count - start)
        yield Chunk(np.full((channels, size), np.nan), np.ones(size, dtype=bool))


class Timeline:
    """Streaming loss detector, driven by the packet counter.

    Arrival times only tell how often the counter wrapped, and measure a long silence or a restart.
    """

    def __init__(self, board: Board, rate: float, channels: Sequence[int]) -> None:
        """Select `channels`, which count from 0 among the board's signal rows, at `rate` Hz."""
        self._board, self._rate = board, rate
        self._rows = [board.signal_rows[channel] for channel in channels]
        self._newest: int | None = None
        self._repeats = 0
        self._in_order = STEADY_PACKETS
        self._pending_wait = 0.0
        self._reported_lost = 0
        self._restarted = False

    def restart(self) -> None:
        """Note that the board's counter starts again, so that the clock measures the loss before the next sample."""
        self._restarted = True

    def silence(self, seconds: float) -> Iterator[Chunk]:
        """Yield the lost samples of a silence that has lasted `seconds` in all, except those already yielded."""
        if seconds > SILENCE_SECONDS:
            due = self._lost_in(seconds) - self._reported_lost
            self._reported_lost += due
            yield from gap(len(self._rows), due)

    def place(self, table: np.ndarray, waited: np.ndarray) -> Iterator[Chunk]:
        """Yield the chunks of a BrainFlow table (rows, n), with lost samples filled in.

        `waited` (n,) is the time in seconds that passed before each column arrived.
        """
        counters = np.nan_to_num(table[self._board.counter_row], posinf=0, neginf=0)
        if self._is_contiguous(counters, waited):
            self._newest, self._repeats, self._in_order = int(counters[-1]), 0, self._in_order + len(counters)
            yield Chunk(table[self._rows], np.zeros(len(counters), dtype=bool))
            return
        last_signal = self._board.counter.last_signal if self._board.counter else np.inf
        columns, losses = [], []
        for column, (counter, wait) in enumerate(zip(counters.tolist(), waited.tolist(), strict=True)):
            self._pending_wait += wait
            if counter <= last_signal:
                columns.append(column)
                losses.append(max(0, self._lost_before(int(counter), self._pending_wait) - self._reported_lost))
                self._pending_wait, self._reported_lost = 0.0, 0
        yield from spread(table[self._rows][:, columns], np.array(losses, dtype=int))

    def place_numbered(self, table: np.ndarray, waited: float) -> Iterator[Chunk]:
        """Yield the chunks of a table (rows, n) whose counter row holds each sample's index.

        `waited` is the time in seconds before the table arrived. Samples already reported as lost are dropped.
        """
        indices = table[self._board.counter_row].astype(np.int64)
        if self._newest is None or self._restarted:
            lost = 0 if self._newest is None else max(self._lost_in(waited), self._reported_lost)
            self._newest, self._restarted = int(indices[0]) - 1 - lost, False
        self._newest, self._reported_lost = self._newest + self._reported_lost, 0
        is_new = indices > self._newest
        if is_new.any():
            lost_before = np.diff(indices[is_new], prepend=self._newest) - 1
            self._newest = int(indices[-1])
            yield from spread(table[self._rows][:, is_new], lost_before)

    def _is_contiguous(self, counters: np.ndarray, waited: np.ndarray) -> bool:
        """Whether the fast path applies: one sample in each packet, and no packet lost or out of order.

        Without the fast path, reading a live board costs two fifths more.
        """
        counter = self._board.counter
        if not counter or counter.samples > 1 or self._newest is None or self._restarted or self._reported_lost:
            return False
        if not 0 < len(counters) <= MAX_CHUNK or self._pending_wait or waited.max() > SILENCE_SECONDS:
            return False
        return bool(
            (counters == (self._newest + counter.step * np.arange(1, len(counters) + 1)) % counter.modulus).all()
        )

    def _lost_in(self, seconds: float) -> int:
        """Return how many samples are missing between two that arrive `seconds` apart."""
        return round(seconds * self._rate) - 1

    def _lost_before(self, value: int, waited: float) -> int:
        """Advance to the counter `value`, and return how many samples were lost just before it."""
        counter = self._board.counter
        by_clock, self._restarted = self._restarted or waited > SILENCE_SECONDS, False
        if self._newest is None or by_clock or counter is None:
            first, self._newest, self._repeats = self._newest is None, value, 0
            return self._lost_in(waited) if by_clock and not first else 0

        packets = counter.modulus // counter.step
        ahead = (value - self._newest) % counter.modulus // counter.step
        late = ahead > packets - LATE_PACKETS and waited * self._rate < ahead * counter.samples / 2
        if ahead == 0 or late:
            self._repeats += 1
            return 0
        # Late samples already stand in for some of those that the counter has skipped.
        lost = max(0, (ahead - 1) * counter.samples - max(0, self._repeats + 1 - counter.samples))
        trusted = self._in_order >= STEADY_PACKETS
        self._newest, self._repeats, self._in_order = value, 0, 0 if lost else self._in_order + 1
        if not lost:
            return 0
        period = packets * counter.samples
        lost += period * max(0, int((self._lost_in(waited) - lost) / period + _WRAP_SLACK))
        # A bad radio link garbles counters too, so one that is jumping about may claim little more than the clock.
        slack = round(BURST_SECONDS * self._rate) if trusted else LATE_PACKETS * counter.samples
        return min(lost, self._lost_in(waited) + 1 + slack)


def spread(samples: np.ndarray, lost_before: np.ndarray) -> Iterator[Chunk]:
    """Insert `lost_before` (n,) lost samples before each of `samples` (channels, n), and yield bounded chunks."""
    indices = np.cumsum(lost_before + 1) - 1
    total = int(indices[-1]) + 1 if len(indices) else 0
    for start in range(0, total, MAX_CHUNK):
        (chunk,) = gap(len(samples), min(MAX_CHUNK, total - start))
        inside = slice(*np.searchsorted(indices, [start, start + MAX_CHUNK]))
        chunk.samples[:, indices[inside] - start] = samples[:, inside]
        chunk.lost[indices[inside] - start] = False
        yield chunk
