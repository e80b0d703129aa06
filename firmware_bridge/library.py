"""Loader for BrainFlow's native library."""

import functools
import importlib.resources
import os
import platform
import re
from pathlib import Path
from types import ModuleType, SimpleNamespace

from firmware_bridge.errors import BoardError

__all__ = ["BUILD_GUIDE", "LIBRARY_VARIABLE", "brainflow", "why_not_loaded"]

BUILD_GUIDE = "https://brainflow.readthedocs.io/en/stable/BuildBrainFlow.html"
LIBRARY_VARIABLE = "VIGIL_BRAINFLOW_LIBRARY"
"""Environment variable with the path of a libBoardController.so to load in place of the wheel's."""


@functools.cache
def brainflow() -> ModuleType:
    """BrainFlow's `board_shim` module, with its native library loaded and its own log switched off."""
    custom = os.environ.get(LIBRARY_VARIABLE)
    try:
        from brainflow import board_shim

        # BrainFlow asks for the files of a module. Before Python 3.12 that fails, and its fallback needs pkg_resources.
        files = (
            SimpleNamespace(joinpath=lambda _: Path(custom).resolve())
            if custom
            else importlib.resources.files("brainflow")
        )
        board_shim.files = lambda _module: files
        board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError, AttributeError) as error:  # AttributeError: a library that lacks a function.
        cause = _likely_cause(str(error), custom)
        raise BoardError(
            f"BrainFlow's library does not load on this {platform.machine()} machine ({error}). {cause}. "
            f"A Cyton, a Muse and LSL work without it. For other boards, build it as {BUILD_GUIDE} describes, "
            f"and give its path as brainflow_library in the config, or in {LIBRARY_VARIABLE}"
        ) from error
    return board_shim


def _likely_cause(error: str, custom: str | None) -> str:
    """Explain the dynamic loader's `error`. The loader also says "No such file" of a library for another processor."""
    if re.search(r"version `\w+_[\d.]+' not found", error):
        return "It was built on a newer system than this one"
    if "cannot open shared object" in error and not error.startswith(str(Path(custom).resolve()) if custom else "/"):
        return "A library that it needs is not installed"
    if custom:
        return f"{custom} is not a libBoardController.so of this BrainFlow version and processor"
    return "Its wheel has none for ARM Linux"


@functools.cache
def why_not_loaded() -> str | None:
    """Return why BrainFlow does not load here, or None if it does.

    The result is cached, since each failed attempt lengthens LD_LIBRARY_PATH.
    """
    try:
        brainflow()
    except BoardError as error:
        return str(error)
    return None
