"""The alert policy: records in, alerts out. It has no clock, and keeps time by the records."""

from collections import deque
from dataclasses import dataclass, fields, replace
from typing import Any

from edge._sensitivity import SENSITIVITIES
from edge.records import LEVELS, SLEEP_SECONDS, Alert, Estimate, Event, Level, Record, Status

_BY_SENSITIVITY: Any = float("nan")
"""Stands for a setting that was not given."""
_REPEATED_CLOSURES, _REPEATED_WITHIN_SECONDS = 3, 120.0
"""So many microsleeps are drowsiness, whatever the estimates say."""
_OF_THE_SIGNAL = ("signal ", "no estimate")
"""How the reasons for such a fault begin."""


@dataclass(frozen=True)
class AlertSettings:
    """`sensitivity` (low, normal or high) sets how sure the eyelid tracker must be, and each threshold not given.

    The timings are our judgement, and have not been tried on a road.
    """

    tired_above: float = _BY_SENSITIVITY
    tired_windows: int = 8
    """In a row, for an advisory: about a minute."""
    drowsy_above: float = _BY_SENSITIVITY
    escalate_seconds: float = 24.0
    """From a warning that nobody answers to an alarm."""
    hysteresis: float = 0.1
    calm_windows: int = 3
    """In a row, that far under the threshold, for an alert to step down."""
    snooze_seconds: float = 60.0
    sensitivity: str = "normal"
    drowsy_windows: int = _BY_SENSITIVITY
    """For a warning. Each window over the threshold adds one to a count, and each under it takes one off."""

    def __post_init__(self) -> None:
        if self.sensitivity not in SENSITIVITIES:
            raise ValueError(f"sensitivity must be one of {', '.join(SENSITIVITIES)}, not '{self.sensitivity}'")
        self._fill_in()
        for name in (field.name for field in fields(self) if field.name != "sensitivity"):
            if not 0 < getattr(self, name) <= 600:
                raise ValueError(f"{name} must be above 0 and at most 600, not {getattr(self, name)}")
        if not self.tired_above <= self.drowsy_above < 1:
            raise ValueError("drowsy_above must be under 1, and at least tired_above")
        if self.hysteresis >= self.tired_above:
            raise ValueError("hysteresis must be under tired_above, or no alert could clear")

    def _fill_in(self) -> None:
        """A threshold that was not given makes way for one that was."""
        usual = SENSITIVITIES[self.sensitivity]
        if self.drowsy_above is _BY_SENSITIVITY:
            tired = 0.0 if self.tired_above is _BY_SENSITIVITY else self.tired_above
            object.__setattr__(self, "drowsy_above", max(usual.drowsy_above, tired))
        if self.tired_above is _BY_SENSITIVITY:
            fits = self.drowsy_above > 0  # Otherwise the error must name that one.
            object.__setattr__(self, "tired_above", min(usual.tired_above, self.drowsy_above if fits else 1))
        if self.drowsy_windows is _BY_SENSITIVITY:
            object.__setattr__(self, "drowsy_windows", usual.drowsy_windows)


@dataclass
class _Streaks:
    """Good estimates in a row: over the tired threshold, and clearly under each of the two.

    `drowsy` is the count that `drowsy_windows` limits. `was_calm` is of the last good estimate, however long ago.
    """

    tired: int = 0
    drowsy: int = 0
    was_calm: bool = False
    not_drowsy: int = 0
    not_tired: int = 0


