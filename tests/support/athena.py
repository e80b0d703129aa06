"""A Muse S Athena's packets, written and read the slow way from the published layout, and not by our decoder."""

import numpy as np

SIZES = {0x11: 28, 0x12: 28, 0x47: 36, 0x53: 24, 0x88: 40, 0x98: 20}


def capture(data):
    """A real minute's notifications."""
    return [
        bytes.fromhex(line.split()[1]) for line in (data / "formats/muse-athena-packets.txt").read_text().splitlines()
    ]


def packet(index, blocks):
    """Each block is a tag, its counter, and for EEG its 16 counts."""
    body = b""
    for tag, counter, counts in blocks:
        number = 0 if counts is None else sum(int(count) << 14 * k for k, count in enumerate(counts))
        body += bytes([tag, counter % 256, 0, 0, 0]) + number.to_bytes(SIZES[tag], "little")
    return bytes([9 + len(body)]) + (index % 2**16).to_bytes(2, "little") + bytes(6) + body


def packets_of(samples):
    """For samples (4, n) in uV, five blocks to a packet."""
    counts = np.clip(np.round(samples.T * 16383 / 1450) + 8192, 0, 16383)
    blocks = [(0x11, k, counts[4 * k : 4 * k + 4].ravel()) for k in range(len(counts) // 4)]
    return [packet(k // 5, blocks[k : k + 5]) for k in range(0, len(blocks), 5)]


def decoded(packets):
    """For each sample the number of its packet (n,), and the samples (4, n) in uV."""
    numbers, counts = [], []
    for number, content in enumerate(packets):
        start = 9
        while start < len(content):
            tag, start = content[start], start + 5
            if tag == 0x11:
                whole = int.from_bytes(content[start : start + 28], "little")
                counts += [whole >> 14 * k & 0x3FFF for k in range(16)]
                numbers += [number] * 4
            start += SIZES[tag]
    return np.array(numbers), (np.reshape(counts, (-1, 4)).T - 8192) * (1450 / 16383)
