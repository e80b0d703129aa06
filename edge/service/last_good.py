"""Choosing a model that is known to work on this machine."""

import logging
from collections.abc import Callable
from pathlib import Path

from edge.bundle import SHIPPED, Bundle, read_bundle, write_bundle
from edge.errors import CheckError, InputError
from edge.monitor import Monitor

LAST_GOOD = "last-good.vigil"

log = logging.getLogger(__name__)


def working_monitor(wanted: Path, state_dir: Path | None, start: Callable[[Bundle], Monitor]) -> tuple[Monitor, str]:
    """What `start` makes of the wanted bundle, if that raises nothing; a copy is then kept in `state_dir`.

    Otherwise of that copy, or else of the shipped model, and a sentence that says so. With no `state_dir`, the error.
    """
    try:
        monitor = start(bundle := read_bundle(wanted))
    except (CheckError, InputError, OSError) as rejection:
        for name, path in (("last good", state_dir / LAST_GOOD), ("shipped", SHIPPED)) if state_dir else ():
            try:
                monitor = start(read_bundle(path))
            except (CheckError, InputError, OSError):
                continue
            log.error("The model %s is rejected, and the %s one runs instead: %s", wanted, name, rejection)
            return monitor, f"model rejected, running the {name} one"
        raise
    if state_dir:
        _keep(bundle, state_dir / LAST_GOOD)
    return monitor, ""


def _keep(bundle: Bundle, path: Path) -> None:
    try:
        kept = read_bundle(path)
        if (kept.recipe, kept.graphs) == (bundle.recipe, bundle.graphs):
            return
    except (InputError, OSError):
        pass  # There is none yet, or it is damaged.
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_bundle(bundle, path)
    except (InputError, OSError) as error:
        log.warning("No copy of this model could be kept to fall back on: %s", error)
