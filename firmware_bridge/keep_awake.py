"""Keeping a laptop from sleeping while it monitors. A laptop that sleeps is silent."""

import contextlib
import ctypes
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator

from firmware_bridge.outputs._audio import system_environment

__all__ = ["keep_awake"]

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED, _ES_DISPLAY_REQUIRED = 0x80000000, 0x1, 0x2
_UNTIL_WE_END = ["/bin/sh", "-c", "echo; read -r line"]
"""Its input closes however Vigil ends, so no lock outlives that."""
_INHIBIT = ["systemd-inhibit", "--what=idle:sleep:handle-lid-switch", "--who=Vigil", "--why=Monitoring a driver"]
_KEEP_THE_LID_OPEN = "Vigil keeps this computer awake, but only with its lid open."
_CANNOT = "Vigil cannot keep this computer awake (%s): turn its automatic sleep off, and keep its lid open."

log = logging.getLogger(__name__)


@contextlib.contextmanager
def keep_awake() -> Iterator[None]:
    """Hold the system's lock against sleep, and log whether that worked. It never raises, and delays nothing."""
    with contextlib.ExitStack() as held:
        if sys.platform == "win32":
            set_state = ctypes.windll.kernel32.SetThreadExecutionState
            # With Modern Standby, a laptop sleeps as soon as its screen goes off.
            if set_state(ctypes.c_uint(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED | _ES_DISPLAY_REQUIRED)):
                held.callback(set_state, ctypes.c_uint(_ES_CONTINUOUS))
                log.info(_KEEP_THE_LID_OPEN)
            else:
                log.info(_CANNOT, "Windows refuses")
        else:
            _run_under(["caffeinate", "-i"] if sys.platform == "darwin" else _INHIBIT, held)
        yield


def _run_under(inhibitor: list[str], held: contextlib.ExitStack) -> None:
    theirs, ours = os.pipe()
    held.callback(os.close, ours)
    try:
        process = subprocess.Popen(
            [*inhibitor, *_UNTIL_WE_END],
            stdin=theirs,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            env=system_environment(),
            start_new_session=True,  # With no terminal, it cannot ask for a password.
        )
    except OSError:
        log.info(_CANNOT, f"it has no {inhibitor[0]}")
    else:
        threading.Thread(target=_report, args=(process,), name="awake", daemon=True).start()
    finally:
        os.close(theirs)


def _report(process: "subprocess.Popen[str]") -> None:
    assert process.stdout and process.stderr
    with process:
        if process.stdout.readline():
            log.info(_KEEP_THE_LID_OPEN if sys.platform == "darwin" else "Vigil keeps this computer awake.")
        else:
            log.info(_CANNOT, process.stderr.read().strip().rpartition("\n")[2].rstrip("."))
