"""A headset whose rate and channels are known only once its stream has been found."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from firmware_bridge.boards import Board
from firmware_bridge.headset import Headset
from firmware_bridge.session import Address, Session, open_session
from firmware_bridge.timeline import Chunk

Choice = tuple[Sequence[int], float, Callable[[Chunk], Chunk]]
"""The channels (from 0), their rate in Hz, and what converts their chunks."""

log = logging.getLogger(__name__)


class StreamHeadset(Headset):
    """At the first connection, the polling thread calls `choose`, which raises BoardError if the stream will not do.

    `rate` in Hz stands in for the stated one. Without it, `choose` is told the rate at which samples really come.
    """

    def __init__(self, address: Address, rate: float | None, choose: Callable[[Board], Choice]) -> None:
        self._prepare(address)
        self._wanted_rate, self._choose = rate, choose

    def _open(self) -> Session:
        return super()._open() if self.has_connected else open_session(self._address, rate=self._wanted_rate)

    def _adopt(self, session: Session) -> None:
        if not self.has_connected:
            board: Board = vars(session)["board"]
            rate = board.rate if self._wanted_rate else vars(session)["rate"]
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
