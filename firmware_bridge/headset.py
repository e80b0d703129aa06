"""A board's samples on one unbroken time line, through silences and lost connections."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

import numpy as np

from firmware_bridge.boards import Board, board_name
from firmware_bridge.errors import BoardError, NoAnswerError
from firmware_bridge.pace import PaceCheck
from firmware_bridge.session import RING_SAMPLES, Address, Session, open_session
from firmware_bridge.timeline import SILENCE_SECONDS, Chunk, Timeline, gap

__all__ = ["POLL_SECONDS", "RING_SAMPLES", "Address", "Headset", "stream"]

POLL_SECONDS = 0.2
"""The shortest pause between polls. Waking more often would cost more than all the work."""
RECONNECT_AFTER_SECONDS = 5.0
"""Of silence. A radio link that fades for less comes back by itself, sooner than a new connection would."""
RETRY_SECONDS = 1.0
"""Between attempts, so that an absent board does not keep a core busy."""
STUCK_SECONDS = 90.0
"""A driver that has neither connected nor failed by then never will, and only a new process gets rid of it."""
RELEASE_SECONDS = 8.0
"""How long a stop waits for an attempt to end: a Cyton's two replies may take 3 s each."""

_Convert = Callable[[Chunk], Chunk] | None

log = logging.getLogger(__name__)


