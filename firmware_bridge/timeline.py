"""Putting a board's samples on an unbroken time line, with a marked place for each one that was lost."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from firmware_bridge.boards import Board

SILENCE_SECONDS = 2.0
"""Samples arrive in bursts, so only a wait longer than this counts as a gap by itself."""
BURST_SECONDS = 1.0
"""How far arrival times may lag behind the counter."""
LATE_PACKETS = 16
"""A counter up to this many packets behind marks a late or repeated packet, not nearly a whole turn of losses."""
STEADY_PACKETS = 4
"""After so many in order, a jump of the counter is believed."""
MAX_CHUNK = 2**16
"""Samples. A long gap goes out in pieces, so that it takes little memory."""
_TURN_SLACK = 0.25
"""Arrival times are rough, so a wait this much short of a whole turn of the counter counts as one."""


class Chunk(NamedTuple):
    """`samples` (channels, n) in uV; `lost` (n,) marks the places of those that never arrived, which hold NaN."""

    samples: np.ndarray
    lost: np.ndarray


def joined(chunks: Sequence[Chunk]) -> Chunk:
    """One or more chunks as one."""
    return chunks[0] if len(chunks) == 1 else Chunk(*map(np.hstack, zip(*chunks, strict=True)))


def gap(channels: int, count: int) -> Iterator[Chunk]:
    """That many lost samples, in chunks of bounded size."""
    for start in range(0, count, MAX_CHUNK):
        size = min(MAX_CHUNK, count - start)
        yield Chunk(np.full((channels, size), np.nan), np.ones(size, dtype=bool))


class Timeline:
    """Finds losses from the packet counter. Arrival times only tell how often the counter went round."""

    def __init__(self, board: Board, rate: float, channels: Sequence[int]) -> None:
        """`channels` count from 0 among the board's signal rows."""
        self._board, self._rate = board, rate
        self._rows = [board.signal_rows[channel] for channel in channels]
        self._newest: int | None = None
        self._repeats = 0
        self._steady = STEADY_PACKETS
        self._waited_unplaced = 0.0
        self._announced = 0
        self._restarted = False

    def restart(self) -> None:
        """The board starts its counter afresh, so only the clock can tell how much was lost before the next sample."""
        self._restarted = True

    def silence(self, seconds: float) -> Iterator[Chunk]:
        """The lost samples not yet given out, once nothing has come for that long in all."""
        if seconds > SILENCE_SECONDS:
            due = self._lost_in(seconds) - self._announced
            self._announced += due
            yield from gap(len(self._rows), due)

    def place(self, table: np.ndarray, waited: np.ndarray) -> Iterator[Chunk]:
        """Chunks for a BrainFlow table (rows, n); `waited` (n,) is the seconds that passed before each column came."""
        counters = np.nan_to_num(table[self._board.counter_row], posinf=0, neginf=0)
        if self._follows_on(counters, waited):
            self._newest, self._repeats, self._steady = int(counters[-1]), 0, self._steady + len(counters)
            yield Chunk(table[self._rows], np.zeros(len(counters), dtype=bool))
            return
        last_signal = self._board.counter.last_signal if self._board.counter else np.inf
        columns, losses = [], []
        for column, (counter, wait) in enumerate(zip(counters.tolist(), waited.tolist(), strict=True)):
            self._waited_unplaced += wait
            if counter <= last_signal:
                columns.append(column)
                losses.append(max(0, self._lost_before(int(counter), self._waited_unplaced) - self._announced))
                self._waited_unplaced, self._announced = 0.0, 0
        yield from spread(table[self._rows][:, columns], np.array(losses, dtype=int))

    def place_numbered(self, table: np.ndarray, waited: float) -> Iterator[Chunk]:
        """The same where the counter is each sample's place. Samples that come after being given up are left out."""
        places = table[self._board.counter_row].astype(np.int64)
        if self._newest is None or self._restarted:
            lost = 0 if self._newest is None else max(self._lost_in(waited), self._announced)
            self._newest, self._restarted = int(places[0]) - 1 - lost, False
        self._newest, self._announced = self._newest + self._announced, 0
        is_new = places > self._newest
        if is_new.any():
            lost_before = np.diff(places[is_new], prepend=self._newest) - 1
            self._newest = int(places[-1])
            yield from spread(table[self._rows][:, is_new], lost_before)

    def _follows_on(self, counters: np.ndarray, waited: np.ndarray) -> bool:
        """The usual case, which needs no look at each sample: one a packet, and each the next.

        Without this, following a live board costs two fifths more.
        """
        counter = self._board.counter
        if not counter or counter.samples > 1 or self._newest is None or self._restarted or self._announced:
            return False
        if not 0 < len(counters) <= MAX_CHUNK or self._waited_unplaced or waited.max() > SILENCE_SECONDS:
            return False
        return bool(
            (counters == (self._newest + counter.step * np.arange(1, len(counters) + 1)) % counter.modulus).all()
        )

    def _lost_in(self, seconds: float) -> int:
        return round(seconds * self._rate) - 1

    def _lost_before(self, value: int, waited: float) -> int:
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
        trusted = self._steady >= STEADY_PACKETS
        self._newest, self._repeats, self._steady = value, 0, 0 if lost else self._steady + 1
        if not lost:
            return 0
        turn = packets * counter.samples
        lost += turn * max(0, int((self._lost_in(waited) - lost) / turn + _TURN_SLACK))
        # A bad radio link garbles counters too, so one that is jumping about may claim little more than the clock.
        slack = round(BURST_SECONDS * self._rate) if trusted else LATE_PACKETS * counter.samples
        return min(lost, self._lost_in(waited) + 1 + slack)


def spread(samples: np.ndarray, lost_before: np.ndarray) -> Iterator[Chunk]:
    """Open up `lost_before` (n,) places before each of `samples` (channels, n), in chunks of bounded size."""
    places = np.cumsum(lost_before + 1) - 1
    total = int(places[-1]) + 1 if len(places) else 0
    for start in range(0, total, MAX_CHUNK):
        (chunk,) = gap(len(samples), min(MAX_CHUNK, total - start))
        inside = slice(*np.searchsorted(places, [start, start + MAX_CHUNK]))
        chunk.samples[:, places[inside] - start] = samples[:, inside]
        chunk.lost[places[inside] - start] = False
        yield chunk
