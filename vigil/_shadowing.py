"""A user's own `edge/` or `train.py`, which Python would import in place of ours."""

import importlib.util
import sys
from pathlib import Path

PACKAGES = ("edge", "export", "firmware_bridge", "quantize", "train")
ALWAYS_NEEDED = ("edge", "firmware_bridge")


def shadowing_problem(name: str) -> str | None:
    """What is wrong, if that name leads anywhere but beside this package. Nothing of the user's is run."""
    if getattr(sys, "frozen", False) or not (spec := importlib.util.find_spec(name)):
        return None
    if spec.origin and Path(spec.origin).resolve().parents[1] == Path(__file__).resolve().parents[1]:
        return None
    place = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return f"{place} hides Vigil's own package '{name}': rename it, or run Python from another folder"
