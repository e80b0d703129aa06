"""An emulated Cyton on a pseudo-terminal, for BrainFlow's real driver, or our own, to talk to."""

import copy
import os
import select
import termios
import threading
import time
import tty

import numpy as np

MICROVOLTS_PER_COUNT = 4.5 / 24 / (2**23 - 1) * 1e6
PACKET_BYTES = 33


def as_received(samples):
    """Samples rounded to what 24 bits carry."""
    return np.round(samples / MICROVOLTS_PER_COUNT) * MICROVOLTS_PER_COUNT


class EmulatedCyton:
    """Sends `samples` (channels, n), less `dropped`, `speed` times faster than life, then falls silent.

    It sends every `burst` seconds. While `on` is False only the dongle answers. `link` is made to point at the port.
    `streamed_with` holds the settings under which it last started. At sample `pause_at` it waits for `go_on`.
    With `trickle` it meanwhile sends four samples a second, so that it does not count as lost.

    As in OpenBCI's firmware, it goes on streaming when its reader dies, until `s` or a reset by `v`, and it does not
    answer `d` meanwhile. With `stops_at_reset` false only `s` stops it. It answers `c` and `8` with any `junk`.
    """

    def __init__(
        self,
        samples,
        dropped=(),
        *,
        speed=10,
        burst=0.01,
        link=None,
        on=True,
        daisy=False,
        pause_at=None,
        trickle=False,
        stops_at_reset=True,
        junk=b"",
    ):
        self._stops_at_reset, self._junk = stops_at_reset, junk
        self._is_hurried = False
        self._trickles, self._trickled_at = trickle, 0.0
        counts = np.zeros((8, samples.shape[1]), dtype=int)
        counts[: len(samples)] = np.round(samples / MICROVOLTS_PER_COUNT)
        dropped = set(dropped)
        self._unsent = memoryview(b"".join(packet(i, c) for i, c in enumerate(counts.T.tolist()) if i not in dropped))
        self._held_back = len(self._unsent) - pause_at * PACKET_BYTES if pause_at else 0
        self._has_daisy, self._settings, self.streamed_with = daisy, {"daisy": daisy, "off": set()}, None
        self._bytes_a_second, self._burst, self.on = 250 * speed * PACKET_BYTES, burst, on
        self._master, self._slave = os.openpty()  # The slave stays open, or the driver's reads would fail.
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port, self._link = os.ttyname(self._slave), link
        self.started, self.stopped = threading.Event(), threading.Event()
        """Set once the driver has told the board to stream, and to stop."""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        if self._link:
            self._link.symlink_to(self.port)
        return self

    def __exit__(self, *_):
        """The dongle is pulled out."""
        self._closing.set()
        self._thread.join()
        if self._link:
            self._link.unlink()
        os.close(self._master)
        os.close(self._slave)

    def hurry(self):
        """BrainFlow reads each reply until the port has been silent for a second. From now on that is a tenth."""
        self._is_hurried = True
        return self

    def go_on(self):
        self._held_back = 0

    def _serve(self):
        streaming, sent_until, due = False, 0.0, 0
        while not self._closing.is_set():
            if select.select([self._master], [], [], 0.005)[0]:
                for command in os.read(self._master, 64).decode(errors="replace"):
                    streaming, sent_until = self._obey(command, streaming), time.monotonic()
            streaming, now = streaming and self.on, time.monotonic()
            if self._trickles and 0 < self._held_back >= len(self._unsent) and now > self._trickled_at + 0.25:
                self._held_back, self._trickled_at = self._held_back - PACKET_BYTES, now
            if streaming and not due and now >= sent_until + self._burst:
                packets = int(min(now - sent_until, 1 + self._burst) * self._bytes_a_second / PACKET_BYTES)
                due = min(packets * PACKET_BYTES, len(self._unsent) - self._held_back)
                sent_until = max(sent_until + packets * PACKET_BYTES / self._bytes_a_second, now - 1)
            if streaming and due and select.select([], [self._master], [], 0)[1]:
                written = os.write(self._master, self._unsent[:due])
                self._unsent, due = self._unsent[written:], due - written

    def _obey(self, command, streaming):
        if self._is_hurried and command in "vdc" and (settings := termios.tcgetattr(self._slave))[6][termios.VTIME]:
            settings[6][termios.VTIME] = 1
            termios.tcsetattr(self._slave, termios.TCSANOW, settings)
        if command == "v" and self._stops_at_reset:
            streaming = False
        if command == "v" or (command == "d" and not streaming):
            self._settings = {"daisy": self._has_daisy if command == "v" else self._settings["daisy"], "off": set()}
            banner = b"OpenBCI V3 8-16 channel" + b"\nOn Daisy ADS1299" * (self._has_daisy and command == "v")
            os.write(self._master, (banner if self.on else b"Failure: Communications timeout") + b"$$$")
        if command == "c" and self._settings["daisy"]:
            self._settings["daisy"] = False
            os.write(self._master, b"daisy removed$$$")
        if command in "c8":
            os.write(self._master, self._junk)
        if command in "12345678qwertyui":
            self._settings["off"].add(command)
        if command == "b" and self.on:
            self.streamed_with = copy.deepcopy(self._settings)
            self.started.set()
        if command == "s" and streaming:
            self.stopped.set()
        return command == "b" or (streaming and command != "s")


def packet(index, counts):
    return bytes([0xA0, index % 256]) + b"".join(c.to_bytes(3, "big", signed=True) for c in counts) + bytes(6) + b"\xc0"
