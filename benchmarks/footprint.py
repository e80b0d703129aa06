"""CPU and memory use of a live device, on simulated signal.

`python -m benchmarks.footprint` prints a table for docs/performance.md.
"""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.accuracy.common import table
from edge.simulation import simulated_drive
from firmware_bridge.library import LIBRARY_VARIABLE
from tests.support.bluez import Band, Bluez, centred, packets_of, private_bus
from tests.support.cyton import EmulatedCyton
from tests.support.gpio_chips import Chips
from tests.support.live import DRIVERS, Live
from tests.support.lsl import only_here, outlet
from tests.support.speaker import Speaker

LIVE_SECONDS = 64
USB_SECONDS = 0.016
"""Interval at which the dongle's FTDI chip hands over its bytes."""
LOGS = '[log]\nfolder = "log"\nmax_mib = 5\nraw = true\nraw_max_mib = 50\n'
PINS = "[gpio]\nbuzzer = 17\nled = 27\nbutton = 22\n"
Source = Iterator[tuple[str, dict[str, str]]]
"""Generator that plays a signal in real time, and yields the config lines and the environment that select it."""


def cyton(driver: str, _folder: Path) -> Source:
    with EmulatedCyton(simulated_drive(LIVE_SECONDS + 16), speed=1, burst=USB_SECONDS) as board:
        yield f'board = "cyton"\nserial_port = "{board.port}"\nchannels = [1, 2, 3, 4]\n', DRIVERS[driver]


def muse(folder: Path) -> Source:
    band = Band(packets_of(centred(simulated_drive(LIVE_SECONDS + 16, rate=256))), speed=1)
    with private_bus(folder) as bus, Bluez(bus, band):
        yield 'board = "muse_2"\n', {"DBUS_SYSTEM_BUS_ADDRESS": bus, LIBRARY_VARIABLE: "/dev/null"}


def lsl(folder: Path) -> Source:
    environment = only_here(folder)
    with outlet(simulated_drive(LIVE_SECONDS + 16), environment=environment, speed=1):
        yield "lsl = true\n", environment


def measure_live(source: Callable[[Path], Source], outputs: str) -> tuple[float, float]:
    """Run the service, and return its share of a core after start-up and its peak memory in MiB."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        with contextlib.contextmanager(source)(folder) as (lines, environment):
            (folder / "vigil.toml").write_text(lines + LOGS + outputs)
            stand_ins = Chips(folder / "chips").environment | Speaker(folder / "speaker").environment
            with Live("--config", folder / "vigil.toml", environment=environment | stand_ins, quiet=True) as run:
                run.until(type="estimate", t=8)
                before, start = run.processor_seconds(), time.monotonic()
                run.until(2 * LIVE_SECONDS, type="estimate", t=8 + LIVE_SECONDS)
                share = (run.processor_seconds() - before) / (time.monotonic() - start)
                if failed := [line for line in run.errors if "has failed" in line]:
                    raise RuntimeError(failed[0])
                return share, run.mebibytes("VmHWM")


CASES: list[tuple[str, Callable[[Path], Source], str, str]] = [
    ("A Cyton through Vigil's own reader, as on a new Pi", partial(cyton, "pyserial"), "None", ""),
    ("A Cyton through Vigil's own reader", partial(cyton, "pyserial"), "Buzzer, LED and button", PINS),
    ("A Cyton through Vigil's own reader", partial(cyton, "pyserial"), "Sound", "[sound]\n"),
    ("A Cyton through BrainFlow", partial(cyton, "brainflow"), "Buzzer, LED and button", PINS),
    ("A Muse through bleak", muse, "Buzzer, LED and button", PINS),
    ("LSL", lsl, "Buzzer, LED and button", PINS),
]

if __name__ == "__main__":
    rows = []
    for name, source, outputs_label, outputs in CASES:
        share, peak = measure_live(source, outputs)
        rows.append([name, outputs_label, f"{share:.2%}", f"{peak:.0f} MiB"])
    print(table(["Source", "Outputs beside the logs", "Share of a core", "Peak memory"], rows))
