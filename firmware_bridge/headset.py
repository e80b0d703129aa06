"""Live reader of a board, which reconnects by itself and marks the samples of any silence as lost."""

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
from firmware_bridge.pace import RateMonitor
from firmware_bridge.session import RING_SAMPLES, Address, Session, open_session
from firmware_bridge.timeline import SILENCE_SECONDS, Chunk, Timeline, gap

__all__ = ["POLL_SECONDS", "RING_SAMPLES", "Address", "Headset", "stream"]

POLL_SECONDS = 0.2
"""The shortest pause between polls. Waking more often would cost more than all the work."""
RECONNECT_AFTER_SECONDS = 5.0
"""Silence after which the board is reconnected. A radio link that fades for less comes back sooner by itself."""
RETRY_SECONDS = 1.0
"""Wait between attempts to connect, so that an absent board does not keep a core busy."""
STUCK_SECONDS = 90.0
"""Limit on one attempt to connect. A driver that hangs for so long never returns, so the process must restart."""
RELEASE_SECONDS = 8.0
"""How long a stop waits for an attempt to end: a Cyton's two replies may take 3 s each."""

_Convert = Callable[[Chunk], Chunk] | None

log = logging.getLogger(__name__)


class Headset:
    """Polled source of a board's `channels` (from 0) at `rate` Hz. It connects on a thread, so `poll` never blocks.

    Only the monotonic clock is used: BrainFlow's timestamps follow the wall clock, which jumps on a Pi.
    """

    def __init__(self, address: Address, channels: Sequence[int], rate: float, *, convert: _Convert = None) -> None:
        """`convert` takes each chunk in the board's own units. By default it only brings them to uV."""
        self._prepare(address)
        self._use(address.layout(), channels, rate, convert)

    def _use(self, board: Board, channels: Sequence[int], rate: float, convert: _Convert) -> None:
        self._board, self._channels, self._rate = board, channels, rate
        self._timeline, self._rate_monitor = Timeline(board, rate, channels), RateMonitor(rate)
        self._convert = convert or (_from_volts if "V" in board.units else None)

    def _prepare(self, address: Address) -> None:
        self._address, self._polled_at = address, time.monotonic()
        self._plays_a_file = board_name(address.board) == "playback_file"
        self._needs_path = bool(address._port_path())
        self._session: Session | None = None
        self._port: tuple[int, int] | None = None
        self._attempt: Future[Session] | None = None
        self._closing = False
        self._changed_at = time.monotonic()
        """Monotonic time at which the current attempt or session began."""
        self._last_sample_at: float | None = None
        self._silence_seconds = 0.0
        self.problem: BoardError | None = None
        """Why there is no connection, once that is known."""

    @property
    def has_connected(self) -> bool:
        """Whether the board has ever connected, which is when the drive's time starts."""
        return self._last_sample_at is not None

    @property
    def can_wait_seconds(self) -> float:
        """The longest pause before the next poll. It is short unless samples are flowing in real time."""
        if self._session and not self._silence_seconds and not self._plays_a_file:
            return self._session.holds_seconds
        return POLL_SECONDS

    @property
    def warning(self) -> str | None:
        """Warning about the rate of a working connection, if there is one."""
        return self._rate_monitor.warning if self.has_connected else None

    @property
    def battery(self) -> float | None:
        """The battery's charge in percent, or None if the headset does not report it."""
        return getattr(self._session, "battery", None)

    def connect(self) -> None:
        """Make the first connection now, or raise BoardError. Otherwise `poll` keeps trying."""
        self._adopt(self._open())

    def poll(self) -> Iterator[Chunk]:
        """Yield the chunks in uV that have come since the last call. Silence gives lost samples, in real time."""
        table, now, before = self._read(), time.monotonic(), self._polled_at
        self._polled_at = now
        if self._last_sample_at is None:
            return
        if table.size:
            # A wait counts only while polls come back empty: after a pause of this process, the samples are there.
            waited = np.zeros(table.shape[1])
            waited[0] = self._silence_seconds + POLL_SECONDS if self._silence_seconds else 0.0
            # After a long pause, few samples mean that they stopped early in it.
            self._last_sample_at = min(now, before + table.shape[1] / self._rate + POLL_SECONDS)
            self._silence_seconds = 0.0
            if getattr(self._session, "is_numbered", False):
                chunks = self._timeline.place_numbered(table, waited[0])
            else:
                chunks = self._timeline.place(table, waited)
        else:
            # After a pause of this process, the thread that receives may not have run yet. So it takes two empty polls.
            limit = np.inf if self._silence_seconds else SILENCE_SECONDS - 2 * POLL_SECONDS
            self._silence_seconds = min(now - self._last_sample_at, limit)
            chunks = self._timeline.silence(self._silence_seconds)
        count = 0
        for chunk in chunks:
            count += len(chunk.lost)
            yield self._to_microvolts(chunk)
        if not self._plays_a_file:
            yield from map(
                self._to_microvolts, gap(len(self._channels), self._rate_monitor.missing(count, now - before))
            )

    def close(self) -> None:
        """Release the board, also if it is just being connected."""
        self._closing = True
        if self._attempt:
            with contextlib.suppress(Exception):
                self._session = self._attempt.result(RELEASE_SECONDS)
        if self._session:
            self._session.close()
        self._session = self._attempt = None

    def _to_microvolts(self, chunk: Chunk) -> Chunk:
        """Return the chunk in uV. If `convert` refuses it, it counts as lost, as does the rest of that connection."""
        if not self._convert:
            return chunk
        try:
            if self._session:
                return self._convert(chunk)
        except BoardError as error:
            self._reconnect(error)
        return self._convert(Chunk(np.full_like(chunk.samples, np.nan), np.ones_like(chunk.lost)))

    def _read(self) -> np.ndarray:
        if not self._session:
            self._poll_attempt()
            return np.empty((0, 0))
        try:
            table = self._session.read()
            if not table.size and not self._plays_a_file:
                # On a vanished port BrainFlow spins a core until it is released.
                if self._needs_path and (self._port is None or self._port_identity() != self._port):
                    raise NoAnswerError(f"the serial port {self._address.serial_port} has gone")
                if min(self._silence_seconds, time.monotonic() - self._changed_at) > RECONNECT_AFTER_SECONDS:
                    raise NoAnswerError("the board has fallen silent")
        except BoardError as error:
            self._reconnect(error)
            return np.empty((0, 0))
        return table

    def _port_identity(self) -> tuple[int, int] | None:
        """The serial port's inode and ctime, which change when the dongle is unplugged, even if its name comes back."""
        try:
            status = Path(self._address.serial_port).stat()
        except OSError:
            return None
        return status.st_ino, status.st_ctime_ns

    def _poll_attempt(self) -> None:
        if not self._attempt:
            self._reconnect(None)
        elif self._attempt.done():
            try:
                self._adopt(self._attempt.result())
            except BoardError as error:
                self._reconnect(error)
        elif time.monotonic() > self._changed_at + STUCK_SECONDS:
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
        self._session, self._attempt, self._port, self.problem = session, None, self._port_identity(), None
        self._changed_at = self._polled_at = time.monotonic()
        self._last_sample_at = self._changed_at if self._last_sample_at is None else self._last_sample_at
        self._timeline.restart()

    def _reconnect(self, problem: BoardError | None) -> None:
        if problem and str(problem) != str(self.problem):
            log.warning("%s; trying again", problem)
        old, attempt = self._session, Future[Session]()
        self._session, self._attempt, self._changed_at, self.problem = None, attempt, time.monotonic(), problem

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
