"""The `vigil` command line and the Python API.

Start at `cli`, which runs one of the `commands`, or at `api`. Code that a command needs beyond its own file is in
`scoring`, `report` and the private modules.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edge.alerts import AlertSettings
    from edge.errors import InputError
    from edge.records import Alert, Estimate, Event, Status
    from vigil.api import Scorer, features, score_file

__version__: str
__all__ = ["Alert", "AlertSettings", "Estimate", "Event", "InputError", "Scorer", "Status", "features", "score_file"]
_MODULE_BY_NAME = {"__version__": "edge", "AlertSettings": "edge.alerts", "InputError": "edge.errors"}
_MODULE_BY_NAME |= dict.fromkeys(("Scorer", "features", "score_file"), "vigil.api")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that a command loads only what it needs."""
    if name not in __dir__():
        raise AttributeError(f"module 'vigil' has no attribute '{name}'")
    from vigil._shadowing import ALWAYS_NEEDED, shadowing_problem

    if problem := next(filter(None, map(shadowing_problem, ALWAYS_NEEDED)), None):
        raise ImportError(problem)
    return getattr(importlib.import_module(_MODULE_BY_NAME.get(name, "edge.records")), name)
