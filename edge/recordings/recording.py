"""The types that all readers share: the options, the recording, and the file's details that `vigil inspect` prints."""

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
    """One column or channel of a file. `channel` is its number for --channels, if it has one."""

    name: str
    role: Role
    channel: int | None = None


@dataclass(frozen=True)
class FileInfo:
    """How a file was interpreted: its format, columns, rate and units, and what decided the last two.

    `rate` is the file's own in Hz, before any decimation. `units` are those of the electrodes in use.
    """

    format: str
    columns: tuple[Column, ...]
    rate: float
    rate_from: str
    units: tuple[str, ...] = ()
    unit_from: str = ""
    highpass_hz: float | None = None
    """The highest high-pass cut-off in Hz that the header states for the electrodes in use."""


def electrode_columns(labels: Sequence[str]) -> tuple[Column, ...]:
    """Return an electrode `Column` for each label, for a format that holds only channels."""
    return tuple(Column(label, "electrode", number) for number, label in enumerate(labels, start=1))


def stated_rate(stated: float, flag: float | None) -> tuple[float, str]:
    """Return the rate in Hz and what decided it: the --rate `flag` if given, or else the header's `stated` rate."""
    return (stated, BY_HEADER) if flag is None else (flag, BY_FLAG)


class Action(NamedTuple):
    """What the driver or the vehicle did at `t` seconds. A press is the button's, and a tap is the live page's."""

    t: float
    name: ActionName


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading a file. Anything left out is inferred from the file."""

    channels: tuple[str, ...] = ()
    montage: str | None = None
    rate: float | None = None
    board: str | None = None
    unit: str | None = None
    stream: str | None = None


@dataclass(frozen=True)
class Recording:
    """An opened recording, whose `chunks` can be read once and hold the electrodes' samples in uV at `rate` Hz.

    `account` says how the file was interpreted. A device's own recording also has `actions`, which grow as the chunks
    are read, and a `header` that says what the device ran.
    """

    rate: float
    electrodes: Electrodes
    chunks: Iterator[Chunk]
    account: FileInfo | None = None
    actions: Sequence[Action] = ()
    header: Mapping[str, Any] | None = None
    warnings: Sequence[str] = ()
    """Reasons why the results may mislead, for a report. They are known once the first chunk has been read."""
