"""The description of what a device runs, for MQTT's `device` topic and its logs. docs/fleet.md lists the fields."""

import socket
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from edge import __version__
from edge.pipeline import PipelineSettings
from edge.runtimes import default_runtime
from edge.service.config import Config

__all__: list[str] = []

_MAX_TEXT_LENGTH = 400


def describe(
    config: Config, settings: PipelineSettings | None, rejected: str | None = None, problems: Sequence[str] = ()
) -> dict[str, Any]:
    """Return the device's description as a dict for JSON. A service that cannot start has no `settings`."""
    fields: dict[str, Any] = {
        "version": __version__,
        "host": socket.gethostname(),
        **dict.fromkeys(("bundle", "model", "runtime", "precision", "profile", "alerts")),
        "headset": "lsl" if config.lsl is not None else config.board or None,
        "rejected": rejected and rejected[:_MAX_TEXT_LENGTH],
        "problems": [problem[:_MAX_TEXT_LENGTH] for problem in problems],
    }
    if not settings:
        return fields
    bundle = settings.model
    runtime = settings.runtime or default_runtime(bundle.runtimes, settings.providers)
    return fields | {
        "bundle": bundle.full_fingerprint,
        "model": bundle.model[:_MAX_TEXT_LENGTH],
        "runtime": runtime,
        "precision": settings.precision,
        "profile": settings.profile and settings.profile.fingerprint,
        "alerts": asdict(settings.alerts),
    }
