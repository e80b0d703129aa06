"""The alert policy: records in, alerts out. It has no clock, and keeps time by the records."""

from collections import deque
from dataclasses import dataclass, fields, replace
from typing import Any, get_args

from edge.records import LEVELS, LOUD, SLEEP_SECONDS, Alert, Cause, Estimate, Event, Level, Record, Status
from edge.thresholds import NORMAL, SENSITIVITIES

_BY_SENSITIVITY: Any = float("nan")
"""Stands for a setting that was not given."""
_REASONS: dict[Cause, str] = {
    "slow_blinks": "blinks have grown slow",
    "check": "are your eyes open? Blink, or press the button",
    "repeated_microsleeps": "repeated microsleeps",
    "eyes_were_shut": "the eyes were shut",
    "warning_unanswered": "a warning went unanswered",
    "eyes_shut": "eyes shut",
    "no_answer": "no answer to the check",
}
"""For each cause that is not its own reason."""
_ENDINGS: dict[Cause, tuple[Cause, str]] = {
    "check": ("answered", "the check was answered"),
    "no_answer": ("answered", "the check was answered late"),
    "signal": ("fault_cleared", "the signal is back"),
    "output": ("fault_cleared", "the sound is back"),
    "learning": ("fault_cleared", "the blinks have been learned"),
}


