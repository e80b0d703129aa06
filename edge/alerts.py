"""The alert policy: records in, alerts out. It has no clock, and keeps time by the records."""

import math
from collections import deque
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, get_args

from edge.records import (
    LEVELS,
    LOUD,
    PARKED,
    PAUSED,
    SLEEP_SECONDS,
    Alert,
    Cause,
    Estimate,
    Event,
    Level,
    Record,
    Status,
)
from edge.thresholds import NORMAL, SENSITIVITIES

_BY_SENSITIVITY: Any = float("nan")
"""Sentinel for a setting that was not given, and so follows the sensitivity."""
_REASONS: dict[Cause, str] = {
    "slow_blinks": "blinks have grown slow",
    "check": "are your eyes open? Blink, or press the button",
    "repeated_microsleeps": "repeated microsleeps",
    "eyes_were_shut": "the eyes were shut",
    "warning_unanswered": "a warning went unanswered",
    "eyes_shut": "eyes shut",
    "no_answer": "no answer to the check",
    "eyes_unseen": "Vigil cannot see your eyes blink, and may miss a closure: check the headset",
    "button": "the button is stuck, or its wire is loose",
}
"""The reason shown for each cause. Any other cause is its own reason."""
_ENDINGS: dict[Cause, tuple[Cause, str]] = {
    "check": ("answered", "the check was answered"),
    "no_answer": ("answered", "the check was answered late"),
    "signal": ("fault_cleared", "the signal is back"),
    "output": ("fault_cleared", "the sound is back"),
    "learning": ("fault_cleared", "the blinks have been learned"),
    "eyes_unseen": ("fault_cleared", "your blinks are seen again"),
    "button": ("fault_cleared", "the button works again"),
    "paused": ("unpaused", "the pause is over"),
}
"""The cause and reason with which an alert clears, by the cause that stood."""
_FAULTS: tuple[Cause, ...] = ("signal", "output", "button", "eyes_unseen", "learning")
"""The causes of faults, the gravest first."""
_PERSISTENT_FAULTS = ("signal", "output", "button")
"""The faults that outlast a pause, and are heard again at its end."""


