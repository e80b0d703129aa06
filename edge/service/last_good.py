"""Choosing a model that is known to work on this machine."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from edge.bundle import SHIPPED, Bundle, read_bundle, write_bundle
from edge.errors import CheckError, InputError
from edge.forwarding import to_older

__all__ = ["LAST_GOOD"]

LAST_GOOD = "last-good.vigil"
_Started = TypeVar("_Started")

log = logging.getLogger(__name__)


def start_working_model(
    wanted: Path, state_dir: Path | None, start: Callable[[Bundle], _Started]
) -> tuple[_Started, str]:
    """What `start` makes of the wanted bundle, if that raises nothing; a copy is then kept in `state_dir`.

    Otherwise of that copy, or else of the shipped model, and a sentence that says so. With no `state_dir`, the error.
    """
    try:
        started = start(bundle := read_bundle(wanted))
    except (CheckError, InputError, OSError) as rejection:
        for name, path in (("last good", state_dir / LAST_GOOD), ("shipped", SHIPPED)) if state_dir else ():
            try:
                started = start(read_bundle(path))
            except (CheckError, InputError, OSError):
                continue
            log.error("The model %s is rejected, and the %s one runs instead: %s", wanted, name, rejection)
            return started, f"model rejected, running the {name} one"
        raise
    if state_dir:
        _keep(bundle, state_dir / LAST_GOOD)
    return started, ""


def _keep(bundle: Bundle, path: Path) -> None:
    try:
        kept = read_bundle(path)
        graphs = [(each.graphs, each.tracker and each.tracker.graphs) for each in (kept, bundle)]
        if kept.recipe == bundle.recipe and graphs[0] == graphs[1]:
            return
    except (InputError, OSError):
        pass  # There is none yet, or it is damaged.
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_bundle(bundle, path)
    except (InputError, OSError) as error:
        log.warning("No copy of this model could be kept to fall back on: %s", error)


__getattr__ = to_older(__name__, "working_monitor")
