"""The demo for people: what the driver does, and what Vigil makes of it."""

import sys

from edge.records import Alert, Estimate, Record
from vigil._demo.script import SCENES
from vigil.display import coloured, has_colour
from vigil.output import alert_text, bar, clock

_QUIET_SECONDS = 40
"""A state that stays as it is gets a line this often."""


class Telling:
    """Prints each scene, each alert, and the estimate whenever its state changes."""

    def __init__(self) -> None:
        self._scenes, self._has_colour = sorted(SCENES.items()), has_colour(sys.stdout)
        self._now = self._estimated_at = 0.0
        self._state = self._alert = ""

    def __call__(self, record: Record | Alert) -> None:
        if not isinstance(record, Alert | Estimate):
            return
        while self._scenes and self._scenes[0][0] <= record.t:
            self._say(*self._scenes.pop(0), "scene")
        if isinstance(record, Alert):
            text = alert_text("check" if record.cause == "check" else record.level, record.reason, record.acknowledged)
            if text != self._alert:
                self._say(record.t, text, record.level)
            self._alert = text
        elif record.state != self._state or record.t >= self._estimated_at + _QUIET_SECONDS:
            reading = "" if record.perclos is None else f"PERCLOS {record.perclos:.2f} {bar(record.perclos, 20)}"
            self._say(record.t, f"{record.state:8} {reading}".rstrip(), record.state)
            self._state, self._estimated_at = record.state, record.t

    def _say(self, t: float, text: str, kind: str) -> None:
        self._now = max(self._now, t)
        print(f"{clock(self._now)}  {coloured(text, kind) if self._has_colour else text}", flush=True)