@dataclass(frozen=True)
class AlertSettings:
    """Settings of the alert policy. edge/thresholds.py gives the reason for each default.

    `sensitivity` (low, normal or high) sets how sure the eyelid tracker must be, and each threshold that is not given.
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
    """Count that gives a warning. Each window over `drowsy_above` adds one to it, and each other takes one off."""
    checks: bool = True
    """Whether a soft sound asks for a blink when the eyes may be closed. Without it, only sure closures sound."""

    def __post_init__(self) -> None:
        if self.sensitivity not in SENSITIVITIES:
            raise ValueError(f"sensitivity must be one of {', '.join(SENSITIVITIES)}, not '{self.sensitivity}'")
        self._apply_defaults()
        for name in (field.name for field in fields(self) if field.name not in ("sensitivity", "checks")):
            if not 0 < getattr(self, name) <= 600:
                raise ValueError(f"{name} must be above 0 and at most 600, not {getattr(self, name)}")
        if not self.tired_above <= self.drowsy_above < 1:
            raise ValueError("drowsy_above must be under 1, and at least tired_above")
        if self.hysteresis >= self.tired_above:
            raise ValueError("hysteresis must be under tired_above, or no alert could clear")

    def _apply_defaults(self) -> None:
        """Fill in the thresholds that were not given, moving them where they would conflict with one that was."""
        defaults = SENSITIVITIES[self.sensitivity]
        if self.drowsy_above is _BY_SENSITIVITY:
            tired = 0.0 if self.tired_above is _BY_SENSITIVITY else self.tired_above
            object.__setattr__(self, "drowsy_above", max(defaults.drowsy_above, tired))
        if self.tired_above is _BY_SENSITIVITY:
            is_valid = self.drowsy_above > 0  # Otherwise the error must name that one.
            object.__setattr__(self, "tired_above", min(defaults.tired_above, self.drowsy_above if is_valid else 1))
        if self.drowsy_windows is _BY_SENSITIVITY:
            object.__setattr__(self, "drowsy_windows", defaults.drowsy_windows)


@dataclass
class _Streaks:
    """Counts of good estimates in a row: over the tired threshold, and clearly under each of the two thresholds.

    `drowsy` is the count that `drowsy_windows` limits. `was_calm` says whether the last good estimate, however long
    ago, was clearly under the drowsy threshold.
    """

    tired: int = 0
    drowsy: int = 0
    was_calm: bool = False
    not_drowsy: int = 0
    not_tired: int = 0

    def count(self, perclos: float, settings: AlertSettings) -> None:
        self.tired = self.tired + 1 if perclos > settings.tired_above else 0
        self.not_drowsy = self.not_drowsy + 1 if perclos < settings.drowsy_above - settings.hysteresis else 0
        self.not_tired = self.not_tired + 1 if perclos < settings.tired_above - settings.hysteresis else 0
        count = self.drowsy + 1 if perclos > settings.drowsy_above else self.drowsy - 1
        self.drowsy, self.was_calm = min(max(count, 0), settings.drowsy_windows), self.not_drowsy > 0

    def restart_calm(self) -> None:
        """Count calm windows only from now."""
        self.not_drowsy, self.not_tired, self.was_calm = 0, 0, False


class AlertPolicy:
    """Policy that turns records into alerts, one whenever the standing alert changes. docs/alerts.md has the rules.

    Three things can call for a level: the state of the eyes, as the state machine's last event gave it; drowsiness,
    by the estimates; and faults. Only good signal or the driver can lower the level.
    """

    def __init__(self, settings: AlertSettings | None = None) -> None:
        self._settings = settings or AlertSettings()
        self._thresholds = SENSITIVITIES[self._settings.sensitivity]
        self.standing = _alert(0.0, "none", "started")
        self._now = 0.0
        self._eye_alert: Alert | None = None
        """The alert that a check, a closure or a pause calls for."""
        self._drowsiness = self.standing
        """The alert that the estimates and past closures call for, with the time at which it began."""
        self._faults: dict[Cause, Alert] = {}
        self._streaks = _Streaks()
        self._snoozed_until: float | None = None
        self._closure_times: deque[float] = deque(maxlen=self._thresholds.repeated_closures)

    def push(self, record: Record) -> list[Alert]:
        """Take the next record, and give the alert that it raises or clears, if any."""
        self._now = max(self._now, record.end if isinstance(record, Event) else record.t)
        if isinstance(record, Event):
            if not self._on_event(record) and not self.standing.acknowledged:  # Else a snooze may have ended.
                return []
            return self._announce(again=record.kind in ("closure", "check"))
        if isinstance(record, Status) and not record.is_usable:
            self._lose_signal(f"signal {record.signal}" + (f": {record.reason}" if record.reason else ""))
        elif isinstance(record, Status) and self._is_paused:  # No estimate comes to say that the signal is back.
            self._faults.pop("signal", None)
        elif isinstance(record, Estimate) and not self._is_paused:
            self._on_estimate(record)
        return self._announce()

    def acknowledge(self, t: float) -> list[Alert]:
        """Take the driver's answer at `t`, which quiets the standing alert for a while but does not clear it."""
        return self.push(Event("press", t, t, 0.0, 0.0))

    def report_output(self, t: float, problem: str | None) -> list[Alert]:
        """Say at `t` why the buzzer or the speaker cannot sound, or with None that they can."""
        if (problem is not None) == ("output" in self._faults):
            return []
        self._now = max(self._now, t)
        if problem is None:
            del self._faults["output"]
        else:
            self._add_fault("output", problem)
        return self._announce()

    def memory(self) -> dict[str, Any]:
        """The policy's whole state, as JSON for `resume`. Times are in seconds from now."""
        until = self._snoozed_until
        return _to_json(self._drowsiness) | {
            "since": self._drowsiness.t - self._now,
            "snooze_seconds": 0.0 if until is None else max(0.0, until - self._now),
            "snoozed_until": None if until is None else until - self._now,
            "eyes": self._eye_alert and _to_json(self._eye_alert),
            "faults": [_to_json(fault) for fault in self._faults.values()],
            "streaks": asdict(self._streaks),
            "closures": [t - self._now for t in self._closure_times],
        }

    def resume(self, memory: dict[str, Any]) -> list[Alert]:
        """Start from another policy's `memory`. Earlier releases saved only its level, cause, reason and snooze."""
        now, until = self._now, memory.get("snoozed_until", memory["snooze_seconds"] or None)
        until = None if until is None else now + min(float(until), self._settings.snooze_seconds)
        drowsiness = _from_json(memory, now + float(memory.get("since", 0)))
        eyes = _from_json(memory["eyes"], now) if memory.get("eyes") else None
        faults = {fault.cause: fault for fault in (_from_json(saved, now) for saved in memory.get("faults", ()))}
        counts: dict[str, Any] = {name: int(count) for name, count in memory.get("streaks", {}).items()}
        streaks = _Streaks(**counts)
        self._closure_times.extend([now + float(t) for t in memory.get("closures", ())])
        self._drowsiness, self._eye_alert, self._faults, self._streaks = drowsiness, eyes, faults, streaks
        self._snoozed_until = until
        return self._announce()

    @property
    def _is_paused(self) -> bool:
        return self._eye_alert is not None and self._eye_alert.cause == "paused"

    def _on_event(self, event: Event) -> bool:
        """Apply an event. Returns False for an eye movement that changes nothing, as most do."""
        match event.kind:
            case "button_fault":
                self._add_fault("button")
                self._snoozed_until = None
            case "button_ok":
                self._faults.pop("button", None)
            case "pause" | "park" | "unpause":
                self._on_pause({"pause": PAUSED, "park": PARKED}.get(event.kind))
            case _ if self._is_paused:
                return False
            case "press":
                self._on_press()
            case "check" if (
                self.standing.cause == "check" or self.standing.level not in LOUD or self.standing.acknowledged
            ):
                self._eye_alert = _alert(self._now, "advisory", "check")  # Under a loud alert it could not be heard.
            case "closure" if not event.tracked:  # Nothing will tell of its end, so it is taken for sleep at once.
                self._set_drowsiness("critical", "eyes_shut")
            case "closure" | "sleep" | "no_answer":
                self._on_closed(event)
            case "reopening" | "answer":
                self._on_open(event)
            case "eyes_unseen":  # No estimate could end a warning now, so the fault takes its place.
                self._eye_alert = None
                self._set_drowsiness("none", "awake")
                self._add_fault("eyes_unseen")
            case "slow_blinks" if self._drowsiness.level == "none":
                self._set_drowsiness("advisory", "slow_blinks")
            case "blink" if self._drowsiness.level == "critical" and event.start > self._drowsiness.t:
                if "signal" not in self._faults:  # Bad signal can look like a blink.
                    self._set_drowsiness("warning", "eyes_were_shut")
            case _:
                return False
        return True

    def _on_closed(self, event: Event) -> None:
        before, times = self._eye_alert.cause if self._eye_alert else "", self._closure_times
        if event.kind == "closure" and not event.unsure:
            times.append(self._now)
        self._snoozed_until = None
        is_short = event.kind == "closure" and event.end - event.start < SLEEP_SECONDS
        if event.unsure or not is_short or before == "no_answer":
            is_unanswered = event.kind == "no_answer" or (event.unsure and before in ("check", "no_answer"))
            self._eye_alert = _alert(self._now, "critical", "no_answer" if is_unanswered else "eyes_shut")
        elif len(times) == times.maxlen and self._now - times[0] < self._thresholds.repeated_within_seconds:
            self._eye_alert = _alert(self._now, "warning", "repeated_microsleeps")
        else:
            self._eye_alert = _alert(self._now, "warning", "microsleep")

    def _on_open(self, event: Event) -> None:
        """Handle the end of a check or a closure. A sleep leaves a warning behind, unless the tracker stayed unsure."""
        eyes, self._eye_alert, level = self._eye_alert, None, self._drowsiness.level
        self._faults.pop("eyes_unseen", None)
        if not eyes or event.unsure or eyes.cause == "check":
            if level == "advisory":  # It has been heard, and must not sound again as it comes back.
                self._snoozed_until = self._snoozed_until or self._now
            return
        snoozed_until, has_no_signal = self._snoozed_until, "signal" in self._faults
        if eyes.cause in ("eyes_shut", "no_answer") and level != "critical":
            self._set_drowsiness(
                eyes.level if has_no_signal else "warning", eyes.cause if has_no_signal else "eyes_were_shut"
            )
            self._streaks.restart_calm()
        elif level in ("none", "advisory") and (eyes.cause == "repeated_microsleeps" or has_no_signal):
            self._set_drowsiness("warning", "eyes_were_shut" if eyes.cause == "microsleep" else eyes.cause)
        self._snoozed_until = snoozed_until

    def _on_press(self) -> None:
        """Quiet the standing alert. If the eyes stay closed, the state machine soon says so again."""
        if self._eye_alert:
            self._eye_alert = None if self._eye_alert.cause == "check" else replace(self._eye_alert, level="warning")
        if self._drowsiness.level in ("alarm", "critical"):
            self._set_drowsiness("warning", self._drowsiness.cause, self._drowsiness.reason)
        if self._eye_alert or self._drowsiness.level != "none":
            self._snoozed_until = self._now + self._settings.snooze_seconds
        self._faults = {cause: replace(fault, acknowledged=True) for cause, fault in self._faults.items()}

    def _on_pause(self, reason: str | None) -> None:
        """Begin a pause for `reason`, or end the pause if that is None."""
        self._eye_alert = Alert(self._now, "fault", reason, acknowledged=True, cause="paused") if reason else None
        self._drowsiness, self._streaks, self._snoozed_until = _alert(self._now, "none", "awake"), _Streaks(), None
        self._faults = {
            cause: replace(f, acknowledged=False) for cause, f in self._faults.items() if cause in _PERSISTENT_FAULTS
        }
        self._closure_times.clear()

    def _add_fault(self, cause: Cause, reason: str | None = None) -> None:
        self._faults.setdefault(cause, _alert(self._now, "fault", cause, reason))

    def _lose_signal(self, reason: str) -> None:
        self._streaks.not_drowsy = self._streaks.not_tired = 0
        self._faults.pop("learning", None)
        if "signal" not in self._faults:  # A new fault must be heard, even through a snooze.
            self._add_fault("signal", reason)
            self._snoozed_until = None

    def _on_estimate(self, estimate: Estimate) -> None:
        if estimate.state == "unknown" and not (estimate.learning or estimate.no_blinks):
            self._lose_signal(f"no estimate: {estimate.reason}")
        else:
            self._faults.pop("signal", None)
            if estimate.learning:
                self._add_fault("learning", estimate.reason)
            else:
                self._faults.pop("learning", None)
            if estimate.perclos is not None:
                self._streaks.count(estimate.perclos, self._settings)
        if (
            self._eye_alert and self._eye_alert.level == "critical"
        ):  # It outranks all, and leaves its own warning behind.
            return
        if estimate.state != "unknown":
            self._apply_streaks()
        since = max(self._drowsiness.t, -math.inf if self._snoozed_until is None else self._snoozed_until)
        is_unanswered = self._now - since >= self._settings.escalate_seconds
        if self._drowsiness.level == "warning" and is_unanswered and not self._streaks.was_calm:
            self._set_drowsiness("alarm", "warning_unanswered")

    def _apply_streaks(self) -> None:
        settings, streaks, level = self._settings, self._streaks, self._drowsiness.level
        if level in ("none", "advisory") and streaks.drowsy == settings.drowsy_windows:
            self._set_drowsiness("warning", "drowsy")
        elif level == "none" and streaks.tired >= settings.tired_windows:
            self._set_drowsiness("advisory", "tired")
        elif level in ("advisory", "warning", "alarm") and streaks.not_tired >= settings.calm_windows:
            self._set_drowsiness("none", "awake")
        elif level in ("warning", "alarm") and streaks.not_drowsy >= settings.calm_windows:
            was_drowsy = self._drowsiness.cause in ("drowsy", "warning_unanswered")
            self._set_drowsiness(
                "advisory", "tired", "no longer drowsy" if was_drowsy else "the eyes stay open, but still tired"
            )

    def _set_drowsiness(self, level: Level, cause: Cause, reason: str | None = None) -> None:
        """Set the level of drowsiness."""
        rises = LEVELS.index(level) > LEVELS.index(self._drowsiness.level)
        if rises:
            self._snoozed_until = None
        if rises or self._drowsiness.level == "critical":
            self._streaks.restart_calm()
        self._drowsiness = _alert(self._now, level, cause, reason)

    def _announce(self, again: bool = False) -> list[Alert]:
        """Return the due alert if it differs from the standing one. A closure and a check sound `again` even if not."""
        due, standing = self._due_alert(), self.standing
        is_new = (due.level, due.acknowledged) != (standing.level, standing.acknowledged)
        is_another_fault = due.level == "fault" and due.reason != standing.reason
        if not (again or is_new or is_another_fault or (due.cause == "check") != (standing.cause == "check")):
            return []
        self.standing = replace(due, t=self._now)
        return [self.standing]

    def _due_alert(self) -> Alert:
        """The alert that should stand now."""
        alert, eyes = self._drowsiness, self._eye_alert
        if eyes and (eyes.level == "critical" or alert.level not in ("alarm", "critical")):
            if eyes.cause in ("check", "paused"):
                return eyes
            alert = eyes
        if alert.level in ("none", "advisory") and (fault := self._fault_to_announce(alert.level)):
            return fault
        if alert.level == "none":
            return _alert(self._now, "none", *_ENDINGS.get(self.standing.cause, ("awake", "awake")))
        # An advisory sounds only once, so its snooze need not end.
        is_quiet = self._snoozed_until is not None and (alert.level == "advisory" or self._now < self._snoozed_until)
        return replace(alert, acknowledged=True) if is_quiet else alert

    def _fault_to_announce(self, level: Level) -> Alert | None:
        """The fault that outranks drowsiness at `level`, if any.

        Learning gives way to an advisory. So does any other fault once it is acknowledged, except the signal's.
        """
        faults = [
            fault
            for cause in _FAULTS
            if (fault := self._faults.get(cause))
            and (level == "none" or cause == "signal" or not (cause == "learning" or fault.acknowledged))
        ]
        # One that is announced stays so for as long as it holds, and no other is new.
        return min(faults, key=lambda fault: (fault.acknowledged, fault.reason != self.standing.reason), default=None)


def _alert(t: float, level: Level, cause: Cause, reason: str | None = None) -> Alert:
    return Alert(t, level, reason or _REASONS.get(cause, cause), cause=cause)


def _to_json(alert: Alert) -> dict[str, Any]:
    return {"level": alert.level, "cause": alert.cause, "reason": alert.reason, "acknowledged": alert.acknowledged}


def _from_json(saved: dict[str, Any], t: float) -> Alert:
    if saved["level"] not in LEVELS:
        raise ValueError(f"its level {saved['level']!r} is unknown")
    cause: Cause = saved["cause"] if saved.get("cause") in get_args(Cause) else "resumed"
    return Alert(t, saved["level"], str(saved["reason"]), bool(saved.get("acknowledged")), cause)
