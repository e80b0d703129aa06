"""What a Muse S Athena sends, as OpenMuse, BrainFlow and muse-lsl agree on it. All its sensors share one stream."""

from collections.abc import Iterator

import numpy as np

from firmware_bridge._muse.packets import FARTHEST_PACKETS, characteristic

DATA = characteristic(0x13), characteristic(0x14)
"""Only an Athena has the first."""
START: tuple[tuple[str, float], ...] = (
    ("v6", 0.2),
    ("s", 0.2),
    ("h", 0.2),
    ("p21", 0.2),
    ("s", 0.2),
    ("dc001", 0.05),
    ("dc001", 0.1),
    ("L1", 0.3),
    ("s", 0),
)
"""Commands, each with the seconds to wait after it. L1 asks for a short delay."""
MICROVOLTS_PER_COUNT = 1450 / 16383
_BITS, _ELECTRODES = 14, 4
_FIRST_BLOCK, _BLOCK_HEADER = 9, 5
"""A packet starts with its length and a 16-bit index. A block starts with its tag and that sensor's 8-bit counter."""
_DATA_BYTES = {0x11: 28, 0x12: 28, 0x34: 30, 0x35: 40, 0x36: 40, 0x47: 36, 0x53: 24, 0x98: 20}
"""By tag. Any other block takes the rest of its packet."""
_EEG_CHANNELS = {0x11: 4, 0x12: 8}
_BATTERY = (0x88, 0x98)
_BLOCKS_A_PACKET = 4.6
"""Of EEG, on average. Their counter goes round every 4 s, and this tells how often it did in a gap."""


class Decoder:
    """Follows one connection. `battery` is in percent, once the band has said."""

    def __init__(self) -> None:
        self.battery: float | None = None
        self._index: int | None = None
        self._block: int | None = None
        """The newest of EEG, counted on past each wrap."""
        self._packets_since = 0
        self._places: list[np.ndarray] = []
        self._counts: list[np.ndarray] = []

    def add(self, _: str, notification: bytes) -> None:
        """A packet that is malformed, repeated or late is left out."""
        while notification and _FIRST_BLOCK < notification[0] <= len(notification):
            packet, notification = notification[: notification[0]], notification[notification[0] :]
            index = int.from_bytes(packet[1:3], "little")
            ahead = 1 if self._index is None else (index - self._index) % 2**16
            if 0 < ahead <= FARTHEST_PACKETS:
                self._index, self._packets_since = index, self._packets_since + ahead
                for block in _blocks(packet):
                    self._take_block(*block)

    def take(self) -> tuple[np.ndarray, np.ndarray]:
        """The places (n,) of the new samples, and those (4, n) in uV."""
        places = np.concatenate([np.empty(0, dtype=int), *self._places])
        counts = np.vstack([np.empty((0, _ELECTRODES)), *self._counts])
        self._places, self._counts = [], []
        return places, (counts.T - 2 ** (_BITS - 1)) * MICROVOLTS_PER_COUNT

    def _take_block(self, tag: int, counter: int, data: bytes) -> None:
        if tag in _BATTERY and (percent := int.from_bytes(data[:2], "little") / 256) <= 100:
            self.battery = percent
        if tag not in _EEG_CHANNELS:
            return
        ahead = 1 if self._block is None else (counter - self._block - 1) % 256 + 1
        turns = max(0, round((self._packets_since * _BLOCKS_A_PACKET - ahead) / 256))
        self._block, self._packets_since = counter if self._block is None else self._block + ahead + 256 * turns, 0
        bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").reshape(-1, _EEG_CHANNELS[tag], _BITS)
        self._counts.append(bits[:, :_ELECTRODES] @ 2 ** np.arange(_BITS))
        self._places.append(self._block * len(bits) + np.arange(len(bits)))


def _blocks(packet: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each one's tag, counter and data."""
    start = _FIRST_BLOCK
    while start + _BLOCK_HEADER + 2 <= len(packet):
        tag, counter, first = packet[start], packet[start + 1], start + _BLOCK_HEADER
        if (start := first + _DATA_BYTES.get(tag, len(packet) - first)) <= len(packet):
            yield tag, counter, packet[first:start]