@dataclass(frozen=True)
class AlertSettings:
    """`sensitivity` (low, normal or high) sets how sure the eyelid tracker must be, and each threshold not given.

    edge/thresholds.py gives the reason for each default.
    """

    tired_above: float = _BY_SENSITIVITY
    tired_windows: int = NORMAL.tired_windows
    drowsy_above: float = _BY_SENSITIVITY
    escalate_seconds: float = NORMAL.escalate_seconds
    hysteresis: float = NORMAL.hysteresis
    calm_windows: int = NORMAL.calm_windows
    snooze_seconds: float = NORMAL.snooze_seconds
    sensitivity: str = "normal"
    drowsy_windows: int = _BY_SENSITIVITY
    """For a warning. Each window over the threshold adds one to a count, and each under it takes one off."""
    checks: bool = True
    """Whether a soft sound asks for a blink when the eyes may be shut. Without, only what is sure sounds."""

    def __post_init__(self) -> None:
        if self.sensitivity not in SENSITIVITIES:
            raise ValueError(f"sensitivity must be one of {', '.join(SENSITIVITIES)}, not '{self.sensitivity}'")
        self._fill_in()
        for name in (field.name for field in fields(self) if field.name not in ("sensitivity", "checks")):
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
        self.standing = _alert(0.0, "none", "started")
        self._now = 0.0
        self._driver = self.standing
        """What the driver's state alone calls for, and since when."""
        self._streaks = _Streaks()
        self._fault: Alert | None = None
        """Of the signal."""
        self._output_fault: Alert | None = None
        """The driver cannot be sounded as configured. Unlike a fault of the signal, it changes no rule."""
        self._learning: Alert | None = None
        """Nor does this one, which the tracker has while it does not know which way blinks point."""
        self._checking = False
        """A check awaits its answer. It sounds over the driver's level, and leaves that alone."""
        self._before_doubt: Alert | None = None
        """The driver's level before a closure that the tracker was unsure of."""
        self._snoozed_until = 0.0
        self._microsleep = False
        """A closure is under way that is not yet sleep. It sounds over the driver's level, and leaves that alone."""
        self._awaits_reopening = False
        self._closure_times: deque[float] = deque(maxlen=NORMAL.repeated_closures)

    def push(self, record: Record) -> list[Alert]:
        """Take the next record, and give the alert that it raises or clears, if any."""
        self._now = max(self._now, record.end if isinstance(record, Event) else record.t)
        if isinstance(record, Status):
            self._on_signal(record)
        elif isinstance(record, Estimate):
            self._on_estimate(record)
        elif record.kind in ("closure", "sleep"):
            self._on_closure(record)
            return self._announce(again=record.kind == "closure")
        elif record.kind == "reopening":
            self._on_reopening(record)
        elif record.kind == "check":  # Under a loud alert it could not be heard.
            self._checking = self.standing.level not in LOUD or self.standing.acknowledged
        elif record.kind == "answer":
            self._on_answer()
        elif record.kind == "slow_blinks" and self._driver.level == "none":
            self._set("advisory", "slow_blinks")
        elif self._driver.level == "critical" and self._shows_open_eyes(record):
            self._set("warning", "eyes_were_shut")
        elif not self.standing.acknowledged:  # Most records are eye movements, by which only a snooze can end.
            return []
        return self._announce()

    def acknowledge(self, t: float) -> list[Alert]:
        """The driver answers at `t`. That quiets what stands for a while, but does not clear it."""
        self._now = max(self._now, t)
        self._microsleep = self._checking = False
        if self._driver.level in ("alarm", "critical"):
            self._set("warning", self._driver.cause, self._driver.reason)
        if self._driver.level != "none":
            self._snoozed_until = self._now + self._settings.snooze_seconds
        self._fault, self._output_fault, self._learning = (
            fault and replace(fault, acknowledged=True) for fault in (self._fault, self._output_fault, self._learning)
        )
        return self._announce()

    def report_output(self, t: float, problem: str | None) -> list[Alert]:
        """Say at `t` why the buzzer or the speaker cannot sound, or with None that they can."""
        if problem is None:
            self._output_fault = None
        elif self._output_fault is None:
            self._output_fault = _alert(t, "fault", "output", problem)
        self._now = max(self._now, t)
        return self._announce()

    def memory(self) -> dict[str, Any]:
        """What the driver's state calls for, as JSON for `resume`."""
        driver, snooze = self._driver, max(0.0, self._snoozed_until - self._now)
        return {"level": driver.level, "cause": driver.cause, "reason": driver.reason, "snooze_seconds": snooze}

    def resume(self, memory: dict[str, Any]) -> list[Alert]:
        """Start from another policy's `memory`. A critical alert then ends with a blink: no closure is tracked."""
        snooze = min(float(memory["snooze_seconds"]), self._settings.snooze_seconds)
        cause: Cause = memory["cause"] if memory.get("cause") in get_args(Cause) else "resumed"
        self._set(memory["level"], cause, str(memory["reason"]))
        self._snoozed_until = self._now + snooze if snooze > 0 else 0.0
        return self._announce()

    def _on_closure(self, closure: Event) -> None:
        """One that is not tracked may last any time, so it is taken for sleep at once. So is one after a check."""
        was_asked, self._checking, self._awaits_reopening = self._checking, False, closure.tracked
        is_new = closure.tracked and closure.kind == "closure"
        self._microsleep = is_new and not closure.unsure and closure.end - closure.start < SLEEP_SECONDS
        if is_new:
            self._before_doubt = self._driver if closure.unsure and self._driver.level != "critical" else None
        if is_new and not closure.unsure:
            self._closure_times.append(self._now)
        if self._microsleep:
            self._snoozed_until = 0.0
        elif closure.kind == "closure" or self._driver.level != "critical":
            self._set("critical", "no_answer" if was_asked and closure.unsure else "eyes_shut")

    def _on_reopening(self, reopening: Event) -> None:
        """If the tracker was unsure to the end, this is only a late answer, and leaves no warning behind."""
        times, is_quiet = self._closure_times, self._driver.level in ("none", "advisory")
        repeated = len(times) == NORMAL.repeated_closures and self._now - times[0] < NORMAL.repeated_within_seconds
        is_critical = self._driver.level == "critical"
        if is_critical and (before := self._before_doubt) and reopening.unsure:
            self._set(before.level, before.cause, before.reason)
            self._on_answer()
        elif is_critical and not self._fault:
            self._set("warning", "eyes_were_shut")
        elif self._microsleep and is_quiet and (repeated or self._fault):
            self._set("warning", "repeated_microsleeps" if repeated else "eyes_were_shut")
        self._microsleep = self._awaits_reopening = False

    def _on_answer(self) -> None:
        self._checking = False
        if self._driver.level == "advisory":  # It has been heard, and must not sound again as it comes back.
            self._snoozed_until = max(self._snoozed_until, self._now)

    def _shows_open_eyes(self, event: Event) -> bool:
        """Bad signal can look like a blink, so one counts only while estimates are coming. So can twitching lids."""
        return event.kind == "blink" and event.start > self._driver.t and not (self._fault or self._awaits_reopening)

    def _on_signal(self, status: Status) -> None:
        if not status.is_usable:
            self._fail(f"signal {status.signal}: {status.reason}" if status.reason else f"signal {status.signal}")

    def _fail(self, reason: str) -> None:
        self._streaks.not_drowsy = self._streaks.not_tired = 0
        self._learning = None
        if self._fault is None:  # A new fault must be heard, even through a snooze.
            self._fault, self._snoozed_until = _alert(self._now, "fault", "signal", reason), 0.0

    def _on_estimate(self, estimate: Estimate) -> None:
        if estimate.state == "unknown" and not estimate.learning:
            self._fail(f"no estimate: {estimate.reason}")
        else:
            learning = self._learning or _alert(self._now, "fault", "learning", estimate.reason)
            self._fault, self._learning = None, learning if estimate.learning else None
            if estimate.perclos is not None:
                self._on_perclos(estimate.perclos)
        unanswered = self._now - max(self._driver.t, self._snoozed_until) >= self._settings.escalate_seconds
        if self._driver.level == "warning" and unanswered and not self._streaks.was_calm:
            self._set("alarm", "warning_unanswered")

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
            was_drowsy = self._driver.cause in ("drowsy", "warning_unanswered")
            self._set("advisory", "tired", "no longer drowsy" if was_drowsy else "the eyes stay open, but still tired")

    def _set(self, level: Level, cause: Cause, reason: str | None = None) -> None:
        rises = LEVELS.index(level) > LEVELS.index(self._driver.level)
        if rises:
            self._snoozed_until = 0.0
        if rises or self._driver.level == "critical":  # Calm counts only from now, or from when the eyes open again.
            self._streaks.not_drowsy = self._streaks.not_tired = 0
            self._streaks.was_calm = False
        self._driver = _alert(self._now, level, cause, reason)

    def _announce(self, again: bool = False) -> list[Alert]:
        due, standing = self._due(), self.standing
        is_new = (due.level, due.acknowledged) != (standing.level, standing.acknowledged)
        is_another_fault = due.level == "fault" and due.reason != standing.reason
        if not (again or is_new or is_another_fault or (due.cause == "check") != (standing.cause == "check")):
            return []
        self.standing = replace(due, t=self._now)
        return [self.standing]

    def _due(self) -> Alert:
        """What should stand now."""
        driver = self._driver
        if self._checking and driver.level in ("none", "advisory", "warning"):
            return _alert(self._now, "advisory", "check")
        if self._microsleep and driver.level in ("none", "advisory", "warning"):
            driver = _alert(self._now, "warning", "microsleep")
        if driver.level in ("none", "advisory") and (fault := self._fault_over(driver.level)):
            return fault
        if driver.level == "none":
            return _alert(self._now, "none", *_ENDINGS.get(self.standing.cause, ("awake", "awake")))
        # An advisory sounds only once, so its snooze need not end.
        is_quiet = self._snoozed_until > (0 if driver.level == "advisory" else self._now)
        return replace(driver, acknowledged=True) if is_quiet else driver

    def _fault_over(self, level: Level) -> Alert | None:
        """The one to announce. Learning gives way to an advisory, as does an output's fault once acknowledged."""
        output = self._output_fault
        faults = [self._fault, None if output and output.acknowledged and level == "advisory" else output]
        standing = list(filter(None, [*faults, self._learning if level == "none" else None]))
        # One that is announced stays so for as long as it holds, and no other is new.
        return min(standing, key=lambda fault: (fault.acknowledged, fault.reason != self.standing.reason), default=None)


def _alert(t: float, level: Level, cause: Cause, reason: str | None = None) -> Alert:
    return Alert(t, level, reason or _REASONS.get(cause, cause), cause=cause)
