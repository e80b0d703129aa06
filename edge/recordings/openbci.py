"""Reader for the OpenBCI GUI's text files.

In every version a row holds the counter, the channels, other inputs, and the time.
"""

import re

import numpy as np

from edge.decimation import check_source_rate
from edge.errors import InputError
from edge.recordings._duplicates import drop_duplicates
from edge.recordings.counted import in_seconds, on_counter
from edge.recordings.recording import Column, FileInfo, ReadOptions, Recording, stated_rate
from edge.recordings.text_layout import is_number
from edge.recordings.text_table import Table
from edge.recordings.timestamps import infer_clock, infer_time_unit
from edge.recordings.units import make_recording
from edge.signal.montage import choose_electrodes
from firmware_bridge.boards import CYTON, Counter

__all__ = ["is_openbci", "read_openbci"]

_DAISY_LABELS = (*CYTON.labels, "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4")
_LABELS = {8: CYTON.labels, 16: _DAISY_LABELS}
_RATES = {4: 200.0, 8: 250.0, 16: 125.0}


def is_openbci(table: Table) -> bool:
    above = " ".join([*table.layout.notes, *table.layout.header[:2]])
    return bool(re.search(r"openbci raw e.g data|sample index exg channel 0", above, re.IGNORECASE))


def read_openbci(table: Table, options: ReadOptions) -> Recording:
    count = _channel_count(table)
    rate, rate_from = stated_rate(table.layout.note("sample rate") or 0.0, options.rate)
    if not rate:
        raise InputError(f"its header has no sample rate: pass --rate, which is usually {_RATES.get(count, 250):g}")
    check_source_rate(rate)
    labels = input_labels(count)
    electrodes = choose_electrodes(labels, options.channels, options.montage, free_leads=True)
    time = _time_column(table, count)
    columns = [0, time, *(1 + row for row in electrodes.rows)]
    head = next(drop_duplicates(iter([table.head(columns)]), stamps=2, warn=False), np.empty((3, 0)))
    counter, time_unit = _infer_counter(head[0]), infer_time_unit(head[1], rate) if time else 0.0
    # Where the counter shows no loss, the times can tell that the header is wrong.
    if time and not options.rate and counter and np.mean(np.diff(head[0]) % counter.modulus == counter.step) > 0.999:
        clock = infer_clock(head[1:], None, rate)
        rate, rate_from = (clock.rate, clock.rate_from) if clock else (rate, rate_from)
    chunks = on_counter(in_seconds(table.blocks(columns), time_unit), counter, rate, starts_with_zeros=True)
    known = {time: Column("", "clock"), 0: Column("", "counter")}
    known |= {number: Column(label, "electrode", number) for number, label in enumerate(labels, start=1)}
    roles = tuple(known.get(column, Column("", "other")) for column in range(table.layout.width))
    return make_recording(FileInfo("OpenBCI GUI text", roles, rate, rate_from), electrodes, chunks, options)


def input_labels(count: int) -> tuple[str, ...]:
    """Return the sites at which OpenBCI's guides put the inputs of a board with `count` of them, or blank labels."""
    return _LABELS.get(count, ("",) * count)


def _channel_count(table: Table) -> int:
    """Return the number of channels, from the header or else from the table's layout. The oldest files omit it."""
    layout = table.layout
    named = sum(name.lower().startswith("exg channel") for name in layout.header)
    by_board = 4 if layout.note("sample rate") == 200 or layout.width < 9 else 16 if layout.width > 16 else 8
    count = int(layout.note("number of channels") or named or by_board)
    if not 0 < count < layout.width:
        raise InputError(f"its header says {count} channels, but its rows have {layout.width} cells")
    return count


def _time_column(table: Table, channels: int) -> int:
    """Return the index of the column of timestamps, or 0 if there is none."""
    row = max(reversed(table.layout.sample[:10]), key=len)
    for column in range(channels + 1, len(row)):
        cell = row[column].replace(",", ".")
        # A spreadsheet rounds Unix time to 1.55794E+12, which is of no use.
        if is_number(cell) and float(cell) > 1e9 and not re.fullmatch(r"\d\.\d{,7}e\+?\d+", cell.lower()):
            return column
    return next(filter(table.holds_clock, range(channels + 1, len(row))), 0)


def _infer_counter(values: np.ndarray) -> Counter | None:
    """Infer the packet counter from its first values (n,), since boards and GUI versions count differently."""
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
