"""Playing a BrainFlow file in its own time, for machines on which BrainFlow's library does not load."""

import time

import numpy as np

from firmware_bridge.boards import Board
from firmware_bridge.errors import BoardError


class FileSession:
    """As BrainFlow's playback board: paced by the file's timestamps, and silent at its end. The file is read whole."""

    holds_seconds = float("inf")

    def __init__(self, file: str, board: Board) -> None:
        try:
            self._table = np.loadtxt(file, delimiter="\t", ndmin=2).T
            self._due = self._table[board.timestamp_row] - self._table[board.timestamp_row, 0]
        except (OSError, ValueError, IndexError) as error:
            raise BoardError(f"cannot play '{file}' as a {board.name} file of BrainFlow's ({error})") from error
        self._started, self._played = time.monotonic(), 0

    def read(self) -> np.ndarray:
        """The columns (rows, n) that have come due since the last call."""
        start, self._played = self._played, int(self._due.searchsorted(time.monotonic() - self._started))
        return self._table[:, start : self._played]

    def close(self) -> None:
        """It holds nothing open."""
