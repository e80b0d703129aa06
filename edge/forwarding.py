"""Keeping a released name at its old path, without keeping its code there."""

import importlib
from collections.abc import Callable
from typing import Any


def to_older(module: str, *names: str) -> Callable[[str], Any]:
    """A `__getattr__` for that module. It finds those names in its package's `_older`, which only then is imported."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module '{module}' has no attribute '{name}'")
        return getattr(importlib.import_module(f"{module.partition('.')[0]}._older"), name)

    return find
