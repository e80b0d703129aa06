"""Reader for BrainFlow's tables: no header, a line for each sample, and the board's rows as columns.

A table may have been saved again through pandas, which adds a column of row numbers. For a board with no known packet
counter, a silence of over 2 s is a gap.
"""

from pathlib import Path

import numpy as np

from edge.decimation import check_source_rate
from edge.errors import InputError
from edge.recordings._columns import detect_counter, role_from_values
from edge.recordings._duplicates import drop_duplicates
from edge.recordings.counted import in_seconds, on_counter
from edge.recordings.recording import BY_FLAG, Column, FileInfo, ReadOptions, Recording
from edge.recordings.text_table import Table
from edge.recordings.timestamps import infer_time_unit, nominal_rate, pace
from edge.recordings.units import make_recording
from edge.signal.montage import choose_electrodes
from firmware_bridge.boards import Board, Counter, describe

_USUAL_BOARDS = {24: "cyton", 32: "cyton_daisy", 15: "ganglion", 8: "muse_2", 7: "muse_2016"}


def read_brainflow_csv(path: Path, options: ReadOptions) -> Recording:
    return read_brainflow(Table(path), options)


def is_brainflow(table: Table) -> bool:
    """Whether a table looks like BrainFlow's, with a counter first and Unix time in the last column but one."""
    width = table.layout.width
    if table.layout.header or width < 4 or table.holds_clock(0):
        return False
    first, columns = _count_index_columns(table), np.nan_to_num(table.survey(), posinf=0, neginf=0)
    counters, times, is_usual = columns[first], columns[width - 2], width - first in _USUAL_BOARDS
    stamped = np.mean(times > 1e8) > 0.5 or (is_usual and (times[1:] >= times[:-1]).all()) if len(times) else False
    if not stamped or (counters != counters.round()).any():
        return False
    if width - first > 8:
        return True
    # A small table is as likely someone's own. A Muse's counts packets, and runs at 256 Hz.
    counter, rate = detect_counter(counters), nominal_rate(pace(times)[0] / infer_time_unit(times, 256), even=False)
    is_other = rate not in (None, 256) and not (counter and counter.samples > 1)
    return is_usual and role_from_values(counters) != "electrode" and np.ptp(times) > 0 and not is_other


def read_brainflow(table: Table, options: ReadOptions) -> Recording:
    first = _count_index_columns(table)
    board = describe(options.board) if options.board else _guess_board(table, first)
    first, width = first if board.rows != table.layout.width else 0, table.layout.width
    if board.rows != width - first:
        raise InputError(f"it has {width} columns, but a {board.name} board writes {board.rows}: check --board")
    rate = board.rate if options.rate is None else options.rate
    check_source_rate(rate)
    electrodes = choose_electrodes(board.labels, options.channels, options.montage, free_leads=board.has_free_leads)
    rows = [board.counter_row, board.timestamp_row, *(board.signal_rows[row] for row in electrodes.rows)]
    columns = [first + row for row in rows]
    head = next(drop_duplicates(iter([table.head(columns)]), stamps=2, warn=False), np.empty((2, 0)))
    time_unit = infer_time_unit(head[1][head[1] > 0], rate)
    if options.board is None and options.rate is None:
        _verify_board_rate(head[1] * time_unit, board)
    chunks = on_counter(in_seconds(table.blocks(columns), time_unit), board.counter, rate)
    rate_from = f"that of a {board.name}" if options.rate is None else BY_FLAG
    info = FileInfo(f"BrainFlow table of a {board.name}", _describe_columns(board, first), rate, rate_from)
    return make_recording(info, electrodes, chunks, options, usual=board.units[0] if board.units else "uV")


def _count_index_columns(table: Table) -> int:
    """Count the index columns before the board's own counter. pandas adds one each time that it saves the table."""
    counters = [detect_counter(column) for column in table.survey()[:3]]
    is_index = [counter == Counter(0) for counter in counters]
    is_whole = [bool((column == column.round()).all() and column.any()) for column in table.survey()[:3]]
    return next((first for first in (2, 1) if all(is_index[:first]) and any(is_whole[first : first + 1])), 0)


def _describe_columns(board: Board, first: int) -> tuple[Column, ...]:
    known = {board.counter_row: Column("", "counter"), board.timestamp_row: Column("", "clock")}
    known |= {row: Column(board.labels[i], "electrode", i + 1) for i, row in enumerate(board.signal_rows)}
    return (Column("", "counter"),) * first + tuple(known.get(row, Column("", "other")) for row in range(board.rows))


def _guess_board(table: Table, first: int) -> Board:
    width = table.layout.width - first
    if width not in _USUAL_BOARDS:
        raise InputError(f"its {width} columns fit no usual BrainFlow board: name the board with --board")
    # The synthetic board's table is as wide as a Daisy's, whose counter is always even or always odd.
    if width == 32 and 0.4 < np.mean(np.nan_to_num(table.head([first]), posinf=0, neginf=0) % 2) < 0.6:
        return describe("synthetic")
    return describe(_USUAL_BOARDS[width])


def _verify_board_rate(times: np.ndarray, board: Board) -> None:
    """Raise InputError if the timestamps, in seconds, contradict the rate of the board that was guessed."""
    times = times[np.isfinite(times) & (times > 0)]
    span = round(board.rate * 2)  # Long enough to even out bursts.
    seconds = np.median(times[span:] - times[:-span]) if len(times) > span else 0
    if seconds > 0 and not 0.55 < span / seconds / board.rate < 1.5:
        raise InputError(
            f"it looks like a {board.name} file at {board.rate:g} Hz, but its timestamps say "
            f"{span / seconds:.0f} Hz: pass --board or --rate"
        )
