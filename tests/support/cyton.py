"""An emulated Cyton on a pseudo-terminal, for BrainFlow's real driver to talk to."""

import os
import select
import threading
import tty

import numpy as np

MICROVOLTS_PER_COUNT = 4.5 / 24 / (2**23 - 1) * 1e6


def as_received(samples):
    """Samples rounded to what 24 bits carry."""
    return np.round(samples / MICROVOLTS_PER_COUNT) * MICROVOLTS_PER_COUNT


class EmulatedCyton:
    """Sends `samples` (channels, n), less `dropped`, about ten times faster than life, then falls silent."""

    def __init__(self, samples, dropped=()):
        counts = np.zeros((8, samples.shape[1]), dtype=int)
        counts[: len(samples)] = np.round(samples / MICROVOLTS_PER_COUNT)
        dropped = set(dropped)
        self._packets = [_packet(i, column) for i, column in enumerate(counts.T.tolist()) if i not in dropped]
        self._master, self._slave = os.openpty()  # The slave stays open, or the driver's reads would fail.
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        self.stopped = threading.Event()
        """Set once the driver has told the board to stop."""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()
        os.close(self._master)
        os.close(self._slave)

    def _serve(self):
        streaming, unsent = False, b"".join(self._packets)
        while not self._closing.is_set():
            if select.select([self._master], [], [], 0.01)[0]:
                for command in os.read(self._master, 64).decode():
                    if command in "vd":
                        os.write(self._master, b"OpenBCI V3 8-16 channel$$$")
                    if command == "s" and streaming:
                        self.stopped.set()
                    streaming = command == "b" or (streaming and command != "s")
            elif streaming and unsent and select.select([], [self._master], [], 0)[1]:
                unsent = unsent[os.write(self._master, unsent[: 33 * 25]) :]


def _packet(index, counts):
    return bytes([0xA0, index % 256]) + b"".join(c.to_bytes(3, "big", signed=True) for c in counts) + bytes(6) + b"\xc0"
