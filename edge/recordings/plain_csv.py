"""Tables with a column a channel and perhaps one of times: plain CSV, muse-lsl, Mind Monitor and Emotiv."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edge.decimation import check_source_rate
from edge.errors import InputError
from edge.recordings._columns.plain import MIND_MONITOR, MUSE_SITES, Columns, choose_columns
from edge.recordings._columns.sample_rows import SampleRows
from edge.recordings._reading.account import BY_FLAG, BY_HEADER, Account
from edge.recordings._reading.assembly import assemble
from edge.recordings._time.rate import Clock, first_rows, read_clock, unit_at
from edge.recordings._time.repeats import without_repeats, without_untimed_repeats
from edge.recordings._time.restarts import across_restarts
from edge.recordings.counted import in_seconds, on_counter, on_counter_alone
from edge.recordings.recording import Chunk, ReadOptions, Recording
from edge.recordings.text_table import Table
from edge.recordings.time_units import SECONDS, seconds_named
from edge.recordings.timestamps import on_time_line, pace, unbroken
from edge.signal.path import MIN_RATE
from firmware_bridge.timeline import LATE_PACKETS

MUSE_RATE = 256.0
_RATE_NOTE = r"sampl\w*[ _]?(?:rate|freq\w*)|sampling|srate|sfreq|fs"
_SHORTEST_TURN = 4 * LATE_PACKETS
"""A counter that wraps sooner tells less than the times do."""
_STANDING_STILL = "its times hardly move, as when a spreadsheet has cut them to the minute"

log = logging.getLogger(__name__)


def read_plain(table: Table, options: ReadOptions) -> Recording:
    columns = choose_columns(table, options)
    kind = _kind(columns)
    sample_rows = SampleRows(table, columns, has_events=kind == "Mind Monitor")
    clock = _clock(table, columns, sample_rows, kind, options.rate)
    check_source_rate(clock.rate)
    account = Account(kind, columns.all, clock.rate, clock.rate_from)
    chunks = _chunks(table, columns, clock, sample_rows)
    return assemble(account, columns.electrodes, chunks, options, columns.units, None if kind == "CSV" else "uV")


def read_column(table: Table, options: ReadOptions, column: int) -> tuple[np.ndarray, float]:
    """A column (from 0) on the recording's own time line, with NaN where samples were lost, and the rate in Hz."""
    columns = choose_columns(table, options)
    kind = _kind(columns)
    clock = _clock(table, columns, SampleRows(table, columns, has_events=kind == "Mind Monitor"), kind, options.rate)
    check_source_rate(clock.rate)
    columns = replace(columns, wanted=(*columns.wanted, column))
    chunks = _chunks(table, columns, clock, SampleRows(table, columns, has_events=kind == "Mind Monitor"))
    return np.concatenate([np.empty(0), *(chunk.samples[-1].copy() for chunk in chunks)]), clock.rate


def _kind(columns: Columns) -> str:
    if any(map(MIND_MONITOR.fullmatch, columns.names)):
        return "Mind Monitor"
    return "muse-lsl" if "timestamps" in columns.names and set(columns.names) >= MUSE_SITES else "CSV"


def _clock(table: Table, columns: Columns, sample_rows: SampleRows, kind: str, flag: float | None) -> Clock:
    stated, clock, stands_still = table.layout.note(_RATE_NOTE), None, False
    if columns.time is not None:
        blocks = without_repeats(sample_rows.blocks([columns.time], warn=False), warn=False)
        if (head := first_rows(blocks)) is not None:
            named = seconds_named(columns.names[columns.time] if columns.names else "")
            units = [1.0] if table.holds_clock(columns.time) else [unit for unit in SECONDS.values() if unit == named]
            usual = None if flag or stated or kind == "CSV" else _muse_rate(head[0], kind)
            clock = read_clock(head, flag, stated or usual, units)
            stands_still = head.shape[1] > MIN_RATE and np.isfinite(head[0]).any() and not pace(head[0])[0]
            if clock and usual and clock.rate_from == BY_HEADER:
                clock = clock._replace(rate_from="that of a Muse")
    if clock and stands_still:
        log.warning("%s, so they can show neither the rate nor a gap.", _STANDING_STILL.capitalize())
    if clock or flag or stated:
        return clock or Clock(flag or stated or 0.0, BY_FLAG if flag else BY_HEADER, 0.0)
    cause = _STANDING_STILL if stands_still else f"none of its {table.layout.width} columns tells the sampling rate"
    raise InputError(f"{cause}: pass --rate" + ("" if table.layout.header else ", or --board if BrainFlow wrote it"))


def _muse_rate(times: np.ndarray, kind: str) -> float:
    measured, _ = pace(times)
    if kind == "Mind Monitor" and 0 < measured < MIN_RATE / 4 and len(times) > 2 and times[0] < 1e11:
        raise InputError(
            f"it was saved at {measured:.2g} Hz, but raw EEG needs every sample: "
            "in Mind Monitor's settings, set Recording Interval to Constant"
        )
    measured /= unit_at(times, MUSE_RATE)
    # A low pace is far more often loss than the 220 Hz of the first Muse, unless it is just that.
    return next((rate for rate in (220.0, 500.0) if abs(measured / rate - 1) < 0.005), MUSE_RATE)


def _chunks(table: Table, columns: Columns, clock: Clock, sample_rows: SampleRows) -> Iterator[Chunk]:
    """A headset's own counter shows losses best. Failing that the times do, and then a column of row numbers."""
    counted, count = columns.counter or (0, None)
    if columns.time is not None and clock.seconds:
        if count and count.modulus >= _SHORTEST_TURN * count.step:
            blocks = in_seconds(sample_rows.blocks([counted, columns.time]), clock.seconds)
            return on_counter(across_restarts(blocks, count, clock.rate), count, clock.rate)
        return on_time_line(without_repeats(_scaled(sample_rows.blocks([columns.time]), clock.seconds)), clock.rate)
    if count:
        return on_counter_alone(sample_rows.blocks([counted]), count, clock.rate)
    if columns.time is not None:
        return unbroken(block[1:] for block in without_repeats(sample_rows.blocks([columns.time])))
    return unbroken(without_untimed_repeats(sample_rows.blocks([]), table.head(columns.wanted)))


def _scaled(blocks: Iterator[np.ndarray], seconds: float) -> Iterator[np.ndarray]:
    """With their first row, of times, in seconds."""
    for block in blocks:
        block[0] *= seconds
        yield block
