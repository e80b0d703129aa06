"""Board addresses, and streaming connections to boards.

`open_session` picks the driver: BrainFlow, our own for a Muse or an LSL stream, or a fallback for a Cyton or a playback
file on machines where BrainFlow's library does not load.
"""

import contextlib
import logging
import math
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from types import ModuleType
from typing import Protocol

import numpy as np

from firmware_bridge.board_setup import can_set_rate, daisy_off, unused_inputs_off
from firmware_bridge.boards import LSL, MUSES, RELAYS, Board, board_ids, board_name, describe
from firmware_bridge.errors import BoardError, NoAnswerError
from firmware_bridge.library import brainflow, why_not_loaded

__all__ = ["RING_SAMPLES", "Address", "Session", "open_session"]

RING_SAMPLES = 2**16
"""Size of BrainFlow's ring buffer, which is over a minute at 1000 Hz. Its default reserves 176 MiB."""
_KEEP_ALIVE_SECONDS = 5.0
_MAX_LOG_LINES = 3
_LOG_ERROR = re.compile(r"\[(?:error|critical)\] (.+)")

log = logging.getLogger(__name__)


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
        """Return the layout of the tables that will arrive. For an LSL stream, finding that out takes seconds."""
        if self.board == LSL:
            from firmware_bridge.lsl._inlet import describe_stream, find_stream

            return describe_stream(find_stream(self.other_info))
        relayed = board_name(self.board) in RELAYS and self.master_board
        return describe(self.master_board if relayed else self.board)

    def takes_any_muse(self) -> bool:
        """Whether it is a Muse behind a BLED112 dongle, with no name by which to find the same one again."""
        return _is_muse_on_dongle(board_name(self.board)) and not (self.serial_number or self.mac_address)

    def check_paths(self) -> None:
        """Raise BoardError if the serial port or file is missing or forbidden. BrainFlow gives only a general code."""
        port = self._port_path()
        for kind, path, mode in (("serial port", port, os.R_OK | os.W_OK), ("file", self.file, os.R_OK)):
            if path and not Path(path).exists():
                raise BoardError(f"the {kind} {path} does not exist: check its name, and that it is plugged in")
            if path and not os.access(path, mode):
                raise BoardError(f"no permission to use the {kind} {path}: join the group that owns it, often dialout")

    def _port_path(self) -> str:
        """Return the serial port's path. It is "" on Windows, and for a Muse even if the config names a port."""
        return self.serial_port if os.name == "posix" and board_name(self.board) not in MUSES else ""


class Session(Protocol):
    """An open board that is streaming. A session may also have these attributes:

    - `is_numbered`: the table's counter is each sample's index since the start, so it shows every loss exactly.
    - `again`: the address fields for reconnecting to this same source, in case the first address named none.
    - `board`: its layout, where only the source can tell.
    - `battery`: its charge in percent, or None.
    """

    holds_seconds: float
    """How long the session can go unread without losing samples."""

    def read(self) -> np.ndarray:
        """Return the board's table (rows, n) since the last call, without waiting.

        A lost connection raises BoardError, or gives an empty table.
        """

    def close(self) -> None:
        """Stop the stream and release the board."""


def open_session(address: Address, channels: Sequence[int] | None = None, rate: float | None = None) -> Session:
    """Connect and start the stream, which can take many seconds.

    A board that allows it is set to `rate` Hz, and has all inputs but `channels` (from 0) switched off.
    """
    address.check_paths()
    name = board_name(address.board)
    if name == LSL:
        from firmware_bridge.lsl._inlet import LslSession

        return LslSession(address.other_info, rate)
    if name in MUSES:  # BrainFlow's own reader neither keeps a band awake nor says which one it has found.
        from firmware_bridge._muse.session import MuseSession

        return MuseSession(MUSES[name], address.mac_address, address.serial_number, address.timeout)
    if name == "cyton" and why_not_loaded():
        from firmware_bridge.cyton import CytonSession

        if not address.serial_port:
            raise BoardError("the cyton board needs an address: give --serial-port")
        return CytonSession(address.serial_port, channels)
    if name == "playback_file" and why_not_loaded():
        return _FileSession(address.file, address.layout())
    if name in ("cyton", "cyton_daisy") and address.serial_port:
        _stop_cyton(address.serial_port)
    return _BrainFlowSession(address, channels, rate)


def _stop_cyton(path: str) -> None:
    """Stop a Cyton that still streams for a killed program, before BrainFlow opens it.

    BrainFlow looks for the board's greeting in only the first 500 bytes, which an old stream's packets can fill.
    """
    import serial

    from firmware_bridge.cyton import BAUD, REPLY_SECONDS, stop_stream

    # BrainFlow says what is wrong with a port that does not work.
    with contextlib.suppress(Exception), serial.Serial(path, BAUD, write_timeout=REPLY_SECONDS, exclusive=True) as port:
        stop_stream(port)


def _is_muse_on_dongle(name: str) -> bool:
    return name.startswith("muse") and name.endswith("_bled")


