"""What every reader gives."""

from collections.abc import Iterator
from dataclasses import dataclass

from edge.recordings._reading.account import Account
from edge.signal.montage import Electrodes
from firmware_bridge.timeline import Chunk
from firmware_bridge.timeline import joined as joined

__all__ = ["Chunk", "ReadOptions", "Recording"]


@dataclass(frozen=True)
class ReadOptions:
    """What a user may say about a file; anything left out is found from the file."""

    channels: tuple[str, ...] = ()
    montage: str | None = None
    rate: float | None = None
    board: str | None = None
    unit: str | None = None
    stream: str | None = None


@dataclass(frozen=True)
class Recording:
    """`chunks` can be read once, and holds the electrodes' samples at `rate` Hz.

    Its `account` says what the file was taken for.
    """

    rate: float
    electrodes: Electrodes
    chunks: Iterator[Chunk]
    account: Account | None = None
