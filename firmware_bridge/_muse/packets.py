"""Commands and packet decoder for the Muse 2016, Muse 2 and Muse S.

The format is the one on which muse-lsl, muse-js and BrainFlow agree.
"""

import numpy as np


def characteristic(number: int) -> str:
    """Return the UUID of the Muse's GATT characteristic with the given number."""
    return f"273e{number:04x}-4c4d-454d-96be-f03bac821358"


SERVICE = "0000fe8d-0000-1000-8000-00805f9b34fb"
CONTROL, TELEMETRY, *ELECTRODES = map(characteristic, (0x01, 0x0B, 3, 4, 5, 6))
"""The electrodes are TP9, AF7, AF8 and TP10."""
START: tuple[tuple[str, float], ...] = (("p21", 0.0), ("d", 0.0))
"""The commands that start the stream, each with the seconds to wait after it. Preset 21 is EEG without the pulse."""
SAMPLES_PER_PACKET, PACKET_BYTES = 12, 20
"""A packet is a 16-bit index, and then twelve 12-bit samples of one electrode, all big-endian."""
MICROVOLTS_PER_COUNT = 2000 / 4096
HELD_PACKETS = 6
"""Length of the reordering buffer, 0.3 s. A packet that falls this far behind the newest counts as lost."""
MAX_JUMP_PACKETS = 1280
"""Largest credible jump of the packet index, one minute. A link that is silent for far less is reconnected."""
_INDEX_MODULUS = 2**16


def command(text: str) -> bytes:
    """Encode a command for the control characteristic."""
    return bytes([len(text) + 1]) + text.encode() + b"\n"


def battery_percent(telemetry: bytes) -> float | None:
    """Return the battery's charge from a telemetry packet, or None if the packet is invalid."""
    percent = int.from_bytes(telemetry[2:4], "big") / 512
    return percent if len(telemetry) >= 4 and percent <= 100 else None


class Decoder:
    """Streaming decoder for one connection. `battery` is in percent, or None until the band reports it."""

    def __init__(self) -> None:
        self.battery: float | None = None
        self._assembler = Assembler()

    def add(self, sender: str, packet: bytes) -> None:
        """Decode a notification from the characteristic whose UUID is `sender`."""
        if sender != TELEMETRY:
            self._assembler.add(ELECTRODES.index(sender), packet)
        elif (percent := battery_percent(packet)) is not None:
            self.battery = percent

    def drain(self) -> tuple[np.ndarray, np.ndarray]:
        """Return and clear the samples that are ready: their indices (n,), and their values (4, n) in uV."""
        return self._assembler.drain()


class Assembler:
    """Reordering buffer that joins the four electrodes' packets by their index."""

    def __init__(self) -> None:
        self._pending: dict[int, list[bytes | None]] = {}
        """Each electrode's payload, by unwrapped packet index."""
        self._newest: int | None = None
        self._next: int | None = None

    def add(self, electrode: int, packet: bytes) -> None:
        """Buffer one electrode's packet, unless it is malformed or too late. A repeat replaces the first copy."""
        if len(packet) != PACKET_BYTES:
            return
        index = int.from_bytes(packet[:2], "big")
        newest = index if self._newest is None else self._newest
        index = newest + (index - newest + _INDEX_MODULUS // 2) % _INDEX_MODULUS - _INDEX_MODULUS // 2
        if abs(index - newest) <= MAX_JUMP_PACKETS and (self._next is None or index >= self._next):
            self._newest = max(newest, index)
            self._pending.setdefault(index, [None] * len(ELECTRODES))[electrode] = packet[2:]

    def drain(self) -> tuple[np.ndarray, np.ndarray]:
        """Return and clear the samples that are ready: their indices (n,), and their values (4, n) in uV.

        Where an electrode's packet was lost, its samples are NaN.
        """
        ready = []
        for index in sorted(self._pending):
            is_due = index == self._next and all(self._pending[index])
            if not is_due and index > (self._newest or 0) - HELD_PACKETS:
                break
            ready.append((index, self._pending.pop(index)))
            self._next = index + 1
        payloads = [payload for _, packets in ready for payload in packets]
        content = b"".join(payload or bytes(PACKET_BYTES - 2) for payload in payloads)
        high, middle, low = np.frombuffer(content, np.uint8).astype(int).reshape(-1, 3).T
        counts = np.column_stack([high << 4 | middle >> 4, (middle & 0xF) << 8 | low]).reshape(-1, SAMPLES_PER_PACKET)
        samples = (counts - 2048) * MICROVOLTS_PER_COUNT
        samples[[payload is None for payload in payloads]] = np.nan
        indices = np.add.outer(
            np.array([index * SAMPLES_PER_PACKET for index, _ in ready], dtype=int), np.arange(SAMPLES_PER_PACKET)
        ).ravel()
        return indices, samples.reshape(-1, len(ELECTRODES), SAMPLES_PER_PACKET).transpose(1, 0, 2).reshape(
            len(ELECTRODES), -1
        )