class _BrainFlowSession:
    """Session that reads a board through BrainFlow's own driver."""

    holds_seconds = 60.0

    def __init__(self, address: Address, channels: Sequence[int] | None, rate: float | None) -> None:
        self._library = library = brainflow()
        self._name = board_name(address.board)
        self._keep_alive_at = time.monotonic() if _is_muse_on_dongle(self._name) else math.inf
        parameters = library.BrainFlowInputParams()
        for field in fields(Address)[2:]:
            setattr(parameters, field.name, getattr(address, field.name))
        if self._name in RELAYS:
            parameters.master_board = board_ids()[address.layout().name]

        # BrainFlow finds a connection by its parameters, so an old shim's finaliser would release the new one.
        library.BoardShim.__del__ = lambda _: None
        self._shim = library.BoardShim(board_ids()[self._name], parameters)
        with _capture_driver_errors(library) as read_errors:
            try:
                self._shim.prepare_session()
                if self._name not in RELAYS:
                    self._set_up(address.layout(), channels, rate)
                self._shim.start_stream(RING_SAMPLES)
            except library.BrainFlowError as error:
                board_error = self._to_board_error(error, read_errors())
                self.close()
                raise board_error from error

    def read(self) -> np.ndarray:
        if time.monotonic() > self._keep_alive_at:
            self._keep_alive_at = time.monotonic() + _KEEP_ALIVE_SECONDS
            with contextlib.suppress(self._library.BrainFlowError):  # A lost link shows as silence.
                self._configure("k")
        try:
            return np.asarray(self._shim.get_board_data())
        except self._library.BrainFlowError as error:
            raise self._to_board_error(error) from error

    def close(self) -> None:
        # This also stops the stream; stop_stream() itself raises once a serial port has vanished.
        with contextlib.suppress(self._library.BrainFlowError):
            self._shim.release_session()

    def _set_up(self, board: Board, channels: Sequence[int] | None, rate: float | None) -> None:
        if rate and rate != board.rate and can_set_rate(board):
            self._configure(f"sampling_rate:{rate:g}")
        if commands := daisy_off(board) + unused_inputs_off(board, channels):
            try:
                self._configure(commands)
            except self._library.BrainFlowError as error:  # A Wi-Fi shield takes the lack of a reply for a failure.
                log.info("The board did not confirm that its unused inputs are off (%s).", error)

    def _configure(self, commands: str) -> None:
        """Send commands to the board. Its reply need not be text, and BrainFlow decodes that only after sending."""
        with contextlib.suppress(UnicodeDecodeError):
            self._shim.config_board(commands)

    def _to_board_error(self, error: Exception, logged: str = "") -> BoardError:
        """Translate an error from BrainFlow into a BoardError that names the cause and the fix."""
        message = f"cannot read the {self._name} board ({error}{f'; BrainFlow logged: {logged}' if logged else ''})"
        code, codes = getattr(error, "exit_code", None), self._library.BrainFlowExitCodes
        if code == codes.INVALID_ARGUMENTS_ERROR:
            return BoardError(
                f"{message}: it needs an address, such as --serial-port, --mac-address, --ip-address or --file"
            )
        if code == codes.UNSUPPORTED_BOARD_ERROR:
            return BoardError(f"{message}: this build of BrainFlow leaves that board out, so build one that has it")
        return NoAnswerError(f"{message}: is it switched on and in range, and not in use by another program?")


@contextlib.contextmanager
def _capture_driver_errors(library: ModuleType) -> Iterator[Callable[[], str]]:
    """Capture BrainFlow's own log, which says why a board failed where its exit code does not.

    Yields a function that returns the last few errors so far, without their times.

    The log is off again afterwards: on a poor radio link it would grow without end.
    """
    shim, path = library.BoardShim, None
    with contextlib.suppress(OSError, library.BrainFlowError):  # A full disk must not keep a board from opening.
        descriptor, name = tempfile.mkstemp(prefix="vigil-brainflow-")
        os.close(descriptor)
        path = Path(name)
        shim.set_log_file(name)
        shim.set_log_level(library.LogLevels.LEVEL_ERROR.value)

    def read() -> str:
        with contextlib.suppress(OSError):
            errors = _LOG_ERROR.findall(path.read_text(errors="replace")) if path else []
            return "; ".join(list(dict.fromkeys(line.strip().rstrip(".") for line in errors))[-_MAX_LOG_LINES:])
        return ""

    try:
        yield read
    finally:
        shim.disable_board_logger()
        if path:
            with contextlib.suppress(OSError):  # Windows keeps a file that is open.
                path.unlink()


class _FileSession:
    """Stand-in for BrainFlow's playback board, for machines on which BrainFlow's library does not load.

    It reads the whole file, plays it at the pace of its timestamps, and is silent at its end.
    """

    holds_seconds = float("inf")

    def __init__(self, file: str, board: Board) -> None:
        try:
            self._table = np.loadtxt(file, delimiter="\t", ndmin=2).T
            self._due = self._table[board.timestamp_row] - self._table[board.timestamp_row, 0]
        except (OSError, ValueError, IndexError) as error:
            raise BoardError(f"cannot play '{file}' as a {board.name} file of BrainFlow's ({error})") from error
        self._started, self._played = time.monotonic(), 0

    def read(self) -> np.ndarray:
        """Return the table (rows, n) of the samples that have come due since the last call."""
        start, self._played = self._played, int(self._due.searchsorted(time.monotonic() - self._started))
        return self._table[:, start : self._played]

    def close(self) -> None:
        """Do nothing, since the file is already closed."""
