"""Estimates and alerts as LSL streams, for a lab's recorder. docs/outputs.md describes them."""

import json
import math
from dataclasses import dataclass
from typing import Any

from firmware_bridge.lsl._inlet import pylsl
from firmware_bridge.outputs._delivery import client_id
from firmware_bridge.outputs.update import Update

__all__ = ["LslOutSettings"]


@dataclass(frozen=True)
class LslOutSettings:
    """Settings of the LSL output. `name` is the prefix of each stream's name."""

    name: str = "Vigil"

    def __post_init__(self) -> None:
        if not (0 < len(self.name) <= 100 and self.name.isprintable()):
            raise ValueError("name must have 1 to 100 printable characters")


class LslOut:
    """LSL output. Its streams are created at the first update, which says whether the signal is simulated."""

    def __init__(self, settings: LslOutSettings) -> None:
        self._name, self._lsl = settings.name, pylsl()
        self._outlets: dict[str, Any] = {}

    def send(self, update: Update) -> None:
        state, record = update
        self._outlets = self._outlets or self._open(f"{self._name} (simulated)" if state.simulated else self._name)
        if not record or record["type"] == "event":
            return
        stamp = self._lsl.local_clock() - max(0.0, state.t - record["t"])
        if record["type"] != "estimate":
            self._outlets["alerts"].push_sample([json.dumps(record)], stamp)
        # A lost signal ends the last estimate at once.
        if record["type"] == "estimate" or record.get("signal") == "lost":
            self._outlets["PERCLOS"].push_sample([math.nan if state.perclos is None else state.perclos], stamp)

    def close(self) -> None:
        """Drop the outlets, since pylsl ends a stream when nothing refers to it."""
        self._outlets = {}

    def _open(self, name: str) -> dict[str, Any]:
        outlets = {}
        for label, kind, channel_format in (("PERCLOS", "Drowsiness", "float32"), ("alerts", "Markers", "string")):
            # With a source id, a recorder finds the stream again after a restart.
            title = f"{name} {label}"
            description = self._lsl.StreamInfo(
                title, kind, 1, self._lsl.IRREGULAR_RATE, channel_format, client_id(title)
            )
            description.set_channel_labels([label])
            outlets[label] = self._lsl.StreamOutlet(description)
        return outlets