class AlertPolicy:
    """Follows one drive, and gives an alert whenever what stands changes. docs/alerts.md describes the rules.

    Only good signal or the driver can lower the level.
    """

    def __init__(self, settings: AlertSettings | None = None) -> None:
        self._settings = settings or AlertSettings()
        self.standing = Alert(0.0, "none", "started")
        self._now = 0.0
        self._driver = self.standing
        """What the driver's state alone calls for, and since when."""
        self._streaks = _Streaks()
        self._fault: str | None = None
        self._fault_acknowledged = False
        self._output_fault: Alert | None = None
        """The driver cannot be sounded as configured. Unlike a fault of the signal, it changes no rule."""
        self._snoozed_until = 0.0
        self._microsleep = False
        """A closure is under way that is not yet sleep. It sounds over the driver's level, and leaves that alone."""
        self._awaits_reopening = False
        self._closure_times: deque[float] = deque(maxlen=_REPEATED_CLOSURES)

    def push(self, record: Record) -> list[Alert]:
        """Take the next record, and give the alert that it raises or clears, if any."""
        self._now = max(self._now, record.end if isinstance(record, Event) else record.t)
        if isinstance(record, Status):
            self._on_signal(record)
        elif isinstance(record, Estimate):
            self._on_estimate(record)
        elif record.kind in ("closure", "sleep"):
            self._on_closure(record)
            return self._announce(again=True)
        elif record.kind == "reopening":
            self._on_reopening()
        elif self._driver.level == "critical" and self._shows_open_eyes(record):
            self._set("warning", "the eyes were shut")
        return self._announce()

    def acknowledge(self, t: float) -> list[Alert]:
        """The driver answers at `t`. That quiets what stands for a while, but does not clear it."""
        self._now = max(self._now, t)
        self._microsleep = False
        if self._driver.level in ("alarm", "critical"):
            self._set("warning", self._driver.reason)
        if self._driver.level != "none":
            self._snoozed_until = self._now + self._settings.snooze_seconds
        self._fault_acknowledged = self._fault is not None
        if self._output_fault:
            self._output_fault = replace(self._output_fault, acknowledged=True)
        return self._announce()

    def report_output(self, t: float, problem: str | None) -> list[Alert]:
        """Say at `t` why the buzzer or the speaker cannot sound, or with None that they can."""
        if problem is None:
            self._output_fault = None
        elif self._output_fault is None:
            self._output_fault = Alert(t, "fault", problem)
        self._now = max(self._now, t)
        return self._announce()

    def memory(self) -> dict[str, Any]:
        """What the driver's state calls for, as JSON for `resume`."""
        snooze = max(0.0, self._snoozed_until - self._now)
        return {"level": self._driver.level, "reason": self._driver.reason, "snooze_seconds": snooze}

    def resume(self, memory: dict[str, Any]) -> list[Alert]:
        """Start from another policy's `memory`. A critical alert then ends with a blink: no closure is tracked."""
        snooze = min(float(memory["snooze_seconds"]), self._settings.snooze_seconds)
        self._set(memory["level"], str(memory["reason"]))
        self._snoozed_until = self._now + snooze if snooze > 0 else 0.0
        return self._announce()

    def _on_closure(self, closure: Event) -> None:
        """One that is not tracked may last any time, so it is taken for sleep at once."""
        self._awaits_reopening = closure.tracked
        self._microsleep = closure.tracked and closure.kind == "closure" and closure.end - closure.start < SLEEP_SECONDS
        if self._microsleep:
            self._closure_times.append(self._now)
            self._snoozed_until = 0.0
        else:
            self._set("critical", "eyes shut")

    def _on_reopening(self) -> None:
        times, is_quiet = self._closure_times, self._driver.level in ("none", "advisory")
        repeated = len(times) == _REPEATED_CLOSURES and self._now - times[0] < _REPEATED_WITHIN_SECONDS
        if self._driver.level == "critical" and not self._fault:
            self._set("warning", "the eyes were shut")
        elif self._microsleep and is_quiet and (repeated or self._fault):
            self._set("warning", "repeated microsleeps" if repeated else "the eyes were shut")
        self._microsleep = self._awaits_reopening = False

    def _shows_open_eyes(self, event: Event) -> bool:
        """Bad signal can look like a blink, so one counts only while estimates are coming. So can twitching lids."""
        return event.kind == "blink" and event.start > self._driver.t and not (self._fault or self._awaits_reopening)

    def _on_signal(self, status: Status) -> None:
        if not status.is_usable:
            self._fail(f"signal {status.signal}: {status.reason}" if status.reason else f"signal {status.signal}")

    def _fail(self, reason: str) -> None:
        self._streaks.not_drowsy = self._streaks.not_tired = 0
        if self._fault is None:  # A new fault must be heard, even through a snooze.
            self._fault, self._fault_acknowledged, self._snoozed_until = reason, False, 0.0

    def _on_estimate(self, estimate: Estimate) -> None:
        if estimate.perclos is None or estimate.state == "unknown":
            self._fail(f"no estimate: {estimate.reason}")
        else:
            self._fault = None
            self._on_perclos(estimate.perclos)
        unanswered = self._now - max(self._driver.t, self._snoozed_until) >= self._settings.escalate_seconds
        if self._driver.level == "warning" and unanswered and not self._streaks.was_calm:
            self._set("alarm", "a warning went unanswered")

    def _on_perclos(self, perclos: float) -> None:
        settings, streaks, level = self._settings, self._streaks, self._driver.level
        streaks.tired = streaks.tired + 1 if perclos > settings.tired_above else 0
        streaks.not_drowsy = streaks.not_drowsy + 1 if perclos < settings.drowsy_above - settings.hysteresis else 0
        streaks.not_tired = streaks.not_tired + 1 if perclos < settings.tired_above - settings.hysteresis else 0
        count = streaks.drowsy + 1 if perclos > settings.drowsy_above else streaks.drowsy - 1
        streaks.drowsy, streaks.was_calm = min(max(count, 0), settings.drowsy_windows), streaks.not_drowsy > 0

        if level in ("none", "advisory") and streaks.drowsy == settings.drowsy_windows:
            self._set("warning", "drowsy")
        elif level == "none" and streaks.tired >= settings.tired_windows:
            self._set("advisory", "tired")
        elif level in ("advisory", "warning", "alarm") and streaks.not_tired >= settings.calm_windows:
            self._set("none", "awake")
        elif level in ("warning", "alarm") and streaks.not_drowsy >= settings.calm_windows:
            self._set("advisory", "no longer drowsy")

    def _set(self, level: Level, reason: str) -> None:
        rises = LEVELS.index(level) > LEVELS.index(self._driver.level)
        if rises:
            self._snoozed_until = 0.0
        if rises or self._driver.level == "critical":  # Calm counts only from now, or from when the eyes open again.
            self._streaks.not_drowsy = self._streaks.not_tired = 0
            self._streaks.was_calm = False
        self._driver = Alert(self._now, level, reason)

    def _announce(self, again: bool = False) -> list[Alert]:
        level, reason = self._driver.level, self._driver.reason
        if self._microsleep and level in ("none", "advisory", "warning"):
            level, reason = "warning", "microsleep"
        # An advisory sounds only once, so its snooze need not end.
        quiet = self._snoozed_until > (0 if level == "advisory" else self._now)
        if level in ("none", "advisory") and (faults := self._faults(level)):
            quiet = all(faults.values())
            reasons = [reason for reason, acknowledged in faults.items() if acknowledged == quiet]
            # One that stands keeps its reason for as long as that holds.
            level, reason = "fault", self.standing.reason if self.standing.reason in reasons else reasons[0]
            again = again or reason != self.standing.reason
        elif level == "none":
            reason, quiet = self._why_none(), False
        if not again and (level, quiet) == (self.standing.level, self.standing.acknowledged):
            return []
        self.standing = Alert(self._now, level, reason, quiet)
        return [self.standing]

    def _faults(self, level: Level) -> dict[str, bool]:
        """Whether each has been acknowledged, by its reason. An output's then gives way to an advisory."""
        faults = {self._fault: self._fault_acknowledged} if self._fault else {}
        if self._output_fault and not (self._output_fault.acknowledged and level == "advisory"):
            faults[self._output_fault.reason] = self._output_fault.acknowledged
        return faults

    def _why_none(self) -> str:
        if self.standing.level != "fault":
            return "awake"
        return "the signal is back" if self.standing.reason.startswith(_OF_THE_SIGNAL) else "the sound is back"
