"""One connection to a board.

BrainFlow's own log, which says why a board failed where its exit code does not.

Playing a BrainFlow file in its own time, for machines on which BrainFlow's library does not load.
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

_MOST_LINES = 3
_COMPLAINT = re.compile(r"\[(?:error|critical)\] (.+)")

RING_SAMPLES = 2**16
"""Over a minute at 1000 Hz. BrainFlow's default reserves 176 MiB."""
_KEEP_ALIVE_SECONDS = 5.0

log = logging.getLogger(__name__)


@contextlib.contextmanager
def driver_errors(library: ModuleType) -> Iterator[Callable[[], str]]:
    """Gives a function that returns the errors logged meanwhile, without their times.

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
            found = _COMPLAINT.findall(path.read_text(errors="replace")) if path else []
            return "; ".join(list(dict.fromkeys(line.strip().rstrip(".") for line in found))[-_MOST_LINES:])
        return ""

    try:
        yield read
    finally:
        shim.disable_board_logger()
        if path:
            with contextlib.suppress(OSError):  # Windows keeps a file that is open.
                path.unlink()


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
        """The board whose tables will arrive. An LSL stream has to be found and asked, which takes seconds."""
        if self.board == LSL:
            from firmware_bridge.lsl._inlet import describe_stream, find_stream

            return describe_stream(find_stream(self.other_info))
        relayed = board_name(self.board) in RELAYS and self.master_board
        return describe(self.master_board if relayed else self.board)

    def takes_any_muse(self) -> bool:
        """Whether it is a Muse behind a BLED112 dongle, with no name by which to find the same one again."""
        return _is_muse_on_dongle(board_name(self.board)) and not (self.serial_number or self.mac_address)

    def check_paths(self) -> None:
        """BrainFlow reports these faults only by a general code."""
        port = self._port_path()
        for what, path, mode in (("serial port", port, os.R_OK | os.W_OK), ("file", self.file, os.R_OK)):
            if path and not Path(path).exists():
                raise BoardError(f"the {what} {path} does not exist: check its name, and that it is plugged in")
            if path and not os.access(path, mode):
                raise BoardError(f"no permission to use the {what} {path}: join the group that owns it, often dialout")

    def _port_path(self) -> str:
        """A Muse has none, even if the config still names the Cyton's."""
        return self.serial_port if os.name == "posix" and board_name(self.board) not in MUSES else ""


class Session(Protocol):
    """An open board that is streaming. One may also have these:

    - `is_numbered`: the table's counter is each sample's place since the start, so it shows every loss exactly.
    - `again`: the fields of the address that lead to this very source, where the first named none.
    - `board`: its layout, where only the source can tell.
    - `battery`: its charge in percent, or None.
    """

    holds_seconds: float
    """How long its samples are safe without being read."""

    def read(self) -> np.ndarray:
        """The board's table (rows, n) since the last call, at once. Raises BoardError, or is empty, if it is lost."""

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
        return FileSession(address.file, address.layout())
    if name in ("cyton", "cyton_daisy") and address.serial_port:
        _stop_cyton(address.serial_port)
    return _BrainFlowSession(address, channels, rate)


def _stop_cyton(path: str) -> None:
    """BrainFlow looks for the board's greeting in only the first 500 bytes, which an old stream's packets can fill."""
    import serial

    from firmware_bridge.cyton import BAUD, REPLY_SECONDS, stop_stream

    # BrainFlow says what is wrong with a port that does not work.
    with contextlib.suppress(Exception), serial.Serial(path, BAUD, write_timeout=REPLY_SECONDS, exclusive=True) as port:
        stop_stream(port)


def _is_muse_on_dongle(name: str) -> bool:
    return name.startswith("muse") and name.endswith("_bled")


class _BrainFlowSession:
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
        with driver_errors(library) as logged:
            try:
                self._shim.prepare_session()
                if self._name not in RELAYS:
                    self._set_up(address.layout(), channels, rate)
                self._shim.start_stream(RING_SAMPLES)
            except library.BrainFlowError as error:
                explained = self._explained(error, logged())
                self.close()
                raise explained from error

    def read(self) -> np.ndarray:
        if time.monotonic() > self._keep_alive_at:
            self._keep_alive_at = time.monotonic() + _KEEP_ALIVE_SECONDS
            with contextlib.suppress(self._library.BrainFlowError):  # A link that has gone shows as silence.
                self._configure("k")
        try:
            return np.asarray(self._shim.get_board_data())
        except self._library.BrainFlowError as error:
            raise self._explained(error) from error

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
            except self._library.BrainFlowError as error:  # They get no answer, which a Wi-Fi shield calls a failure.
                log.info("The board did not confirm that its unused inputs are off (%s).", error)

    def _configure(self, commands: str) -> None:
        """BrainFlow has sent them by the time that it decodes the reply, which need not be text."""
        with contextlib.suppress(UnicodeDecodeError):
            self._shim.config_board(commands)

    def _explained(self, error: Exception, logged: str = "") -> BoardError:
        failed = f"cannot read the {self._name} board ({error}{f'; BrainFlow logged: {logged}' if logged else ''})"
        code, codes = getattr(error, "exit_code", None), self._library.BrainFlowExitCodes
        if code == codes.INVALID_ARGUMENTS_ERROR:
            return BoardError(
                f"{failed}: it needs an address, such as --serial-port, --mac-address, --ip-address or --file"
            )
        if code == codes.UNSUPPORTED_BOARD_ERROR:
            return BoardError(f"{failed}: this build of BrainFlow leaves that board out, so build one that has it")
        return NoAnswerError(f"{failed}: is it switched on and in range, and not in use by another program?")
