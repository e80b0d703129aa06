"""Model fallback: the choice of a bundle that works on this machine, and the copies that are kept to go back to.

deploy/files/rollback.sh goes back with one rename, of the last good bundle to the withdrawn one.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from edge.bundle import SHIPPED, Bundle, read_bundle, write_bundle
from edge.errors import CheckError, InputError
from edge.forwarding import to_older

__all__ = ["LAST_GOOD"]

LAST_GOOD, PREVIOUS, WITHDRAWN = "last-good.vigil", "previous.vigil", "withdrawn.vigil"
_UNUSABLE = (CheckError, InputError, OSError)
_Started = TypeVar("_Started")

log = logging.getLogger(__name__)


def start_working_model(
    wanted: Path,
    state_dir: Path | None,
    start: Callable[[Bundle], _Started],
    on_rejected: Callable[[str], None] = lambda _: None,
) -> tuple[_Started, str]:
    """Call `start` on the `wanted` bundle, or else on a fallback, and return its result and a note.

    A bundle that starts is copied to `state_dir`, and the note is empty. If it fails, the last good copy, the one
    before that and the shipped model are tried in turn. The note then says which runs, and `on_rejected` is called with
    the reason. With no `state_dir` there is no fallback, and the error is raised.
    """
    verdict = "rejected"
    try:
        bundle = read_bundle(wanted)
        if state_dir and _holds(state_dir / WITHDRAWN, bundle):
            verdict = "rolled back"
            raise CheckError(f"bundle {bundle.full_fingerprint} was withdrawn with rollback.sh")
        started = start(bundle)
    except _UNUSABLE as rejection:
        fallbacks = {"last good": state_dir / LAST_GOOD, "previous": state_dir / PREVIOUS} if state_dir else {}
        for name, path in (fallbacks | {"shipped": SHIPPED}).items() if state_dir else ():
            with suppress(*_UNUSABLE):
                started = start(read_bundle(path))
                log.error("The model %s is %s, and the %s one runs instead: %s", wanted, verdict, name, rejection)
                on_rejected(str(rejection))
                return started, f"model {verdict}, running the {name} one"
        raise
    if state_dir:
        _store_last_good(bundle, state_dir)
    return started, ""


def _try_read(path: Path) -> Bundle | None:
    """Return the bundle at `path`, or None if it is absent or damaged."""
    with suppress(InputError, OSError):
        return read_bundle(path)
    return None


def _holds(path: Path, bundle: Bundle) -> bool:
    return (kept := _try_read(path)) is not None and kept.full_fingerprint == bundle.full_fingerprint


def _store_last_good(bundle: Bundle, state_dir: Path) -> None:
    """Store a bundle as the last good one. Each step is atomic, and leaves files that the next start can use."""
    last = _try_read(state_dir / LAST_GOOD)
    if last and last.full_fingerprint == bundle.full_fingerprint:
        return
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        if last:
            (state_dir / LAST_GOOD).replace(state_dir / PREVIOUS)
        write_bundle(bundle, state_dir / LAST_GOOD)
        (state_dir / WITHDRAWN).unlink(missing_ok=True)
        if not last and _holds(state_dir / PREVIOUS, bundle):
            (state_dir / PREVIOUS).unlink()
    except (InputError, OSError) as error:
        log.warning("No copy of this model could be kept to fall back on: %s", error)


__getattr__ = to_older(__name__, "working_monitor")
