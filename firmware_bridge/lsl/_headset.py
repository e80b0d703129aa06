"""A headset whose rate and channels are known only once its stream has been found."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from firmware_bridge.boards import Board
from firmware_bridge.headset import Headset
from firmware_bridge.session import Address, Session, open_session
from firmware_bridge.timeline import Chunk

Choice = tuple[Sequence[int], float, Callable[[Chunk], Chunk]]
"""The chosen channels (from 0), their rate in Hz, and the function that converts their chunks."""

log = logging.getLogger(__name__)


class StreamHeadset(Headset):
    """Headset that reads an LSL stream, and picks its channels at the first connection.

    The polling thread then calls `choose` with the stream's layout, and it raises BoardError if the stream is
    unsuitable. `rate` in Hz overrides the nominal rate. Without it, `choose` is given the measured rate.
    """

    def __init__(self, address: Address, rate: float | None, choose: Callable[[Board], Choice]) -> None:
        self._prepare(address)
        self._rate_override, self._choose = rate, choose

    def _open(self) -> Session:
        return super()._open() if self.has_connected else open_session(self._address, rate=self._rate_override)

    def _adopt(self, session: Session) -> None:
        if not self.has_connected:
            board: Board = vars(session)["board"]
            rate = board.rate if self._rate_override else vars(session)["rate"]
            try:
                if rate != board.rate:
                    log.warning(
                        "The stream states %g Hz, but %g samples a second come, which is used. --rate overrides it.",
                        board.rate,
                        rate,
                    )
                self._use(board, *self._choose(replace(board, rate=rate)))
            except Exception:
                session.close()
                raise
        super()._adopt(session)
