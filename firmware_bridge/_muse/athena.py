"""Packet decoder for the Muse S Athena, whose sensors all share one stream.

The format is the one on which OpenMuse, BrainFlow and muse-lsl agree.
"""

from collections.abc import Iterator

import numpy as np

from firmware_bridge._muse.packets import MAX_JUMP_PACKETS, characteristic

DATA = characteristic(0x13), characteristic(0x14)
"""The characteristics that carry the stream. Only an Athena has the first."""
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
"""The commands that start the stream, each with the seconds to wait after it. L1 asks for low latency."""
MICROVOLTS_PER_COUNT = 1450 / 16383
"""A full scale of 1,450 uV, as in recordings made with the maker's own library."""
_BITS, _ELECTRODES = 14, 4
_FIRST_BLOCK, _BLOCK_HEADER = 9, 5
"""A packet starts with its length and a 16-bit index. A block starts with its tag and that sensor's 8-bit counter."""
_DATA_BYTES = {0x11: 28, 0x12: 28, 0x34: 30, 0x35: 40, 0x36: 40, 0x47: 36, 0x53: 24, 0x98: 20}
"""Payload size by block tag. A block with any other tag takes the rest of its packet."""
_EEG_CHANNELS = {0x11: 4, 0x12: 8}
_BATTERY_TAGS = (0x88, 0x98)
_BLOCKS_PER_PACKET = 4.6
"""Mean number of EEG blocks in a packet. Their counter wraps every 4 s, and this counts its wraps during a gap."""


class Decoder:
    """Streaming decoder for one connection. `battery` is in percent, or None until the band reports it."""

    def __init__(self) -> None:
        self.battery: float | None = None
        self._packet_index: int | None = None
        self._block_index: int | None = None
        """Index of the newest EEG block, unwrapped."""
        self._packets_since_eeg = 0
        self._sample_indices: list[np.ndarray] = []
        self._counts: list[np.ndarray] = []

    def add(self, _: str, notification: bytes) -> None:
        """Decode the packets in a notification, skipping any that is malformed, repeated or late."""
        while notification and _FIRST_BLOCK < notification[0] <= len(notification):
            packet, notification = notification[: notification[0]], notification[notification[0] :]
            index = int.from_bytes(packet[1:3], "little")
            ahead = 1 if self._packet_index is None else (index - self._packet_index) % 2**16
            if 0 < ahead <= MAX_JUMP_PACKETS:
                self._packet_index, self._packets_since_eeg = index, self._packets_since_eeg + ahead
                for block in _split_blocks(packet):
                    self._decode_block(*block)

    def drain(self) -> tuple[np.ndarray, np.ndarray]:
        """Return and clear the decoded samples: their indices (n,), and their values (4, n) in uV."""
        indices = np.concatenate([np.empty(0, dtype=int), *self._sample_indices])
        counts = np.vstack([np.empty((0, _ELECTRODES)), *self._counts])
        self._sample_indices, self._counts = [], []
        return indices, (counts.T - 2 ** (_BITS - 1)) * MICROVOLTS_PER_COUNT

    def _decode_block(self, tag: int, counter: int, data: bytes) -> None:
        if tag in _BATTERY_TAGS and (percent := int.from_bytes(data[:2], "little") / 256) <= 100:
            self.battery = percent
        if tag not in _EEG_CHANNELS:
            return
        ahead = 1 if self._block_index is None else (counter - self._block_index - 1) % 256 + 1
        wraps = max(0, round((self._packets_since_eeg * _BLOCKS_PER_PACKET - ahead) / 256))
        self._block_index, self._packets_since_eeg = (
            counter if self._block_index is None else self._block_index + ahead + 256 * wraps,
            0,
        )
        bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").reshape(-1, _EEG_CHANNELS[tag], _BITS)
        self._counts.append(bits[:, :_ELECTRODES] @ 2 ** np.arange(_BITS))
        self._sample_indices.append(self._block_index * len(bits) + np.arange(len(bits)))


def _split_blocks(packet: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield the tag, counter and payload of each complete block in a packet."""
    start = _FIRST_BLOCK
    while start + _BLOCK_HEADER + 2 <= len(packet):
        tag, counter, first = packet[start], packet[start + 1], start + _BLOCK_HEADER
        if (start := first + _DATA_BYTES.get(tag, len(packet) - first)) <= len(packet):
            yield tag, counter, packet[first:start]
