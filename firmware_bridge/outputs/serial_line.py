"""Serial output, which sends the state to a microcontroller as checksummed lines.

docs/outputs.md describes the frame.
"""

import binascii
from collections.abc import Callable
from dataclasses import dataclass

from firmware_bridge.outputs.update import State, Update

FRAME_VERSION = 1
WRITE_SECONDS = 1.0


@dataclass(frozen=True)
class SerialSettings:
    """The `[serial]` section. The line is 8N1."""

    port: str
    baud: int = 115200

    def __post_init__(self) -> None:
        if not 1200 <= self.baud <= 4_000_000:
            raise ValueError(f"baud must be from 1200 to 4000000, not {self.baud}")


def framed(*fields: object) -> bytes:
    """Encode a frame as $VIGIL,version,fields*CRC and CR LF.

    The CRC is CRC-16/CCITT-FALSE of what lies between $ and *.
    """
    body = ",".join(map(str, ("VIGIL", FRAME_VERSION, *fields))).encode("ascii")
    return b"$%s*%04X\r\n" % (body, binascii.crc_hqx(body, 0xFFFF))


def state_frame(count: int, state: State) -> bytes:
    """Encode a state as a frame. `count` is the number of state frames sent since the port was opened."""
    perclos = "" if state.perclos is None else f"{state.perclos:.3f}"
    return framed(
        count % 256, f"{state.t:.1f}", perclos, state.state, state.signal, state.level, int(state.acknowledged)
    )


ACKNOWLEDGE = framed("ACK").rstrip()


def _flag_frames(state: State) -> bytes:
    """Encode the state's flags as frames of their own, so that a reader of only state frames needs no change."""
    flags = {"SIMULATED": state.simulated, "LEARNING": state.learning, "PAUSED": state.paused}
    flags |= {"CHECK": state.cause == "check", "AGAIN": state.asking > 1}
    return b"".join(framed(name) for name, is_set in flags.items() if is_set)


class SerialLine:
    """Serial output that writes a frame for each update except eye events, and calls `acknowledge` on an ACK frame."""

    def __init__(self, settings: SerialSettings, acknowledge: Callable[[], None]) -> None:
        import serial

        self._port = serial.Serial(settings.port, settings.baud, timeout=0, write_timeout=WRITE_SECONDS)
        self._acknowledge = acknowledge
        self._count, self._received = 0, b""

    def send(self, update: Update) -> None:
        if update.record is None or update.record["type"] != "event":
            self._port.write(_flag_frames(update.state) + state_frame(self._count, update.state))
            self._count += 1
        self._received = self._received[1 - len(ACKNOWLEDGE) :] + self._port.read(4096)
        if ACKNOWLEDGE in self._received:
            self._acknowledge()

    def close(self) -> None:
        self._port.close()
