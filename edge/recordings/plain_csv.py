"""Tables with a column a channel and perhaps one of times: plain CSV, muse-lsl, Mind Monitor and Emotiv."""

import re
from collections.abc import Iterator

import numpy as np

from edge._decimation import check_source_rate
from edge.errors import InputError
from edge.recordings._columns.plain import MIND_MONITOR, MUSE_SITES, Columns, choose_columns
from edge.recordings._reading.account import BY_FLAG, BY_HEADER, Account
from edge.recordings._reading.assembly import assemble
from edge.recordings._time.rate import SECONDS, Clock, first_rows, read_clock, unit_at
from edge.recordings._time.repeats import without_repeats, without_untimed_repeats
from edge.recordings.counted import on_counter, on_counter_alone
from edge.recordings.recording import Chunk, ReadOptions, Recording
from edge.recordings.text_table import Table
from edge.recordings.timestamps import on_time_line, pace, unbroken
from edge.signal.path import MIN_RATE
from firmware_bridge.timeline import LATE_PACKETS

MUSE_RATE = 256.0
_RATE_NOTE = r"sampl\w*[ _]?(?:rate|freq\w*)|sampling|srate|sfreq|fs"
_SHORTEST_TURN = 4 * LATE_PACKETS
"""A counter that wraps sooner tells less than the times do."""


def read_plain(table: Table, options: ReadOptions) -> Recording:
    columns = choose_columns(table, options)
    kind = _kind(columns)
    clock = _clock(table, columns, kind, options.rate)
    check_source_rate(clock.rate)
    account = Account(kind, columns.all, clock.rate, clock.rate_from)
    chunks = _chunks(table, columns, clock, kind == "Mind Monitor")
    return assemble(account, columns.electrodes, chunks, options, columns.units, None if kind == "CSV" else "uV")


def _kind(columns: Columns) -> str:
    if any(map(MIND_MONITOR.fullmatch, columns.names)):
        return "Mind Monitor"
    return "muse-lsl" if "timestamps" in columns.names and set(columns.names) >= MUSE_SITES else "CSV"


def _clock(table: Table, columns: Columns, kind: str, flag: float | None) -> Clock:
    stated, clock = table.layout.note(_RATE_NOTE), None
    if columns.time is not None:
        blocks = _rows(table.blocks([columns.time, *columns.wanted], warn=False), 0, 1.0, kind == "Mind Monitor")
        if (head := first_rows(without_repeats(blocks, warn=False))) is not None:
            name = columns.names[columns.time] if columns.names else ""
            named = [SECONDS[word] for word in re.findall(r"[a-z]+", name) if word in SECONDS]
            units = [1.0] if table.holds_clock(columns.time) else named[-1:]
            usual = None if flag or stated or kind == "CSV" else _muse_rate(head[0], kind)
            clock = read_clock(head, flag, stated or usual, units)
            if clock and usual and clock.rate_from == BY_HEADER:
                clock = clock._replace(rate_from="that of a Muse")
    if clock or flag or stated:
        return clock or Clock(flag or stated or 0.0, BY_FLAG if flag else BY_HEADER, 0.0)
    board = "" if table.layout.header else ", or --board if BrainFlow wrote it"
    raise InputError(f"none of its {table.layout.width} columns tells the sampling rate: pass --rate{board}")


def _muse_rate(times: np.ndarray, kind: str) -> float:
    measured, _ = pace(times)
    if kind == "Mind Monitor" and measured < MIN_RATE / 4 and len(times) > 2 and times[0] < 1e11:
        raise InputError(
            f"it was saved at {measured:.2g} Hz, but raw EEG needs every sample: "
            "in Mind Monitor's settings, set Recording Interval to Constant"
        )
    measured /= unit_at(times, MUSE_RATE)
    # A low pace is far more often loss than the 220 Hz of the first Muse, unless it is just that.
    return next((rate for rate in (220.0, 500.0) if abs(measured / rate - 1) < 0.005), MUSE_RATE)


def _chunks(table: Table, columns: Columns, clock: Clock, has_events: bool) -> Iterator[Chunk]:
    """A headset's own counter shows losses best. Failing that the times do, and then a column of row numbers."""
    wanted, (counted, count) = columns.wanted, columns.counter or (0, None)
    if columns.time is not None and clock.seconds:
        if count and count.modulus >= _SHORTEST_TURN * count.step:
            blocks = _rows(table.blocks([counted, columns.time, *wanted]), 1, clock.seconds, has_events)
            return on_counter(blocks, count, clock.rate)
        blocks = _rows(table.blocks([columns.time, *wanted]), 0, clock.seconds, has_events)
        return on_time_line(without_repeats(blocks), clock.rate)
    if count:
        return on_counter_alone(table.blocks([counted, *wanted]), count, clock.rate)
    if columns.time is not None:
        blocks = without_repeats(_rows(table.blocks([columns.time, *wanted]), 0, 1.0, has_events))
        return unbroken(block[1:] for block in blocks)
    return unbroken(without_untimed_repeats(table.blocks(wanted), table.head(wanted)))


def _rows(blocks: Iterator[np.ndarray], time: int, seconds: float, has_events: bool) -> Iterator[np.ndarray]:
    """With the row of `time` in seconds. Mind Monitor gives each of its events a row with no samples."""
    for block in blocks:
        block[time] *= seconds
        yield block[:, ~np.isnan(block[time + 1 :]).all(axis=0)] if has_events else block
