"""What a device runs, as MQTT's `device` topic and the headers of its logs give it. docs/fleet.md lists the fields."""

import socket
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from edge import __version__
from edge.pipeline import PipelineSettings
from edge.runtimes import default_runtime
from edge.service.config import Config

__all__: list[str] = []

_LONGEST_TEXT = 400


def describe(
    config: Config, settings: PipelineSettings | None, rejected: str | None = None, problems: Sequence[str] = ()
) -> dict[str, Any]:
    """The fields, as JSON holds them. A service that cannot start has no `settings`."""
    fields: dict[str, Any] = {
        "version": __version__,
        "host": socket.gethostname(),
        **dict.fromkeys(("bundle", "model", "runtime", "precision", "profile", "alerts")),
        "headset": "lsl" if config.lsl is not None else config.board or None,
        "rejected": rejected and rejected[:_LONGEST_TEXT],
        "problems": [problem[:_LONGEST_TEXT] for problem in problems],
    }
    if not settings:
        return fields
    bundle = settings.model
    runtime = settings.runtime or default_runtime(bundle.runtimes, settings.providers)
    return fields | {
        "bundle": bundle.full_fingerprint,
        "model": bundle.model[:_LONGEST_TEXT],
        "runtime": runtime,
        "precision": settings.precision,
        "profile": settings.profile and settings.profile.fingerprint,
        "alerts": asdict(settings.alerts),
    }
