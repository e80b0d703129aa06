"""Time and peak memory of whole processes. Commands take turns, so that a busy machine slows them equally."""

import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

VIGIL = (sys.executable, "-m", "vigil")
# A child's peak memory starts at its parent's, so a small process stands between.
_MEASURE_SCRIPT = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


class Cost(NamedTuple):
    """A process's elapsed time and peak memory."""

    seconds: float
    mebibytes: float


def run_until_exit(*command: object) -> Cost:
    """Run a command to its end, and return its cost."""
    result = subprocess.run([sys.executable, "-c", _MEASURE_SCRIPT, *map(str, command)], capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(result.stderr)
    return Cost(*map(float, result.stdout.split()))


def run_until_ready(*command: object) -> Cost:
    """Run a command until it tells systemd that it is ready, and return its cost so far."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := f"{folder}/notify")
        systemd.settimeout(30)
        start, environment = time.perf_counter(), os.environ | {"NOTIFY_SOCKET": address}
        quiet = subprocess.DEVNULL
        with subprocess.Popen(list(map(str, command)), env=environment, stdout=quiet, stderr=quiet) as process:
            try:
                while b"READY=1" not in systemd.recv(4096):
                    pass
                seconds = time.perf_counter() - start
                status = Path(f"/proc/{process.pid}/status").read_text()
                return Cost(seconds, int(status.partition("VmHWM:")[2].split()[0]) / 1024)
            finally:
                process.terminate()


def measure_interleaved(runs: Mapping[str, Callable[[], Cost]], rounds: int) -> dict[str, Cost]:
    """Run the commands in turn `rounds` times, and return the median time and the largest memory of each."""
    costs = zip(*([run() for run in runs.values()] for _ in range(rounds)), strict=True)
    return {
        name: Cost(statistics.median(c.seconds for c in repeats), max(c.mebibytes for c in repeats))
        for name, repeats in zip(runs, costs, strict=True)
    }
