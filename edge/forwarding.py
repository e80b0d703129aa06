"""Forwarding of released names from their old paths to the code in `_older`."""

import importlib
from collections.abc import Callable
from typing import Any


def to_older(module: str, *names: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for `module` that finds `names` in its package's `_older`, imported only then."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module '{module}' has no attribute '{name}'")
        return getattr(importlib.import_module(f"{module.partition('.')[0]}._older"), name)

    return find
