"""A month of simulated signal through a device, fast: `python -m benchmarks.soak [DAYS]`. It exits with 1 on a fault.

The device's own parts run, from the dispatcher on: outputs on their threads, both logs, and the state that a restart
takes over. They write to a small disk of their own, which is filled from time to time. That needs Linux's `unshare`.
"""

import contextlib
import gc
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from edge.records import LEVELS, Alert, Estimate, Record
from edge.service.config import Config
from edge.service.device import Device
from edge.service.logs import LogSettings
from edge.service.requests import Requests
from edge.simulation import simulated_drive
from firmware_bridge.outputs.update import Update
from firmware_bridge.outputs.worker import Calling
from firmware_bridge.timeline import Chunk

RATE, DAY, STRETCH_SECONDS = 250, 86_400, 600
DISK_MIB = 48
MOST_GROWTH_MIB = 3.0
UNKNOWN_AFTER_SECONDS = 3.0
"""Of silence, as docs/alerts.md promises."""
TROUBLES = {"none": 0.6, "dropout": 0.25, "railed": 0.1, "packet loss": 0.05}
"""The share of stretches that has each."""
RESTARTS, DISK_CHANGES = 0.05, 0.02
"""The chance of each after a stretch. The disk is full about half of the time."""
_LOUD = LEVELS.index("warning")
_INSIDE = "VIGIL_SOAK_DISK"


class Soak:
    def __init__(self, disk: Path) -> None:
        log = LogSettings(disk / "log", max_mib=4, raw=True, raw_max_mib=16)
        self._config = replace(Config("cyton", serial_port="unused"), channels=tuple("1234"), log=log, state_dir=disk)
        self._filler, self._rng = disk / "filler", np.random.default_rng(0)
        self._drives = [simulated_drive(STRETCH_SECONDS, seed=seed) for seed in range(4)]
        self.counts: Counter[str] = Counter()
        self.faults: Counter[str] = Counter()
        self._start()

    def stretch(self, may_restart: bool) -> None:
        """Ten minutes from awake to drowsy, with its trouble, and then perhaps a restart or a change of the disk."""
        samples, lost, dead = self._troubled()
        edges = np.cumsum(self._rng.integers(RATE // 5, 30 * RATE, STRETCH_SECONDS))
        edges = np.union1d(edges[edges < len(lost)], [0, dead.start, dead.stop, len(lost)])
        for start, end in pairwise(edges.tolist()):
            self._push(Chunk(samples[:, start:end], lost[start:end]), start in dead, end - dead.start)
        if self._rng.random() < DISK_CHANGES:
            self._change_disk()
        if may_restart and self._rng.random() < RESTARTS:
            self._restart()

    def _start(self) -> None:
        self._device = Device(self._config, self._count, Requests(), lambda: Calling(self._check_told))

    def _troubled(self) -> tuple[np.ndarray, np.ndarray, range]:
        """Samples, which are lost, and the range in which there is no signal."""
        samples = self._drives[self._rng.integers(len(self._drives))].copy()
        lost, trouble = np.zeros(samples.shape[1], dtype=bool), self._rng.choice(list(TROUBLES), p=[*TROUBLES.values()])
        start = int(self._rng.integers(len(lost)))
        dead = range(start, min(len(lost), start + int(RATE * 10 ** self._rng.uniform(0, 2.5))))
        self.counts[trouble] += 1
        if trouble == "dropout":
            lost[dead] = True
        elif trouble == "railed":
            samples[:, dead] = 187_500
        else:
            lost[dead] = self._rng.random(len(dead)) < 0.3 * (trouble == "packet loss")
            dead = range(0)
        samples[:, lost] = np.nan
        return samples, lost, dead

    def _push(self, chunk: Chunk, is_dead: bool, dead_samples: int) -> None:
        dispatcher = self._device.dispatcher
        before = dispatcher.state.level
        dispatcher.push(chunk)
        dispatcher.heartbeat()
        # A railed signal is judged a window at a time.
        patience = UNKNOWN_AFTER_SECONDS if chunk.lost.all() else 10.0
        if is_dead and dead_samples > patience * RATE:
            self.counts["looks at a device without signal"] += 1
            self.faults["awake without signal"] += dispatcher.state.state == "awake"
            self.faults["silent without signal"] += dispatcher.state.level in ("none", "advisory")
        # By then, whatever the good signal before it showed has been reported.
        if is_dead and dead_samples - len(chunk.lost) > 10 * RATE and LEVELS.index(before) >= _LOUD:
            self.counts["looks at a loud alert without signal"] += 1
            self.faults["alerts lost with the signal"] += LEVELS.index(dispatcher.state.level) < _LOUD

    def _restart(self) -> None:
        before = self._device.dispatcher.state.level
        is_full = self._filler.exists()
        self._device.finish()
        self._start()
        gc.collect()  # A real restart takes the old device with it.
        self.counts["restarts"] += 1
        if LEVELS.index(before) >= _LOUD:
            self.counts[f"restarts under a loud alert{', on a full disk' * is_full}"] += 1
            self.faults["alerts lost in a restart"] += self._device.dispatcher.state.level != before

    def _change_disk(self) -> None:
        if self._filler.exists():
            self._filler.unlink()
            return
        self.counts["times that the disk filled"] += 1
        with contextlib.suppress(OSError), self._filler.open("wb", buffering=0) as file:
            while file.write(bytes(4096)):
                pass

    def _count(self, record: Record | Alert) -> None:
        if isinstance(record, Estimate):
            self.counts["estimates"] += 1

    def _check_told(self, update: Update) -> None:
        self.faults["awake without signal"] += update.state.state == "awake" and update.state.signal == "lost"


def resident_mib() -> float:
    return int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024


def main(days: int, disk: Path) -> int:
    logging.disable(logging.WARNING)
    soak, sizes, started = Soak(disk), [], time.monotonic()
    for day in range(days):
        today = []
        for _ in range(DAY // STRETCH_SECONDS):
            soak.stretch(may_restart=day == 0 or day >= days // 2)  # In between, a restart would hide a leak.
            today.append(resident_mib())
        sizes.append(float(np.median(today)))
        print(f"day {day + 1}: {sizes[-1]:.1f} MiB", file=sys.stderr)
    # The first day fills the queues and the allocator's pools.
    growth = max(sizes) - sizes[min(1, days - 1)]
    print(f"{days} days of simulated signal in {(time.monotonic() - started) / 60:.0f} minutes")
    print(*(f"{count:8} {name}" for name, count in sorted(soak.counts.items()) if name != "none"), sep="\n")
    print(f"Memory grew by {growth:.1f} MiB from the second day on.")
    print(*(f"{count:8} {name}" for name, count in sorted(soak.faults.items())), sep="\n")
    return int(any(soak.faults.values()) or growth > MOST_GROWTH_MIB)


if __name__ == "__main__":
    if inside := os.environ.get(_INSIDE):
        sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 30, Path(inside)))
    with tempfile.TemporaryDirectory() as folder:
        mounted = ["unshare", "-rm", "sh", "-c", f'mount -t tmpfs -o size={DISK_MIB}m none "$0" && exec "$@"', folder]
        line = [*mounted, sys.executable, "-m", "benchmarks.soak", *sys.argv[1:]]
        sys.exit(subprocess.run(line, env=os.environ | {_INSIDE: folder, "OPENBLAS_NUM_THREADS": "1"}).returncode)
