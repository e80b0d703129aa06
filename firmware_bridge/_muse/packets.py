"""What a Muse 2016, Muse 2 or Muse S sends and is sent, as muse-lsl, muse-js and BrainFlow agree on it."""

import numpy as np


def characteristic(number: int) -> str:
    return f"273e{number:04x}-4c4d-454d-96be-f03bac821358"


SERVICE = "0000fe8d-0000-1000-8000-00805f9b34fb"
CONTROL, TELEMETRY, *ELECTRODES = map(characteristic, (0x01, 0x0B, 3, 4, 5, 6))
"""The electrodes are TP9, AF7, AF8 and TP10."""
START: tuple[tuple[str, float], ...] = (("p21", 0.0), ("d", 0.0))
"""Commands, each with the seconds to wait after it. That preset is the four electrodes, without the pulse."""
SAMPLES, PACKET_BYTES = 12, 20
"""A packet is a 16-bit index, and then twelve 12-bit samples of one electrode, all big-endian."""
MICROVOLTS_PER_COUNT = 2000 / 4096
HELD_PACKETS = 6
"""A packet that is this far behind the newest, 0.3 s, is given up for lost."""
FARTHEST_PACKETS = 1280
"""A minute. A link that is silent for far less is made anew, so an index that is further off is no true one."""
_INDICES = 2**16


def command(letters: str) -> bytes:
    return bytes([len(letters) + 1]) + letters.encode() + b"\n"


def battery_percent(telemetry: bytes) -> float | None:
    percent = int.from_bytes(telemetry[2:4], "big") / 512
    return percent if len(telemetry) >= 4 and percent <= 100 else None


class Decoder:
    """Follows one connection. `battery` is in percent, once the band has said."""

    def __init__(self) -> None:
        self.battery: float | None = None
        self._assembler = Assembler()

    def add(self, sender: str, packet: bytes) -> None:
        """Take a notification of that characteristic."""
        if sender != TELEMETRY:
            self._assembler.add(ELECTRODES.index(sender), packet)
        elif (percent := battery_percent(packet)) is not None:
            self.battery = percent

    def take(self) -> tuple[np.ndarray, np.ndarray]:
        return self._assembler.take()


class Assembler:
    """Joins the four electrodes' packets by their index, whatever order they come in."""

    def __init__(self) -> None:
        self._held: dict[int, list[bytes | None]] = {}
        """By index, counted on past each wrap."""
        self._newest: int | None = None
        self._next: int | None = None

    def add(self, electrode: int, packet: bytes) -> None:
        """One that is malformed, repeated or too late is left out."""
        if len(packet) != PACKET_BYTES:
            return
        index = int.from_bytes(packet[:2], "big")
        newest = index if self._newest is None else self._newest
        index = newest + (index - newest + _INDICES // 2) % _INDICES - _INDICES // 2
        if abs(index - newest) <= FARTHEST_PACKETS and (self._next is None or index >= self._next):
            self._newest = max(newest, index)
            self._held.setdefault(index, [None] * len(ELECTRODES))[electrode] = packet[2:]

    def take(self) -> tuple[np.ndarray, np.ndarray]:
        """The places (n,) of the samples that are ready, and those (4, n) in uV. An electrode's lost ones are NaN."""
        ready = []
        for index in sorted(self._held):
            is_due = index == self._next and all(self._held[index])
            if not is_due and index > (self._newest or 0) - HELD_PACKETS:
                break
            ready.append((index, self._held.pop(index)))
            self._next = index + 1
        parts = [part for _, packets in ready for part in packets]
        content = b"".join(part or bytes(PACKET_BYTES - 2) for part in parts)
        high, middle, low = np.frombuffer(content, np.uint8).astype(int).reshape(-1, 3).T
        counts = np.column_stack([high << 4 | middle >> 4, (middle & 0xF) << 8 | low]).reshape(-1, SAMPLES)
        samples = (counts - 2048) * MICROVOLTS_PER_COUNT
        samples[[part is None for part in parts]] = np.nan
        places = np.add.outer(np.array([index * SAMPLES for index, _ in ready], dtype=int), np.arange(SAMPLES)).ravel()
        return places, samples.reshape(-1, len(ELECTRODES), SAMPLES).transpose(1, 0, 2).reshape(len(ELECTRODES), -1)
