"""What a power cut or a kill left undone: a drive's summary, and alerts that were logged but never queued for MQTT."""

import json
import logging
import os
from collections import deque
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from edge.log_files import DAMAGED, LoggedDrive, logged_drives
from firmware_bridge.outputs.mqtt import AlertIds

_MOST_FILES = 40
"""Of the newest. A drive fills at most ten."""
_MOST_ALERTS = 20
"""Only a drive's last few alerts can have been on their way to the outbox."""

log = logging.getLogger(__name__)


def marked(summary: dict[str, Any], drive: str) -> dict[str, Any]:
    """Its `id` is the same whenever it is made, so that a fleet can tell a repeat."""
    return summary | {"drive": drive, "id": f"{drive}-summary"}


def recover(
    folder: Path, present_drive: str, publish: Callable[[dict[str, Any]], None], queued: Collection[str] | None = None
) -> None:
    """Give each missing summary to `publish`, and then end its drive's log with it.

    `queued` holds the ids of the latest alerts that reached the outbox. With it, any later ones are published first.
    """
    for drive in logged_drives(folder, _MOST_FILES):
        if drive.id in ("", present_drive) or drive.headers[0].get("simulated") or drive.stored_summary():
            continue
        for alert in _unqueued_alerts(drive, queued) if queued is not None else ():
            publish(alert)
        summary = drive.summary() | {"recovered": True}
        summary |= {"utc": utc} if (utc := drive.utc(summary["t"])) else {}
        publish(summary := marked(summary, drive.id))
        _append(drive.paths[-1], summary)
        log.info(
            "The drive in %s was cut off after %.0f s, and now has its summary.", drive.paths[-1].name, summary["t"]
        )


def _unqueued_alerts(drive: LoggedDrive, queued: Collection[str]) -> list[dict[str, Any]]:
    if "version" not in drive.headers[0]:  # Its alerts went out under random ids, so a repeat would look new.
        return []
    ids, later = AlertIds(), deque[dict[str, Any]](maxlen=_MOST_ALERTS)
    for record in drive.records():
        with suppress(*DAMAGED):
            if record["type"] == "alert":
                stamps = {"drive": drive.id, "id": ids.next(drive.id, record), "recovered": True}
                later.append(record | stamps | ({"utc": utc} if (utc := drive.utc(record["t"])) else {}))
                if stamps["id"] in queued:
                    later.clear()
    return list(later)


def _append(path: Path, summary: dict[str, Any]) -> None:
    """In place of any half line, which would keep other programs from reading the log."""
    with path.open("r+b") as file:
        file.truncate(file.read().rfind(b"\n") + 1)
        file.seek(0, os.SEEK_END)
        file.write(json.dumps(summary).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())
