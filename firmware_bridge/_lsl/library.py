"""Loading pylsl."""

import functools
import importlib.util
import os
from pathlib import Path
from types import ModuleType

from firmware_bridge.errors import BoardError, how_to_add

MISSING = f"LSL needs pylsl: {how_to_add('lsl')}"


def is_installed() -> bool:
    return importlib.util.find_spec("pylsl") is not None


@functools.cache
def pylsl() -> ModuleType:
    """Raises BoardError if it is absent, or has no liblsl."""
    if not is_installed():
        raise BoardError(MISSING)
    # pylsl has no liblsl for ARM Linux, and mne-lsl has. To import that would bring in all of MNE and scipy.
    if not _libraries("pylsl", "lib") and (borrowed := _libraries("mne_lsl", "lsl/lib")):
        os.environ.setdefault("PYLSL_LIB", str(borrowed[0]))
    try:
        return importlib.import_module("pylsl")
    except (RuntimeError, OSError, AttributeError) as error:
        raise BoardError(
            f"pylsl finds no liblsl that loads here ({str(error).splitlines()[0]}): "
            "install mne-lsl, which has one, or give the path of one in PYLSL_LIB"
        ) from error


def _libraries(package: str, folder: str) -> list[Path]:
    found = importlib.util.find_spec(package)
    return sorted(Path(found.origin).parent.glob(f"{folder}/*lsl.*")) if found and found.origin else []
