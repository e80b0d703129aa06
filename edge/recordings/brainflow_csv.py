"""Tables as BrainFlow writes them: no header, a line a sample, the board's rows as columns."""

import logging
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files import open_text
from edge.recordings.recording import ReadOptions, Recording
from edge.signal.montage import choose_electrodes
from firmware_bridge.boards import Board, describe
from firmware_bridge.timeline import Chunk, Timeline

MAX_LINE_CHARACTERS = 2**13
MAX_GAP_SECONDS = 6 * 3600
LINES_AT_ONCE = 4096
_USUAL_BOARDS = {24: "cyton", 32: "cyton_daisy", 15: "ganglion", 8: "muse_2", 7: "muse_2016"}

log = logging.getLogger(__name__)


def read_brainflow_csv(path: Path, options: ReadOptions) -> Recording:
    tables = _tables(path)
    first = next(tables, None)
    if first is None:
        raise InputError("it holds no samples")
    board = describe(options.board) if options.board else _guess_board(first)
    if board.rows != len(first):
        raise InputError(f"it has {len(first)} columns, but a {board.name} board writes {board.rows}: check --board")
    if options.board is None and options.rate is None:
        _check_pace(first, board)
    rate = board.rate if options.rate is None else options.rate
    electrodes = choose_electrodes(board.labels, options.channels, options.montage)
    return Recording(rate, electrodes, _chunks(chain([first], tables), board, Timeline(board, rate, electrodes.rows)))


def _guess_board(table: np.ndarray) -> Board:
    if len(table) not in _USUAL_BOARDS:
        raise InputError(f"its {len(table)} columns fit no usual BrainFlow board: name the board with --board")
    # The synthetic board's table is as wide as a Daisy's, whose counter is always even or always odd.
    if len(table) == 32 and 0.4 < np.mean(np.nan_to_num(table[0]) % 2) < 0.6:
        return describe("synthetic")
    return describe(_USUAL_BOARDS[len(table)])


def _check_pace(table: np.ndarray, board: Board) -> None:
    """Refuse a guess that the timestamps contradict."""
    times = table[board.timestamp_row]
    times = times[np.isfinite(times) & (times > 0)]
    stretch = round(board.rate * 2)  # Long enough to even out bursts.
    seconds = np.median(times[stretch:] - times[:-stretch]) if len(times) > stretch else 0
    if seconds > 0 and not 0.55 < stretch / seconds / board.rate < 1.5:
        raise InputError(
            f"it looks like a {board.name} file at {board.rate:g} Hz, but its timestamps say "
            f"{stretch / seconds:.0f} Hz: pass --board or --rate"
        )


def _chunks(tables: Iterator[np.ndarray], board: Board, timeline: Timeline) -> Iterator[Chunk]:
    previous = np.nan
    for table in tables:
        times = table[board.timestamp_row]
        stamped = np.isfinite(times) & (times > 0)
        waited = np.zeros(len(times))
        waited[stamped] = np.nan_to_num(np.diff(times[stamped], prepend=previous)).clip(min=0)
        previous = times[stamped][-1] if stamped.any() else previous
        if waited.max() > MAX_GAP_SECONDS:
            raise InputError(
                f"its timestamps jump to {times[waited.argmax()]:.3f}, past the longest gap allowed "
                f"({MAX_GAP_SECONDS // 3600} hours): split the file there"
            )
        yield from timeline.place(table, waited)


def _tables(path: Path) -> Iterator[np.ndarray]:
    """The file as (columns, samples) arrays."""
    rows = _rows(path)
    while batch := list(islice(rows, LINES_AT_ONCE)):
        yield np.array(batch).T


def _rows(path: Path) -> Iterator[list[float]]:
    width = 0
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), start=1):
            if len(line) == MAX_LINE_CHARACTERS:
                raise InputError(f"line {number} is over {MAX_LINE_CHARACTERS} characters: not EDF, BDF or BrainFlow")
            if not line.strip(" \t\n,;"):
                continue
            row = _numbers(line)
            width = width or len(row)
            if not width:
                raise InputError(f"it is not EDF, BDF or a BrainFlow table: line {number} starts {line[:30]!r}")
            if len(row) == width:
                yield row
            elif len(row) < width and not line.endswith("\n"):
                log.warning("%s: its last line is cut off and left out", path)
            else:
                raise InputError(
                    f"line {number} does not hold {width} numbers as those before it do: mend or delete it"
                )


def _numbers(line: str) -> list[float]:
    """Empty if any field is not a number. Between tabs or semicolons, a comma is a decimal point."""
    separator = next((mark for mark in "\t;" if mark in line), ",")
    line = line.replace('"', "")
    fields = (line if separator == "," else line.replace(",", ".")).rstrip(f"{separator} \n").split(separator)
    try:
        return list(map(float, fields))
    except ValueError:
        return []
