"""Sleep inhibitor for a laptop that is monitoring, since a sleeping laptop gives no alerts.

It takes systemd's inhibitor lock on Linux, runs caffeinate on macOS, and sets the execution state on Windows.
"""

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
_WAIT_FOR_EOF = ["/bin/sh", "-c", "echo; read -r line"]
"""Command that prints a line and waits for its input to close. That happens however Vigil ends, and frees the lock."""
_SYSTEMD_INHIBIT = [
    "systemd-inhibit",
    "--what=idle:sleep:handle-lid-switch",
    "--who=Vigil",
    "--why=Monitoring a driver",
]
_LID_MESSAGE = "Vigil keeps this computer awake, but only with its lid open."
_FAILURE_MESSAGE = "Vigil cannot keep this computer awake (%s): turn its automatic sleep off, and keep its lid open."

log = logging.getLogger(__name__)


@contextlib.contextmanager
def keep_awake() -> Iterator[None]:
    """Hold the system's lock against sleep, and log whether that worked. It never raises, and delays nothing."""
    with contextlib.ExitStack() as cleanup:
        if sys.platform == "win32":
            set_state = ctypes.windll.kernel32.SetThreadExecutionState
            # With Modern Standby, a laptop sleeps as soon as its screen goes off.
            if set_state(ctypes.c_uint(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED | _ES_DISPLAY_REQUIRED)):
                cleanup.callback(set_state, ctypes.c_uint(_ES_CONTINUOUS))
                log.info(_LID_MESSAGE)
            else:
                log.info(_FAILURE_MESSAGE, "Windows refuses")
        else:
            _start_inhibitor(["caffeinate", "-i"] if sys.platform == "darwin" else _SYSTEMD_INHIBIT, cleanup)
        yield


def _start_inhibitor(inhibitor: list[str], cleanup: contextlib.ExitStack) -> None:
    """Start an inhibitor command, which holds its lock until `cleanup` is closed."""
    read_end, write_end = os.pipe()
    cleanup.callback(os.close, write_end)
    try:
        process = subprocess.Popen(
            [*inhibitor, *_WAIT_FOR_EOF],
            stdin=read_end,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            env=system_environment(),
            start_new_session=True,  # With no terminal, it cannot ask for a password.
        )
    except OSError:
        log.info(_FAILURE_MESSAGE, f"it has no {inhibitor[0]}")
    else:
        threading.Thread(target=_log_outcome, args=(process,), name="awake", daemon=True).start()
    finally:
        os.close(read_end)


def _log_outcome(process: "subprocess.Popen[str]") -> None:
    """Log whether the inhibitor got its lock."""
    assert process.stdout and process.stderr
    with process:
        if process.stdout.readline():
            log.info(_LID_MESSAGE if sys.platform == "darwin" else "Vigil keeps this computer awake.")
        else:
            log.info(_FAILURE_MESSAGE, process.stderr.read().strip().rpartition("\n")[2].rstrip("."))
