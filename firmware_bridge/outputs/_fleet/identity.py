"""Ids that are the same after a restart: the device's MQTT client id, and each alert's."""

import contextlib
import hashlib
import json
import uuid
from collections import Counter
from pathlib import Path
from typing import Any

SOURCES = (Path("/sys/firmware/devicetree/base/serial-number"), Path("/etc/machine-id"))
"""Cards cloned from one image can share a machine id, and only a Pi or a Jetson has the serial number."""


def client_id(topic: str) -> str:
    """23 letters and digits, which is what every MQTT broker must take. Two Vigils on one machine differ by topic."""
    known = b""
    for path in SOURCES:
        with contextlib.suppress(OSError):
            known += path.read_bytes().strip()
    return "vigil" + hashlib.sha256((known or b"%d" % uuid.getnode()) + b"\0" + topic.encode()).hexdigest()[:18]


class AlertIds:
    """Names a drive's alerts by their contents, so that one that is sent again from the log has the same id."""

    def __init__(self) -> None:
        self._t: float | None = None
        self._alike: Counter[str] = Counter()
        """Time stands still until a headset connects, so alerts can be wholly alike."""

    def next(self, drive: str, alert: dict[str, Any]) -> str:
        if alert.get("t") != self._t:
            self._t, self._alike = alert.get("t"), Counter()
        self._alike[content := drive + json.dumps(alert, sort_keys=True)] += 1
        return hashlib.sha256(f"{content}{self._alike[content]}".encode()).hexdigest()[:32]
