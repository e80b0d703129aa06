"""Timing whole processes. Commands take turns, so that a busy machine slows them alike."""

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
_MEASURING = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


class Cost(NamedTuple):
    seconds: float
    mebibytes: float


def to_the_end(*command: object) -> Cost:
    done = subprocess.run([sys.executable, "-c", _MEASURING, *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(*map(float, done.stdout.split()))


def to_ready(*command: object) -> Cost:
    """Until it tells systemd that it is ready."""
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


def in_turns(runs: Mapping[str, Callable[[], Cost]], rounds: int) -> dict[str, Cost]:
    """The median time and the largest memory of each."""
    costs = zip(*([run() for run in runs.values()] for _ in range(rounds)), strict=True)
    return {
        name: Cost(statistics.median(c.seconds for c in own), max(c.mebibytes for c in own))
        for name, own in zip(runs, costs, strict=True)
    }