class Headset:
    """Gives `channels` (from 0) of a board, and keeps it connected. Connecting happens aside, so `poll` never waits.

    Only the monotonic clock is used: BrainFlow's timestamps follow the wall clock, which jumps on a Pi.
    """

    def __init__(self, address: Address, channels: Sequence[int], rate: float, *, convert: _Convert = None) -> None:
        """`convert` takes each chunk in the board's own units. By default it only brings them to uV."""
        self._prepare(address)
        self._use(address.layout(), channels, rate, convert)

    def _use(self, board: Board, channels: Sequence[int], rate: float, convert: _Convert) -> None:
        self._board, self._channels, self._rate = board, channels, rate
        self._timeline, self._pace = Timeline(board, rate, channels), PaceCheck(rate)
        self._convert = convert or (_from_volts if "V" in board.units else None)

    def _prepare(self, address: Address) -> None:
        self._address, self._polled = address, time.monotonic()
        self._plays_a_file = board_name(address.board) == "playback_file"
        self._needs_path = bool(address._port_path())
        self._session: Session | None = None
        self._port: tuple[int, int] | None = None
        self._attempt: Future[Session] | None = None
        self._closing = False
        self._changed = time.monotonic()
        """When the attempt began, or the session did."""
        self._heard: float | None = None
        self._silent = 0.0
        self.problem: BoardError | None = None
        """Why there is no connection, once that is known."""

    @property
    def has_connected(self) -> bool:
        """Time starts with the first connection."""
        return self._heard is not None

    @property
    def can_wait_seconds(self) -> float:
        """The longest pause before the next poll. It is short unless samples are flowing at the pace of life."""
        if self._session and not self._silent and not self._plays_a_file:
            return self._session.holds_seconds
        return POLL_SECONDS

    @property
    def warning(self) -> str | None:
        """What is wrong with a connection that stands."""
        return self._pace.warning if self.has_connected else None

    @property
    def battery(self) -> float | None:
        """Its charge in percent, where the headset says."""
        return getattr(self._session, "battery", None)

    def connect(self) -> None:
        """Make the first connection now, or raise BoardError. Otherwise `poll` keeps trying."""
        self._adopt(self._open())

    def poll(self) -> Iterator[Chunk]:
        """What has come since the last call. Silence gives lost samples, at the pace of the clock."""
        table, now, before = self._read(), time.monotonic(), self._polled
        self._polled = now
        if self._heard is None:
            return
        if table.size:
            # A wait counts only while polls come back empty: after a pause of this process, the samples are there.
            waited = np.zeros(table.shape[1])
            waited[0] = self._silent + POLL_SECONDS if self._silent else 0.0
            # After a long pause, few samples mean that they stopped early in it.
            self._heard, self._silent = min(now, before + table.shape[1] / self._rate + POLL_SECONDS), 0.0
            if getattr(self._session, "is_numbered", False):
                chunks = self._timeline.place_numbered(table, waited[0])
            else:
                chunks = self._timeline.place(table, waited)
        else:
            # After a pause of this process, the thread that receives may not have run yet. So it takes two empty polls.
            self._silent = min(now - self._heard, np.inf if self._silent else SILENCE_SECONDS - 2 * POLL_SECONDS)
            chunks = self._timeline.silence(self._silent)
        count = 0
        for chunk in chunks:
            count += len(chunk.lost)
            yield self._converted(chunk)
        if not self._plays_a_file:
            yield from map(self._converted, gap(len(self._channels), self._pace.missing(count, now - before)))

    def close(self) -> None:
        """Release the board, also if it is just being connected."""
        self._closing = True
        if self._attempt:
            with contextlib.suppress(Exception):
                self._session = self._attempt.result(RELEASE_SECONDS)
        if self._session:
            self._session.close()
        self._session = self._attempt = None

    def _converted(self, chunk: Chunk) -> Chunk:
        """Samples that are refused count as lost, and so do the rest of that connection's."""
        if not self._convert:
            return chunk
        try:
            if self._session:
                return self._convert(chunk)
        except BoardError as error:
            self._try_again(error)
        return self._convert(Chunk(np.full_like(chunk.samples, np.nan), np.ones_like(chunk.lost)))

    def _read(self) -> np.ndarray:
        if not self._session:
            self._follow_attempt()
            return np.empty((0, 0))
        try:
            table = self._session.read()
            if not table.size and not self._plays_a_file:
                # On a vanished port BrainFlow spins a core until it is released.
                if self._needs_path and (self._port is None or self._port_now() != self._port):
                    raise NoAnswerError(f"the serial port {self._address.serial_port} has gone")
                if min(self._silent, time.monotonic() - self._changed) > RECONNECT_AFTER_SECONDS:
                    raise NoAnswerError("the board has fallen silent")
        except BoardError as error:
            self._try_again(error)
            return np.empty((0, 0))
        return table

    def _port_now(self) -> tuple[int, int] | None:
        """Differs once the dongle has been pulled out, even if it is back under the same name."""
        try:
            status = Path(self._address.serial_port).stat()
        except OSError:
            return None
        return status.st_ino, status.st_ctime_ns

    def _follow_attempt(self) -> None:
        if not self._attempt:
            self._try_again(None)
        elif self._attempt.done():
            try:
                self._adopt(self._attempt.result())
            except BoardError as error:
                self._try_again(error)
        elif time.monotonic() > self._changed + STUCK_SECONDS:
            raise BoardError(f"the board's reader has been stuck for {STUCK_SECONDS:g} s: start Vigil again")

    def _open(self) -> Session:
        if self.has_connected and self._address.takes_any_muse():
            raise BoardError("a dongle could connect to someone else's Muse: name yours with --serial-number")
        try:
            session = open_session(self._address, self._channels, self._rate)
        except (BoardError, ImportError):
            raise
        except Exception as error:  # No reply of a board may end the service.
            raise NoAnswerError(f"the board's answer could not be understood ({error!r})") from error
        if getattr(session, "board", self._board) != self._board:
            session.close()
            raise BoardError("the stream is back with other channels, units or another rate: start Vigil again")
        return session

    def _adopt(self, session: Session) -> None:
        self._address = replace(self._address, **getattr(session, "again", {}))
        if self.problem:
            log.info("connected to the board")
        self._session, self._attempt, self._port, self.problem = session, None, self._port_now(), None
        self._changed = self._polled = time.monotonic()
        self._heard = self._changed if self._heard is None else self._heard
        self._timeline.restart()

    def _try_again(self, problem: BoardError | None) -> None:
        if problem and str(problem) != str(self.problem):
            log.warning("%s; trying again", problem)
        old, attempt = self._session, Future[Session]()
        self._session, self._attempt, self._changed, self.problem = None, attempt, time.monotonic(), problem

        def reopen() -> None:
            try:
                if old:
                    old.close()
                time.sleep(RETRY_SECONDS if problem else 0)  # Before Python 3.11, other waits go by the wall clock.
                if self._closing:
                    raise NoAnswerError("stopped")
                attempt.set_result(self._open())
            except Exception as error:  # It is raised again in the polling thread.
                attempt.set_exception(error)

        threading.Thread(target=reopen, name="connect", daemon=True).start()


def _from_volts(chunk: Chunk) -> Chunk:
    return Chunk(chunk.samples * 1e6, chunk.lost)


@contextlib.contextmanager
def stream(
    address: Address, channels: Sequence[int], rate: float, *, convert: _Convert = None
) -> Iterator[Iterator[Chunk]]:
    """Connect, and give endless chunks of `channels` (from 0). Silence gives lost samples, at the pace of the clock."""

    def chunks() -> Iterator[Chunk]:
        while True:
            time.sleep(POLL_SECONDS)
            yield from headset.poll()

    with contextlib.closing(Headset(address, channels, rate, convert=convert)) as headset:
        headset.connect()
        yield chunks()
