"""A name for this device that lasts, and tells nothing about it."""

import contextlib
import hashlib
import uuid
from pathlib import Path

SOURCES = (Path("/sys/firmware/devicetree/base/serial-number"), Path("/etc/machine-id"))
"""Cards cloned from one image can share a machine id, and only a Pi or a Jetson has the serial number."""


def client_id(topic: str) -> str:
    """23 letters and digits, which is what every MQTT broker must take. Two Vigils on one machine differ by topic."""
    known = b""
    for path in SOURCES:
        with contextlib.suppress(OSError):
            known += path.read_bytes().strip()
    return "vigil" + hashlib.sha256((known or b"%d" % uuid.getnode()) + b"\0" + topic.encode()).hexdigest()[:18]
