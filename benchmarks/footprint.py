"""What a device pays, on simulated signal: `python -m benchmarks.footprint` prints the table of docs/service.md."""

import tempfile
import time
from pathlib import Path

from benchmarks.accuracy.common import table
from edge.simulation import simulated_drive
from tests.support.cyton import EmulatedCyton
from tests.support.gpio_chips import Chips
from tests.support.live import DRIVERS, Live, write_config
from tests.support.speaker import Speaker

LIVE_SECONDS = 64
USB_SECONDS = 0.016
"""How often the dongle's FTDI chip hands over what it has."""
LOGS = '[log]\nfolder = "log"\nmax_mib = 5\nraw = true\nraw_max_mib = 50\n'
OUTPUTS = {
    "both logs": LOGS,
    "both logs, buzzer, LED and button": f"{LOGS}[gpio]\nbuzzer = 17\nled = 27\nbutton = 22\n",
    "both logs and sound": f"{LOGS}[sound]\n",
}


def live(driver: str, outputs: str) -> tuple[float, float]:
    """The whole process's share of a core once it has started, and its peak in MiB, at the pace of life."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        environment = DRIVERS[driver] | Chips(folder / "chips").environment | Speaker(folder / "speaker").environment
        with (
            EmulatedCyton(simulated_drive(LIVE_SECONDS + 16), speed=1, burst=USB_SECONDS) as board,
            Live("--config", write_config(folder, board.port, outputs), environment=environment, quiet=True) as run,
        ):
            run.until(type="estimate", t=8)
            before, start = run.processor_seconds(), time.monotonic()
            run.until(2 * LIVE_SECONDS, type="estimate", t=8 + LIVE_SECONDS)
            share = (run.processor_seconds() - before) / (time.monotonic() - start)
            if failed := [line for line in run.errors if "has failed" in line]:
                raise RuntimeError(failed[0])
            return share, run.mebibytes("VmHWM")


if __name__ == "__main__":
    rows = []
    for driver in DRIVERS:
        for name, outputs in OUTPUTS.items():
            share, peak = live(driver, outputs)
            rows.append([driver, name, f"{share:.2%}", f"{peak:.0f} MiB"])
    print(table(["Cyton reader", "Outputs", "Share of a core", "Peak memory"], rows))
