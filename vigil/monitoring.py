"""Released names for older programs that build a monitor themselves. New code uses edge.pipeline."""

from vigil._older import Show as Show
from vigil._older import follow, follow_live, live_source, make_monitor, with_alerts
from vigil.flags import (
    add_bundle_flag,
    add_config_flags,
    add_connection_flags,
    add_model_flags,
    add_providers_flag,
    add_signal_flags,
    config_of,
    positive,
    read_options,
)

__all__ = [
    "add_bundle_flag",
    "add_config_flags",
    "add_connection_flags",
    "add_model_flags",
    "add_providers_flag",
    "add_signal_flags",
    "config_of",
    "follow",
    "follow_live",
    "live_source",
    "make_monitor",
    "positive",
    "read_options",
    "with_alerts",
]
