"""Writer of files for BrainFlow's playback board."""

from pathlib import Path

import numpy as np

from firmware_bridge.boards import Board
from firmware_bridge.headset import Address


def write_playback(path: Path, board: Board, samples: np.ndarray, speed: float = 1.0) -> Address:
    """Write (channels, n) samples in uV as the board's first channels, and give the address that plays them.

    Playback is paced by the timestamps, so `speed` compresses those.
    """
    in_volts = "V" in board.units
    index = np.arange(samples.shape[1])
    table = np.zeros((board.rows, len(index)))
    table[list(board.signal_rows[: len(samples)])] = samples / 1e6 if in_volts else samples
    table[board.timestamp_row] = 1e9 + index / (board.rate * speed)
    if board.counter:
        table[board.counter_row] = index // board.counter.samples * board.counter.step % board.counter.modulus
    np.savetxt(path, table.T, fmt="%.12f" if in_volts else "%.6f", delimiter="\t")
    return Address("playback_file", master_board=board.name, file=str(path))
