"""What every reader gives."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from edge.recordings._reading.account import Account
from edge.signal.montage import Electrodes
from firmware_bridge.timeline import Chunk
from firmware_bridge.timeline import joined as joined

__all__ = ["Chunk", "ReadOptions", "Recording"]

ActionName = Literal["press", "tap", "pause", "parked", "moving"]


class Action(NamedTuple):
    """What the driver or the vehicle did at `t` seconds. A press is the button's, and a tap is the live page's."""

    t: float
    name: ActionName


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

    Its `account` says what the file was taken for. A device's own recording also has `actions`, which grow as the
    chunks are read, and a `header` that says what the device ran.
    """

    rate: float
    electrodes: Electrodes
    chunks: Iterator[Chunk]
    account: Account | None = None
    actions: Sequence[Action] = ()
    header: Mapping[str, Any] | None = None
    warnings: Sequence[str] = ()
    """Why its results may mislead, for a report. They are known once the first chunk has been read."""
