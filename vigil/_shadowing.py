"""Detection of a user's own `edge/` or `train.py`, which Python would import in place of Vigil's package."""

import importlib.util
import sys
from pathlib import Path

PACKAGES = ("edge", "export", "firmware_bridge", "quantize", "train")
ALWAYS_NEEDED = ("edge", "firmware_bridge")


def shadowing_problem(name: str) -> str | None:
    """Return a message if importing `name` would not give Vigil's own package. No code of the user's is run."""
    if getattr(sys, "frozen", False) or not (spec := importlib.util.find_spec(name)):
        return None
    if spec.origin and Path(spec.origin).resolve().parents[1] == Path(__file__).resolve().parents[1]:
        return None
    location = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return f"{location} hides Vigil's own package '{name}': rename it, or run Python from another folder"
