"""A live connection to a BrainFlow board."""

import contextlib
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from firmware_bridge.boards import RELAYS, Board, board_ids, board_name, describe
from firmware_bridge.errors import BoardError
from firmware_bridge.library import brainflow
from firmware_bridge.timeline import Chunk, Timeline

POLL_SECONDS = 0.2
RING_SAMPLES = 2**16
"""Over a minute at 1000 Hz. BrainFlow's default reserves 176 MiB."""


@dataclass(frozen=True)
class Address:
    """How to reach a board. The fields are BrainFlow's input parameters, and each board reads only a few."""

    board: str
    master_board: str = ""
    serial_port: str = ""
    serial_number: str = ""
    mac_address: str = ""
    ip_address: str = ""
    ip_port: int = 0
    ip_protocol: int = 0
    file: str = ""
    other_info: str = ""
    timeout: int = 0

    def layout(self) -> Board:
        """The board whose tables will arrive."""
        relayed = board_name(self.board) in RELAYS and self.master_board
        return describe(self.master_board if relayed else self.board)


@contextlib.contextmanager
def stream(address: Address, channels: Sequence[int], rate: float) -> Iterator[Iterator[Chunk]]:
    """Connect, and give endless chunks of `channels` (from 0). Silence gives lost samples, at the pace of the clock."""
    library = brainflow()
    _check_paths(address)
    parameters = library.BrainFlowInputParams()
    for name, value in asdict(address).items():
        if name not in ("board", "master_board"):
            setattr(parameters, name, value)
    name, layout = board_name(address.board), address.layout()
    if name in RELAYS:
        parameters.master_board = board_ids()[layout.name]

    shim = library.BoardShim(board_ids()[name], parameters)
    try:
        shim.prepare_session()
        shim.start_stream(RING_SAMPLES)
        yield _poll(shim, Timeline(layout, rate, channels))
    except library.BrainFlowError as error:
        hint = "is it switched on and in range, and not in use by another program?"
        if error.exit_code == library.BrainFlowExitCodes.INVALID_ARGUMENTS_ERROR:
            hint = "it needs an address, such as --serial-port, --mac-address, --ip-address or --file"
        raise BoardError(f"cannot read the {name} board ({error}): {hint}") from error
    finally:
        # This also stops the stream; stop_stream() itself raises once a serial port has vanished.
        with contextlib.suppress(library.BrainFlowError):
            shim.release_session()


def _check_paths(address: Address) -> None:
    """BrainFlow reports these faults only by a general code."""
    port = address.serial_port if os.name == "posix" else ""
    for what, path, mode in (("serial port", port, os.R_OK | os.W_OK), ("file", address.file, os.R_OK)):
        if path and not Path(path).exists():
            raise BoardError(f"the {what} {path} does not exist: check its name, and that it is plugged in")
        if path and not os.access(path, mode):
            raise BoardError(f"no permission to use the {what} {path}: join the group that owns it, often dialout")


def _poll(shim: Any, timeline: Timeline) -> Iterator[Chunk]:
    # BrainFlow's timestamps follow the wall clock, which jumps on a Pi. A wait counts only while polls come back
    # empty: after a pause of this process, the samples are still in the ring buffer.
    heard, silent = time.monotonic(), 0.0
    while True:
        time.sleep(POLL_SECONDS)
        table, now = shim.get_board_data(), time.monotonic()
        if table.size:
            waited = np.zeros(table.shape[1])
            waited[0] = silent + POLL_SECONDS if silent else 0.0
            heard, silent = now, 0.0
            yield from timeline.place(table, waited)
        else:
            silent = now - heard
            yield from timeline.silence(silent)
