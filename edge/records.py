"""The records that a monitor and the alert policy report. Times are seconds from the first sample, gaps included."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

AWAKE_UP_TO = 0.35
TIRED_UP_TO = 0.70
SLEEP_SECONDS = 3.0
"""Length from which a closure is sleep and no longer a microsleep, as Euro NCAP grades them."""
PAUSED = "paused: nobody is monitored"
PARKED = "paused: the vehicle is parked"

Signal = Literal["ok", "poor", "lost"]
EventKind = Literal[
    "blink",
    "saccade",
    "closure",
    "sleep",
    "reopening",
    "check",
    "answer",
    "no_answer",
    "slow_blinks",
    "press",
    "eyes_unseen",
    "button_fault",
    "button_ok",
    "pause",
    "unpause",
    "park",
]
Level = Literal["none", "advisory", "fault", "warning", "alarm", "critical"]
LEVELS: tuple[Level, ...] = get_args(Level)
"""The alert levels, from the least urgent to the most."""
LOUD: tuple[Level, ...] = ("warning", "alarm", "critical")
Cause = Literal[
    "",
    "started",
    "awake",
    "answered",
    "fault_cleared",
    "tired",
    "slow_blinks",
    "check",
    "drowsy",
    "microsleep",
    "repeated_microsleeps",
    "eyes_were_shut",
    "warning_unanswered",
    "eyes_shut",
    "no_answer",
    "signal",
    "output",
    "learning",
    "calibrating",
    "resumed",
    "eyes_unseen",
    "button",
    "paused",
    "unpaused",
]
"""Why an alert stands, for programs. docs/alerts.md explains each. Only an alert made elsewhere can have none."""


def state_of(perclos: float | None) -> str:
    """Name a PERCLOS value. Written so that None and NaN can never come out as awake."""
    if perclos is None or not 0 <= perclos <= 1:
        return "unknown"
    if perclos <= AWAKE_UP_TO:
        return "awake"
    return "tired" if perclos <= TIRED_UP_TO else "drowsy"


class ShutTrace(NamedTuple):
    """The tracker's `probability` of closed eyes, every `step` seconds from `start`. It is NaN where it is blind."""

    start: float
    step: float
    probability: Sequence[float]

    @property
    def times(self) -> list[float]:
        return [round(self.start + frame * self.step, 3) for frame in range(len(self.probability))]


@dataclass(frozen=True)
class Estimate:
    """PERCLOS (0 to 1) for the window that ends at `t`, or None and the reason.

    No estimate reads awake while the eyelid tracker is still `learning`, or with `no_blinks`, when no sign of life has
    come for too long. One that is `paused` is unknown. `shut_trace` is what the tracker saw in the window.
    """

    t: float
    perclos: float | None
    reason: str | None = None
    learning: bool = False
    shut_trace: ShutTrace | None = field(default=None, compare=False, repr=False)
    no_blinks: bool = False
    paused: bool = False

    @property
    def state(self) -> str:
        return state_of(self.perclos)

    def to_dict(self) -> dict[str, Any]:
        fields = {"type": "estimate", "t": self.t, "perclos": self.perclos, "state": self.state}
        fields |= {"reason": self.reason} if self.reason else {}
        marks = {"learning": self.learning, "no_blinks": self.no_blinks, "paused": self.paused}
        return fields | {name: True for name, holds in marks.items() if holds}


@dataclass(frozen=True)
class Event:
    """One eye movement: `amplitude` in uV, `slope` (its steepest part) in uV/s, and the `polarity` (1 or -1) of both.

    A closure is reported once, while the eyes are still closed, so its `end` is only as far as it had lasted then.
    One that is `tracked` is followed by a `sleep` if it lasts 3 s, and by a `reopening`, which spans all of it.
    Where the tracker is `unsure`, a `check` comes first, and then either its `answer` or the closure. That may
    be only an awake person who could not hear the check. Its later events say whether the tracker has become sure.
    A check for missing blinks is asked twice, and is then followed by `no_answer`, which is no closure.
    `slow_blinks` spans the latest of them, once they have become many. The other kinds tell the alert policy of the
    button and the pause.
    """

    kind: EventKind
    start: float
    end: float
    amplitude: float
    slope: float
    polarity: int = 1
    tracked: bool = False
    unsure: bool = False

    def to_dict(self) -> dict[str, Any]:
        fields = {"type": "event", "kind": self.kind, "start": self.start, "end": self.end}
        fields |= {"unsure": True} if self.unsure and self.kind in ("closure", "sleep", "reopening") else {}
        return fields | ({"seconds": round(self.end - self.start, 3)} if self.kind == "reopening" else {})


@dataclass(frozen=True)
class Status:
    """The signal's condition, reported when it changes.

    A poor signal still gives estimates if it names the bad electrodes that monitoring goes on `without`.
    One that gives a headset's low `battery` in percent, or says whether the `profile` fits, changes nothing else.
    """

    t: float
    signal: Signal
    reason: str | None = None
    without: tuple[str, ...] = ()
    battery: int | None = None
    profile: Literal["set_aside", "in_use"] | None = None

    def to_dict(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"type": "status", "t": self.t, "signal": self.signal}
        fields |= {"reason": self.reason} if self.reason else {}
        fields |= {} if self.battery is None else {"battery": self.battery}
        fields |= {"profile": self.profile} if self.profile else {}
        return fields | ({"without": list(self.without)} if self.without else {})

    @property
    def is_usable(self) -> bool:
        """Whether the driver is being monitored."""
        return self.signal == "ok" or bool(self.without)


Record = Estimate | Event | Status
"""Any record that a monitor gives."""


@dataclass(frozen=True)
class Alert:
    """The alert level that stands from `t` seconds on. An acknowledged alert does not sound.

    The `reason` is for people, and its wording may change. The `cause` is for programs.
    """

    t: float
    level: Level
    reason: str
    acknowledged: bool = False
    cause: Cause = field(default="", compare=False)

    def to_dict(self) -> dict[str, Any]:
        fields = {"type": "alert", "t": self.t, "level": self.level, "reason": self.reason}
        fields |= {"cause": self.cause} if self.cause else {}
        return fields | ({"acknowledged": True} if self.acknowledged else {})
