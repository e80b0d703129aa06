"""Soak test on a month of simulated signal: `python -m benchmarks.soak [DAYS]`. It exits with 1 on a fault.

The device's own parts run, from the dispatcher on: outputs on their threads, both logs, and the state that a restart
takes over. They write to a small disk of their own, which is filled from time to time. That needs Linux's `unshare`.
"""

import contextlib
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
from tqdm import tqdm

from edge.records import LEVELS, Alert, Estimate, Record
from edge.service.config import Config
from edge.service.device import Device
from edge.service.logs import LogSettings
from edge.service.requests import Requests
from edge.simulation import simulated_drive
from firmware_bridge.outputs.update import Update
from firmware_bridge.outputs.worker import Calling
from firmware_bridge.timeline import Chunk

RATE, DAY, SEGMENT_SECONDS = 250, 86_400, 600
DISK_MIB = 48
MAX_GROWTH_MIB = 3.0
UNKNOWN_AFTER_SECONDS = 3.0
"""Silence after which the state must be unknown, as docs/alerts.md promises."""
SIGNAL_FAULTS = {"none": 0.6, "dropout": 0.25, "railed": 0.1, "packet loss": 0.05}
"""Share of segments with each kind of signal fault."""
DISK_TOGGLE_PROB = 0.02
"""Probability at each segment that the disk is filled or freed. It is full about half of the time."""
MEAN_RUN_SEGMENTS = 20
_LOUD = LEVELS.index("warning")
_DISK_VARIABLE = "VIGIL_SOAK_DISK"


@dataclass
class Tally:
    """Results of a run. `resident_mib` is the memory after each segment, and `level` is the alert at the end."""

    counts: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    resident_mib: list[float] = field(default_factory=list)
    level: str = "none"


