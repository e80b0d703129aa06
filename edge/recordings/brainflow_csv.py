"""Tables as BrainFlow writes them: no header, a line a sample, the board's rows as columns."""

from itertools import chain
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.recordings.counted import CountedRows
from edge.recordings.recording import ReadOptions, Recording
from edge.recordings.text_table import Table
from edge.recordings.units import in_microvolts
from edge.signal.montage import choose_electrodes
from firmware_bridge.boards import Board, describe

_USUAL_BOARDS = {24: "cyton", 32: "cyton_daisy", 15: "ganglion", 8: "muse_2", 7: "muse_2016"}


def read_brainflow_csv(path: Path, options: ReadOptions) -> Recording:
    return read_brainflow(Table(path), options)


def is_brainflow(table: Table) -> bool:
    """Every board's table starts with a counter, and has Unix time second from its end."""
    width = table.layout.width
    if table.layout.header or width < 4 or table.holds_clock(0):
        return False
    counters, times = np.nan_to_num(table.head([0, width - 2]), posinf=0, neginf=0)
    stamped = np.mean(times > 1e8) > 0.5 or (width in _USUAL_BOARDS and (np.diff(times) >= 0).all())
    return bool(stamped and (counters == counters.round()).all())


def read_brainflow(table: Table, options: ReadOptions) -> Recording:
    width = table.layout.width
    board = describe(options.board) if options.board else _guess_board(table)
    if board.rows != width:
        raise InputError(f"it has {width} columns, but a {board.name} board writes {board.rows}: check --board")
    if options.board is None and options.rate is None:
        _check_pace(table.head([board.timestamp_row])[0], board)
    rate = board.rate if options.rate is None else options.rate
    electrodes = choose_electrodes(board.labels, options.channels, options.montage)
    columns = [board.counter_row, board.timestamp_row, *(board.signal_rows[row] for row in electrodes.rows)]
    chunks = chain.from_iterable(map(CountedRows(board, rate, len(electrodes.rows)).place, table.blocks(columns)))
    units = [board.units[row] if board.units else "uV" for row in electrodes.rows]
    return Recording(rate, electrodes, in_microvolts(chunks, rate, units, options.unit))


def _guess_board(table: Table) -> Board:
    width = table.layout.width
    if width not in _USUAL_BOARDS:
        raise InputError(f"its {width} columns fit no usual BrainFlow board: name the board with --board")
    # The synthetic board's table is as wide as a Daisy's, whose counter is always even or always odd.
    if width == 32 and 0.4 < np.mean(np.nan_to_num(table.head([0])) % 2) < 0.6:
        return describe("synthetic")
    return describe(_USUAL_BOARDS[width])


def _check_pace(times: np.ndarray, board: Board) -> None:
    """Refuse a guess that the timestamps contradict."""
    times = times[np.isfinite(times) & (times > 0)]
    stretch = round(board.rate * 2)  # Long enough to even out bursts.
    seconds = np.median(times[stretch:] - times[:-stretch]) if len(times) > stretch else 0
    if seconds > 0 and not 0.55 < stretch / seconds / board.rate < 1.5:
        raise InputError(
            f"it looks like a {board.name} file at {board.rate:g} Hz, but its timestamps say "
            f"{stretch / seconds:.0f} Hz: pass --board or --rate"
        )
