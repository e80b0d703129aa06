"""The alert policy: records in, alerts out. It has no clock, and keeps time by the records."""

from dataclasses import dataclass, fields

from edge.records import AWAKE_UP_TO, LEVELS, TIRED_UP_TO, Alert, Estimate, Event, Level, Record, Status


@dataclass(frozen=True)
class AlertSettings:
    """The two PERCLOS thresholds are the states' own. The rest is our judgement, and has not been tried on a road."""

    tired_above: float = AWAKE_UP_TO
    tired_windows: int = 8
    """In a row, for an advisory: about a minute."""
    drowsy_above: float = TIRED_UP_TO
    escalate_seconds: float = 24.0
    """From a warning that nobody answers to an alarm."""
    hysteresis: float = 0.1
    calm_windows: int = 3
    """In a row, that far under the threshold, for an alert to step down."""
    snooze_seconds: float = 60.0

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 < getattr(self, field.name) <= 600:
                raise ValueError(f"{field.name} must be above 0 and at most 600, not {getattr(self, field.name)}")
        if not self.tired_above <= self.drowsy_above < 1:
            raise ValueError("drowsy_above must be under 1, and at least tired_above")
        if self.hysteresis >= self.tired_above:
            raise ValueError("hysteresis must be under tired_above, or no alert could clear")


@dataclass
class _Streaks:
    """Good estimates in a row: over the tired threshold, and clearly under each of the two."""

    tired: int = 0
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
        self._snoozed_until = 0.0

    def push(self, record: Record) -> list[Alert]:
        """Take the next record, and give the alert that it raises or clears, if any."""
        self._now = max(self._now, record.end if isinstance(record, Event) else record.t)
        if isinstance(record, Status):
            self._on_signal(record)
        elif isinstance(record, Estimate):
            self._on_estimate(record)
        elif record.kind == "closure":
            self._set("critical", "eyes shut")
            return self._announce(again=True)
        elif self._driver.level == "critical" and self._shows_open_eyes(record):
            self._set("warning", "the eyes were shut")
        return self._announce()

    def acknowledge(self, t: float) -> list[Alert]:
        """The driver answers at `t`. That quiets what stands for a while, but does not clear it."""
        self._now = max(self._now, t)
        if self._driver.level in ("alarm", "critical"):
            self._set("warning", self._driver.reason)
        if self._driver.level != "none":
            self._snoozed_until = self._now + self._settings.snooze_seconds
        self._fault_acknowledged = self._fault is not None
        return self._announce()

    def _shows_open_eyes(self, event: Event) -> bool:
        """Bad signal can look like a blink, so one counts only while estimates are coming."""
        return event.kind == "blink" and event.start > self._driver.t and self._fault is None

    def _on_signal(self, status: Status) -> None:
        if status.signal != "ok":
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
        if self._driver.level == "warning" and unanswered and not self._streaks.not_drowsy:
            self._set("alarm", "a warning went unanswered")

    def _on_perclos(self, perclos: float) -> None:
        settings, streaks, level = self._settings, self._streaks, self._driver.level
        streaks.tired = streaks.tired + 1 if perclos > settings.tired_above else 0
        streaks.not_drowsy = streaks.not_drowsy + 1 if perclos < settings.drowsy_above - settings.hysteresis else 0
        streaks.not_tired = streaks.not_tired + 1 if perclos < settings.tired_above - settings.hysteresis else 0

        if level in ("none", "advisory") and perclos > settings.drowsy_above:
            self._set("warning", "drowsy")
        elif level == "none" and streaks.tired >= settings.tired_windows:
            self._set("advisory", "tired")
        elif level in ("advisory", "warning", "alarm") and streaks.not_tired >= settings.calm_windows:
            self._set("none", "awake")
        elif level in ("warning", "alarm") and streaks.not_drowsy >= settings.calm_windows:
            self._set("advisory", "no longer drowsy")

    def _set(self, level: Level, reason: str) -> None:
        if LEVELS.index(level) > LEVELS.index(self._driver.level):
            self._snoozed_until = 0.0
        if "critical" in (level, self._driver.level):  # Calm counts only from when the eyes are open again.
            self._streaks.not_drowsy = self._streaks.not_tired = 0
        self._driver = Alert(self._now, level, reason)

    def _announce(self, again: bool = False) -> list[Alert]:
        level, reason = self._driver.level, self._driver.reason
        # An advisory sounds only once, so its snooze need not end.
        quiet = self._snoozed_until > (0 if level == "advisory" else self._now)
        if self._fault and level in ("none", "advisory"):
            due = Alert(self._now, "fault", self._fault, self._fault_acknowledged)
        else:
            reason = "the signal is back" if level == "none" and self.standing.level == "fault" else reason
            due = Alert(self._now, level, reason, quiet and level != "none")
        if not again and (due.level, due.acknowledged) == (self.standing.level, self.standing.acknowledged):
            return []
        self.standing = due
        return [due]
