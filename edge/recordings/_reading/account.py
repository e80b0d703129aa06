"""What a file was taken for, and why. `vigil inspect` prints it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Role = Literal["electrode", "counter", "clock", "marker", "constant", "empty", "other"]
BY_FLAG, BY_HEADER = "given by --rate", "stated in the file"


@dataclass(frozen=True)
class Column:
    """`channel` is its number for --channels, if it has one."""

    name: str
    role: Role
    channel: int | None = None


@dataclass(frozen=True)
class Account:
    """`rate` is the file's own, in Hz. `units` are those of the electrodes in use."""

    format: str
    columns: tuple[Column, ...]
    rate: float
    rate_from: str
    units: tuple[str, ...] = ()
    unit_from: str = ""
    highpass_hz: float | None = None
    """The highest cut-off that the header states for those electrodes."""


def channels_named(labels: Sequence[str]) -> tuple[Column, ...]:
    """For a format that holds only channels."""
    return tuple(Column(label, "electrode", number) for number, label in enumerate(labels, start=1))


def stated_rate(stated: float, flag: float | None) -> tuple[float, str]:
    """The rate in Hz where a header states one, and what decided it."""
    return (stated, BY_HEADER) if flag is None else (flag, BY_FLAG)