class Run:
    """One process of the service, from its start to its end."""

    def __init__(self, disk: Path, seed: int) -> None:
        log = LogSettings(disk / "log", max_mib=4, raw=True, raw_max_mib=16)
        config = Config("cyton", serial_port="unused", channels=tuple("1234"), log=log, state_dir=disk)
        self._filler, self._rng = disk / "filler", np.random.default_rng(seed)
        self._drives = [simulated_drive(SEGMENT_SECONDS, seed=seed + k) for k in range(4)]
        self._tally = Tally()
        self.counts, self.faults = self._tally.counts, self._tally.faults
        self._device = Device(config, self._count_record, Requests(), lambda: Calling(self._verify_update))

    def play(self, segments: int, level_before: str) -> Tally:
        """Play `segments` segments, each ten minutes from awake to drowsy with a random signal fault or none."""
        if LEVELS.index(level_before) >= _LOUD:
            self.counts[f"restarts under a loud alert{', on a full disk' * self._filler.exists()}"] += 1
            self.faults["alerts lost in a restart"] += self._device.dispatcher.state.level != level_before
        for _ in range(segments):
            if self._rng.random() < DISK_TOGGLE_PROB:
                self._toggle_disk()
            samples, lost, dead = self._make_segment()
            boundaries = np.cumsum(self._rng.integers(RATE // 5, 30 * RATE, SEGMENT_SECONDS))
            for start, end in pairwise(
                np.union1d(boundaries[boundaries < len(lost)], [0, dead.start, dead.stop, len(lost)]).tolist()
            ):
                self._push(Chunk(samples[:, start:end], lost[start:end]), start in dead, end - dead.start)
            self._tally.resident_mib.append(resident_mib())
        self._device.finish()
        self._tally.level = self._device.dispatcher.state.level
        return self._tally

    def _make_segment(self) -> tuple[np.ndarray, np.ndarray, range]:
        """Return a segment's samples (channels, n), its mask of lost samples (n,), and the range with no signal."""
        samples = self._drives[self._rng.integers(len(self._drives))].copy()
        lost, kind = (
            np.zeros(samples.shape[1], dtype=bool),
            self._rng.choice(list(SIGNAL_FAULTS), p=[*SIGNAL_FAULTS.values()]),
        )
        start = int(self._rng.integers(len(lost)))
        dead = range(start, min(len(lost), start + int(RATE * 10 ** self._rng.uniform(0, 2.5))))
        self.counts[kind] += 1
        if kind == "dropout":
            lost[dead] = True
        elif kind == "railed":
            samples[:, dead] = 187_500
        else:
            lost[dead] = self._rng.random(len(dead)) < 0.3 * (kind == "packet loss")
            dead = range(0)
        samples[:, lost] = np.nan
        return samples, lost, dead

    def _push(self, chunk: Chunk, is_dead: bool, dead_samples: int) -> None:
        """Push a chunk, and count a fault if the device reads awake, stays silent or drops an alert without signal."""
        dispatcher = self._device.dispatcher
        before = dispatcher.state.level
        dispatcher.push(chunk)
        dispatcher.heartbeat()
        # A railed signal is judged a window at a time.
        grace_seconds = UNKNOWN_AFTER_SECONDS if chunk.lost.all() else 10.0
        if is_dead and dead_samples > grace_seconds * RATE:
            self.counts["looks at a device without signal"] += 1
            self.faults["awake without signal"] += dispatcher.state.state == "awake"
            self.faults["silent without signal"] += dispatcher.state.level in ("none", "advisory")
        # By then, whatever the good signal before it showed has been reported.
        if is_dead and dead_samples - len(chunk.lost) > 10 * RATE and LEVELS.index(before) >= _LOUD:
            self.counts["looks at a loud alert without signal"] += 1
            self.faults["alerts lost with the signal"] += LEVELS.index(dispatcher.state.level) < _LOUD

    def _toggle_disk(self) -> None:
        if self._filler.exists():
            self._filler.unlink()
            return
        self.counts["times that the disk filled"] += 1
        with contextlib.suppress(OSError), self._filler.open("wb", buffering=0) as file:
            while file.write(bytes(4096)):
                pass

    def _count_record(self, record: Record | Alert) -> None:
        if isinstance(record, Estimate):
            self.counts["estimates"] += 1

    def _verify_update(self, update: Update) -> None:
        self.faults["awake without signal"] += update.state.state == "awake" and update.state.signal == "lost"


def resident_mib() -> float:
    return int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024


def run_once(disk: Path, seed: int, segments: int, level_before: str) -> Tally:
    logging.disable(logging.WARNING)
    return Run(disk, seed).play(segments, level_before)


def main(days: int, disk: Path) -> int:
    """Run the soak test, print its counts, and return the exit code.

    The first half is one run, since a restart would hide a leak. The second has about seven restarts a day.
    """
    rng, total, started, per_day = np.random.default_rng(0), Tally(), time.monotonic(), DAY // SEGMENT_SECONDS
    lengths = [days * per_day // 2]
    while (left := days * per_day - sum(lengths)) > 0:
        lengths.append(min(left, int(rng.geometric(1 / MEAN_RUN_SEGMENTS))))
    for seed, segments in enumerate(tqdm(lengths, unit="run")):
        with ProcessPoolExecutor(1) as process:
            tally = process.submit(run_once, disk, seed, segments, total.level).result()
        total.counts.update(tally.counts)
        total.faults.update(tally.faults)
        total.resident_mib, total.level = total.resident_mib or tally.resident_mib, tally.level

    daily = [float(np.median(total.resident_mib[start : start + per_day])) for start in range(0, lengths[0], per_day)]
    growth = max(daily) - daily[0]
    print(f"{days} days of simulated signal in {(time.monotonic() - started) / 60:.0f} minutes")
    counts = total.counts + Counter(restarts=len(lengths) - 1)
    print(*(f"{count:8} {name}" for name, count in sorted(counts.items()) if name != "none"), sep="\n")
    print(*(f"{count:8} {name}" for name, count in sorted(total.faults.items())), sep="\n")
    print(f"Memory grew by {growth:.1f} MiB in the first run. By day: {' '.join(f'{size:.1f}' for size in daily)}")
    return int(any(total.faults.values()) or growth > MAX_GROWTH_MIB)


if __name__ == "__main__":
    if disk_path := os.environ.get(_DISK_VARIABLE):
        sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 30, Path(disk_path)))
    with tempfile.TemporaryDirectory() as folder:
        mounted = ["unshare", "-rm", "sh", "-c", f'mount -t tmpfs -o size={DISK_MIB}m none "$0" && exec "$@"', folder]
        command = [*mounted, sys.executable, "-m", "benchmarks.soak", *sys.argv[1:]]
        sys.exit(
            subprocess.run(command, env=os.environ | {_DISK_VARIABLE: folder, "OPENBLAS_NUM_THREADS": "1"}).returncode
        )
