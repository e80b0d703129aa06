"""Loading BrainFlow."""

import functools
import importlib.resources
import platform
from types import ModuleType

from firmware_bridge.errors import BoardError

BUILD_GUIDE = "https://brainflow.readthedocs.io/en/stable/BuildBrainFlow.html"


@functools.cache
def brainflow() -> ModuleType:
    """BrainFlow's `board_shim` module, with its native library loaded and its own log switched off."""
    from brainflow import board_shim

    # BrainFlow asks for the files of a module. Before Python 3.12 that fails, and its fallback needs pkg_resources.
    board_shim.files = lambda _module: importlib.resources.files("brainflow")
    try:
        board_shim.BoardShim.disable_board_logger()
    except OSError as error:
        raise BoardError(
            f"BrainFlow's library does not load on this {platform.machine()} machine ({error}). "
            f"Its wheel has none for ARM Linux: build BrainFlow from source as {BUILD_GUIDE} describes"
        ) from error
    return board_shim
