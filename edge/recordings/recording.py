"""What every reader gives.

What a file was taken for, and why. `vigil inspect` prints it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from edge.signal.montage import Electrodes
from firmware_bridge.timeline import Chunk
from firmware_bridge.timeline import joined as joined

__all__ = ["Chunk", "ReadOptions", "Recording"]

Role = Literal["electrode", "counter", "clock", "marker", "constant", "empty", "other"]
BY_FLAG, BY_HEADER = "given by --rate", "stated in the file"

ActionName = Literal["press", "tap", "pause", "parked", "moving"]


@dataclass(frozen=True)
class Column:
    """`channel` is its number for --channels, if it has one."""

    name: str
    role: Role
    channel: int | None = None


@dataclass(frozen=True)
class FileInfo:
    """`rate` is the file's own, in Hz. `units` are those of the electrodes in use."""

    format: str
    columns: tuple[Column, ...]
    rate: float
    rate_from: str
    units: tuple[str, ...] = ()
    unit_from: str = ""
    highpass_hz: float | None = None
    """The highest cut-off that the header states for those electrodes."""


def electrode_columns(labels: Sequence[str]) -> tuple[Column, ...]:
    """For a format that holds only channels."""
    return tuple(Column(label, "electrode", number) for number, label in enumerate(labels, start=1))


def stated_rate(stated: float, flag: float | None) -> tuple[float, str]:
    """The rate in Hz where a header states one, and what decided it."""
    return (stated, BY_HEADER) if flag is None else (flag, BY_FLAG)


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
    account: FileInfo | None = None
    actions: Sequence[Action] = ()
    header: Mapping[str, Any] | None = None
    warnings: Sequence[str] = ()
    """Why its results may mislead, for a report. They are known once the first chunk has been read."""
