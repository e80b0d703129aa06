"""What a device pays, on simulated signal: `python -m benchmarks.footprint` prints the table of docs/service.md."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.accuracy.common import table
from edge.service.config import read_config
from edge.service.device import Device
from edge.service.requests import Requests
from edge.simulation import simulated_drive
from firmware_bridge.timeline import Chunk
from tests.support.cyton import EmulatedCyton
from tests.support.live import DRIVERS, Live, write_config

RATE, LIVE_SECONDS, HOURS = 250, 64, 24
USB_SECONDS = 0.016
"""How often the dongle's FTDI chip hands over what it has."""
OUTPUTS = '[log]\nfolder = "log"\nmax_mib = 5\nraw = true\nraw_max_mib = 50\n'


def live(driver: str, folder: Path) -> tuple[float, float]:
    """The whole process's share of a core once it has started, and its peak in MiB, at the pace of life."""
    with (
        EmulatedCyton(simulated_drive(LIVE_SECONDS + 16), speed=1, burst=USB_SECONDS) as board,
        Live("--config", write_config(folder, board.port, OUTPUTS), environment=DRIVERS[driver], quiet=True) as run,
    ):
        run.until(type="estimate", t=8)
        before, start = run.processor_seconds(), time.monotonic()
        run.until(2 * LIVE_SECONDS, type="estimate", t=8 + LIVE_SECONDS)
        return (run.processor_seconds() - before) / (time.monotonic() - start), run.mebibytes("VmHWM")


def growth_in_a_day(folder: Path) -> float:
    """MiB gained from the first ten minutes to the end, with alerts, faults and both logs, a second at a time."""
    device = Device(read_config(write_config(folder, "unused", OUTPUTS)), lambda _: None, Requests())
    samples, lost = simulated_drive(600), np.arange(600 * RATE) >= 580 * RATE
    sizes = []
    for _ in range(6 * HOURS):
        for second, missing in zip(np.split(samples, 600, axis=1), np.split(lost, 600), strict=True):
            device.dispatcher.push(Chunk(second.copy(), missing))
            device.dispatcher.heartbeat()
        sizes.append(int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024)
    device.finish()
    return max(sizes) - sizes[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        measured = {driver: live(driver, Path(temporary)) for driver in DRIVERS}
        rows = [[driver, f"{share:.2%}", f"{peak:.0f} MiB"] for driver, (share, peak) in measured.items()]
        print(table(["Cyton reader", "Share of a core", "Peak memory"], rows), flush=True)
        print(f"\nMemory grew by {growth_in_a_day(Path(temporary)):.1f} MiB over {HOURS} hours of signal.")
