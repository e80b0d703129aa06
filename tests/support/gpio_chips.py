"""A Raspberry Pi's GPIO chips, as the real libgpiod sees them in a process that has `environment`."""

import struct
import subprocess
import time
from itertools import pairwise
from pathlib import Path

PI_5 = {0: "gpio-brcmstb@107d508500", 4: "gpio-brcmstb@107d508520", 15: "pinctrl-rp1"}
RISING, FALLING = 1, 2


class Chips:
    """`labels` are by chip number. Pins are those of the last chip."""

    def __init__(self, folder, labels=PI_5, compiler="gcc"):
        self.folder, self._header = folder, f"gpiochip{list(labels)[-1]}"
        folder.mkdir()
        for number, label in labels.items():
            (folder / f"gpiochip{number}").write_text(label)
        source = Path(__file__).with_suffix(".c")
        subprocess.run([compiler, "-shared", "-fPIC", "-o", folder / "chips.so", source, "-ldl"], check=True)
        self.environment = {"LD_PRELOAD": str(folder / "chips.so"), "GPIO_CHIPS": str(folder)}

    def line(self, pin):
        return self.folder / f"{self._header}-{pin}"

    def pulses(self, pin):
        """The seconds for which that output has been high, each time."""
        text = self.line(pin).read_text() if self.line(pin).exists() else ""
        changes = pairwise(line.split() for line in text.splitlines())
        return [float(end) - float(t) for (t, level), (end, _) in changes if level == "1"]

    def level(self, pin):
        """That output's now. A Pi's kernel keeps it after the line has been released."""
        return int(self.line(pin).read_text().split()[-1])

    def tap(self, pin):
        """A press that is already over when the program hears of it."""
        self._send(pin, FALLING, RISING)

    def hold(self, pin):
        self._send(pin, FALLING)

    def release(self, pin):
        self._send(pin, RISING)

    def switch(self, pin, is_closed):
        """A switch to ground, whose level can be read too."""
        low = self.line(pin).with_suffix(".low")
        low.touch() if is_closed else low.unlink()
        if self.line(pin).exists():
            self._send(pin, FALLING if is_closed else RISING)

    def gesture(self, pin, *lengths):
        """Presses of so many seconds, a second apart."""
        for seconds in lengths:
            time.sleep(1)
            self.hold(pin)
            time.sleep(seconds)
            self.release(pin)

    def _send(self, pin, *edges):
        events = (struct.pack("QIIII24x", time.monotonic_ns(), edge, pin, 0, 0) for edge in edges)
        self.line(pin).write_bytes(b"".join(events))
