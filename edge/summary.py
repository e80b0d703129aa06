"""A drive's summary. It is made from records as JSON holds them, so a log gives the same as the drive did."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from edge.records import LEVELS, LOUD, SLEEP_SECONDS

__all__ = ["Summary"]

STATES = ("awake", "tired", "drowsy", "unknown")
MAX_LISTED = 100


@dataclass
class Sound:
    """One time that the buzzer began to sound. Its `level` and `reason` are the worst of its first seconds."""

    t: float
    level: str
    cause: str
    reason: str

    @property
    def kind(self) -> str:
        """The sound's level, or its cause for a check and for learning, which sound differently."""
        return self.cause if self.cause in ("check", "learning") else self.level


class Summary:
    """One drive's totals from `start` seconds on. A device runs for weeks, so it keeps all `sounds` only if asked."""

    def __init__(self, start: float = 0.0, *, keeps_sounds: bool = False) -> None:
        self.sounds: list[Sound] = []
        self._keeps_sounds, self._kinds = keeps_sounds, Counter[str]()
        self._loud_times: list[float] = []
        self._start = self._now = self._last_estimate_time = start
        self._seconds = dict.fromkeys(STATES, 0.0)
        self._closures, self._longest, self._paused = 0, 0.0, 0.0
        self._closed_since: float | None = None
        self._unsure, self._is_unsure = 0, False
        """How many closures the tracker never became sure of, and whether the latest is among them."""
        self._level, self._cause, self._is_quiet = "none", "", True
        """Level, cause and quietness of the standing alert. Checks are left out."""

    def add(self, record: dict[str, Any]) -> None:
        before, self._now = self._now, max(self._now, record["end" if record["type"] == "event" else "t"])
        self._paused += (self._now - before) * (self._cause == "paused")
        if record["type"] == "estimate":
            self._seconds[record["state"]] += max(0.0, record["t"] - self._last_estimate_time)
            self._last_estimate_time = max(self._last_estimate_time, record["t"])
        elif record["type"] == "alert":
            self._add_alert(record)
        elif record.get("kind") in ("closure", "sleep", "reopening"):
            self._add_closure(record)

    def record(self, end: float = 0.0) -> dict[str, Any]:
        """Return the totals as a record, for a drive that ended at `end` seconds or with its last record.

        docs/commands.md lists the fields.
        """
        end, estimated = max(end, self._now), sum(self._seconds.values())
        longest = max(self._longest, 0.0 if self._closed_since is None else self._now - self._closed_since)
        return {
            "type": "summary",
            "t": round(end, 3),
            "seconds": round(end - self._start, 3),
            "monitored": round(1 - self._seconds["unknown"] / estimated, 4) if estimated else 0.0,
            "state_seconds": {state: round(seconds, 3) for state, seconds in self._seconds.items()},
            "paused_seconds": round(self._paused + (end - self._now) * (self._cause == "paused"), 3),
            "closures": self._closures,
            "unsure_closures": self._unsure,
            "longest_closure": round(longest, 3) if self._closures else None,
            "sounded": sum(self._kinds[level] for level in LOUD),
            "sounded_at": list(self._loud_times),
            "checks": self._kinds["check"],
            "advisories": self._kinds["advisory"],
            "faults": self._kinds["fault"],
            "learning": self._kinds["learning"],
        }

    def _add_closure(self, event: dict[str, Any]) -> None:
        is_new, is_unsure = event["kind"] == "closure", bool(event.get("unsure"))
        has_become_sure = self._is_unsure and not (is_new or is_unsure)
        self._unsure += (is_new and is_unsure) - has_become_sure
        self._closures += (is_new and not is_unsure) + has_become_sure
        self._is_unsure, self._closed_since = is_unsure, None
        if not is_unsure:
            self._longest = max(self._longest, event["end"] - event["start"])
            # Only the tracker tells of sleep, and it then always tells of the reopening.
            self._closed_since = event["start"] if event["kind"] == "sleep" or _is_long(event) else None

    def _add_alert(self, alert: dict[str, Any]) -> None:
        sound = Sound(alert["t"], alert["level"], alert.get("cause", ""), alert["reason"])
        if sound.cause in ("paused", "eyes_unseen") and self._closed_since is not None:  # No reopening will come.
            self._longest, self._closed_since = max(self._longest, self._now - self._closed_since), None
        is_quiet = sound.level == "none" or alert.get("acknowledged", False)
        rises = LEVELS.index(sound.level) > LEVELS.index(self._level)
        was_loud, last = self._level in LOUD and not self._is_quiet, self.sounds[-1] if self.sounds else None
        if sound.cause == "check":
            self._count(sound)
            return
        is_new_fault = sound.level == "fault" and sound.cause != self._cause
        is_new_advisory = sound.level == "advisory" != self._level  # It also sounds when a warning falls to it.
        if rises and was_loud and last and last.level in LOUD and sound.t - last.t <= SLEEP_SECONDS:
            last.level, last.cause, last.reason = sound.level, sound.cause, sound.reason
        elif not is_quiet and (rises or is_new_fault or is_new_advisory or (sound.level in LOUD and not was_loud)):
            self._count(sound)
        self._level, self._cause, self._is_quiet = sound.level, sound.cause, is_quiet

    def _count(self, sound: Sound) -> None:
        if not self._keeps_sounds:
            self.sounds.clear()
        self.sounds.append(sound)
        self._kinds[sound.kind] += 1
        if sound.level in LOUD and len(self._loud_times) < MAX_LISTED:
            self._loud_times.append(sound.t)


def _is_long(event: dict[str, Any]) -> bool:
    return bool(event["kind"] == "closure" and event["end"] - event["start"] >= SLEEP_SECONDS)
