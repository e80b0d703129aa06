"""The OpenBCI GUI's text files. In every version a row is the counter, the channels, other inputs, and the time."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edge.errors import InputError
from edge.recordings.counted import CountedRows
from edge.recordings.recording import ReadOptions, Recording
from edge.recordings.text_layout import is_number
from edge.recordings.text_table import Table
from edge.recordings.units import in_microvolts
from edge.signal.montage import choose_electrodes
from firmware_bridge.boards import CYTON, Counter
from firmware_bridge.timeline import Chunk

_DAISY_LABELS = (*CYTON.labels, "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4")
_LABELS = {8: CYTON.labels, 16: _DAISY_LABELS}
_RATES = {4: 200.0, 8: 250.0, 16: 125.0}


def is_openbci(table: Table) -> bool:
    above = " ".join([*table.layout.notes, *table.layout.header[:2]])
    return bool(re.search(r"openbci raw e.g data|sample index exg channel 0", above, re.IGNORECASE))


def read_openbci(table: Table, options: ReadOptions) -> Recording:
    count = _channel_count(table)
    rate = options.rate or table.layout.note("sample rate")
    if not rate:
        raise InputError(f"its header has no sample rate: pass --rate, which is usually {_RATES.get(count, 250):g}")
    electrodes = choose_electrodes(_LABELS.get(count, ("",) * count), options.channels, options.montage)
    time, seconds = _time_column(table, count)
    board = replace(CYTON, counter=_counter(table.head([0])[0]))
    blocks = table.blocks([0, time, *(1 + row for row in electrodes.rows)])
    chunks = _chunks(blocks, CountedRows(board, rate, len(electrodes.rows)), seconds)
    return Recording(rate, electrodes, in_microvolts(chunks, rate, ["uV"] * len(electrodes.rows), options.unit))


def _channel_count(table: Table) -> int:
    """The oldest files do not state it."""
    layout = table.layout
    named = sum(name.lower().startswith("exg channel") for name in layout.header)
    by_board = 4 if layout.note("sample rate") == 200 or layout.width < 9 else 16 if layout.width > 16 else 8
    count = int(layout.note("number of channels") or named or by_board)
    if not 0 < count < layout.width:
        raise InputError(f"its header says {count} channels, but its rows have {layout.width} cells")
    return count


def _time_column(table: Table, channels: int) -> tuple[int, float]:
    """The column, and the seconds in its unit. With no time, the counter's column and 0."""
    row = max(reversed(table.layout.sample[:10]), key=len)
    for column in range(channels + 1, len(row)):
        cell = row[column].replace(",", ".")
        # A spreadsheet rounds Unix time to 1.55794E+12, which is of no use.
        if is_number(cell) and float(cell) > 1e9 and not re.fullmatch(r"\d\.\d{,7}e\+?\d+", cell.lower()):
            return column, 1e-3 if float(cell) > 1e11 else 1.0
    return next(((column, 1.0) for column in range(channels + 1, len(row)) if table.holds_clock(column)), (0, 0.0))


def _counter(values: np.ndarray) -> Counter | None:
    """Boards and versions count differently, so it is told from how the first rows count."""
    values = values[np.abs(values) < 2**40]
    steps = np.diff(values)
    if not (steps > 0).any():
        return None
    if np.mean(steps == 0) > 0.25:
        return Counter(100, samples=2, last_signal=200)  # A Ganglion through BrainFlow.
    step, top = int(np.median(steps[steps > 0])), int(values.max())
    if step not in (1, 2):
        return None
    if top in (199, 200) and (steps < 0).any():  # A Ganglion before version 5.
        return Counter(top + 1 - min(1, int(values[1:].min())), step)
    return Counter(256 if top < 256 else 2**41, step)


def _chunks(blocks: Iterator[np.ndarray], rows: CountedRows, seconds: float) -> Iterator[Chunk]:
    for block in blocks:
        block[1] *= seconds
        # A stream starts with a row of zeros, which is no sample, and the counter starts again after it.
        zeros = ((block[0] == 0) & (block[2:] == 0).all(axis=0)).nonzero()[0]
        zeros = zeros[block[2:, (zeros + 1) % block.shape[1]].any(axis=0)]
        for number, part in enumerate(np.split(block, zeros, axis=1)):
            if number:
                rows.timeline.restart()
            yield from rows.place(part[:, min(number, 1) :])
