"""The messages that outputs receive."""

from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True)
class State:
    """The device's state at `t` seconds, in the records' terms. `perclos` is None whenever `state` is unknown.

    `simulated` says that the signal is the demo's, and no driver's. While `calibrating`, nobody is monitored.
    `cause` is that of the alert. While the eyelid tracker is `learning`, it could miss a closure.
    A `cue` names a sound that is no alert, and is in only the one update at which that is to be played.
    `drive` is an id that is new at each start. While `paused`, the driver rests and nobody is monitored.
    `asking` counts the checks in a row, so that a second one can be told from the first.
    `battery` is the headset's charge in percent, if it reports one.
    """

    t: float = 0.0
    perclos: float | None = None
    state: str = "unknown"
    signal: str = "lost"
    level: str = "none"
    acknowledged: bool = False
    simulated: bool = False
    calibrating: bool = False
    cause: str = ""
    learning: bool = False
    cue: str = ""
    drive: str = ""
    paused: bool = False
    asking: int = 0
    battery: int | None = None


class Update(NamedTuple):
    """A record, and the state after it. Once a second there is one with no record, to show that the loop is alive."""

    state: State
    record: dict[str, Any] | None = None
