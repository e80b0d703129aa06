"""The `vigil` command line, and the Python API."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edge.alerts import AlertSettings
    from edge.errors import InputError
    from edge.records import Alert, Estimate, Event, Status
    from vigil.api import Scorer, score_file

__version__ = "0.2.0"
__all__ = ["Alert", "AlertSettings", "Estimate", "Event", "InputError", "Scorer", "Status", "score_file"]
_HOMES = {"AlertSettings": "edge.alerts", "InputError": "edge.errors", "Scorer": "vigil.api", "score_file": "vigil.api"}


def __getattr__(name: str) -> Any:
    """Imported when first used, so that a command loads only what it needs."""
    if name not in __all__:
        raise AttributeError(f"module 'vigil' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES.get(name, "edge.records")), name)
