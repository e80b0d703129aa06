"""A headset whose rate and channels are known only once its stream has been found."""

from collections.abc import Callable, Sequence

from firmware_bridge.boards import Board
from firmware_bridge.headset import Headset
from firmware_bridge.session import Address, Session, open_session
from firmware_bridge.timeline import Chunk

Choice = tuple[Sequence[int], float, Callable[[Chunk], Chunk]]
"""The channels (from 0), their rate in Hz, and what converts their chunks."""


class StreamHeadset(Headset):
    """At the first connection, the polling thread calls `choose`, which raises BoardError if the stream will not do.

    `rate` in Hz stands in for the stated one.
    """

    def __init__(self, address: Address, rate: float | None, choose: Callable[[Board], Choice]) -> None:
        self._prepare(address)
        self._wanted_rate, self._choose = rate, choose

    def _open(self) -> Session:
        return super()._open() if self.has_connected else open_session(self._address, rate=self._wanted_rate)

    def _adopt(self, session: Session) -> None:
        if not self.has_connected:
            board: Board = vars(session)["board"]
            try:
                self._use(board, *self._choose(board))
            except Exception:
                session.close()
                raise
        super()._adopt(session)
