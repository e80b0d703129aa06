"""OpenBCI Cyton driver through pyserial, for machines on which BrainFlow's library does not load."""

import time
from collections.abc import Sequence

import numpy as np
import serial

from firmware_bridge.board_setup import daisy_off, unused_inputs_off
from firmware_bridge.boards import CYTON
from firmware_bridge.errors import NoAnswerError

__all__ = ["CytonSession", "split_packets"]

BAUD = 115200
REPLY_SECONDS = 3.0
"""Timeout for a reply. A board that is being reset takes a second or two to answer."""
PACKET_BYTES = 33
"""A packet is 0xA0, a counter, 8 channels of 24 bits, 6 auxiliary bytes, and a stop byte from 0xC0 to 0xC6."""
MICROVOLTS_PER_COUNT = 4.5 / 24 / (2**23 - 1) * 1e6
"""Scale of the converter, with a 4.5 V reference and the default gain of 24."""
MAX_READS = 16
"""Limit on port reads in one call, so that a port which is never empty cannot hold up the loop."""
_SILENT_SECONDS = 0.2
"""Silence after which the stream counts as stopped. It is the time of fifty packets."""


class CytonSession:
    """Session that resets a Cyton to its defaults and starts it, as BrainFlow does.

    A board that still streams for a killed service is stopped first. If `channels` (from 0) is given, all other inputs
    are switched off.
    """

    holds_seconds = 0.35
    """Linux buffers 4,096 bytes for a serial port, which is half a second."""

    def __init__(self, port: str, channels: Sequence[int] | None = None) -> None:
        self._unread = b""
        self._port = serial.Serial(None, BAUD, timeout=REPLY_SECONDS, write_timeout=REPLY_SECONDS, exclusive=True)
        self._port.port = port
        try:
            self._port.open()
            stop_stream(self._port)
            if b"On Daisy" in self._query("v"):
                self._query(daisy_off(CYTON))
            self._query("d")
            self._port.write(unused_inputs_off(CYTON, channels).encode())  # These commands get no reply.
            self._port.write(b"b")
            self._port.timeout = 0
        except Exception as error:  # A port that vanishes just now also gives termios.error.
            self._port.close()
            raise NoAnswerError(
                f"cannot read the cyton board ({error}): is it switched on and in range, "
                "and not in use by another program?"
            ) from error

    def read(self) -> np.ndarray:
        """Return the samples since the last call, as BrainFlow's table (rows, n) of counter and channels in uV."""
        try:
            for _ in range(MAX_READS):
                received = self._port.read(4096)
                self._unread += received
                if not received:
                    break
        except OSError as error:
            raise NoAnswerError(f"the cyton's serial port has failed ({error})") from error
        packets, self._unread = split_packets(self._unread)
        sample_bytes = packets[:, 2:26].reshape(-1, 8, 3).astype(np.int32)
        counts = (sample_bytes[..., 0] << 24 | sample_bytes[..., 1] << 16 | sample_bytes[..., 2] << 8) >> 8
        table = np.zeros((CYTON.rows, len(packets)))
        table[CYTON.counter_row], table[list(CYTON.signal_rows)] = packets[:, 1], counts.T * MICROVOLTS_PER_COUNT
        return table

    def close(self) -> None:
        """Stop the stream, and release the port."""
        try:
            self._port.write(b"s")
        except OSError:
            pass  # The port has gone, and the stream with it.
        finally:
            self._port.close()

    def _query(self, command: str) -> bytes:
        self._port.write(command.encode())
        reply = self._port.read_until(b"$$$")
        if not reply.endswith(b"$$$") or b"Failure" in reply:  # The dongle answers for a board that is off.
            raise OSError("no answer")
        return reply


def stop_stream(port: serial.Serial) -> None:
    """Stop a board that still streams for a program that was killed, and drop what it had sent.

    Packets that are left in the port would be taken for replies, and can hold the `$$$` that ends one.
    """
    port.write(b"s")
    timeout, port.timeout = port.timeout, _SILENT_SECONDS
    deadline = time.monotonic() + REPLY_SECONDS
    while port.read(4096) and time.monotonic() < deadline:
        pass
    port.timeout = timeout


def split_packets(stream: bytes) -> tuple[np.ndarray, bytes]:
    """Split a byte stream into whole packets (n, 33) and the start of the next, skipping bytes outside any packet."""
    packets, start = [], 0
    while 0 <= (start := stream.find(0xA0, start)) <= len(stream) - PACKET_BYTES:
        if 0xC0 <= stream[start + PACKET_BYTES - 1] <= 0xC6:
            packets.append(stream[start : start + PACKET_BYTES])
            start += PACKET_BYTES
        else:
            start += 1
    return np.frombuffer(b"".join(packets), np.uint8).reshape(-1, PACKET_BYTES), stream[start:] if start >= 0 else b""
