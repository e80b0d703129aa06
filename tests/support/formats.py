"""Simulated samples, written as each program writes them."""

import struct
from datetime import datetime, timedelta

import numpy as np

EPOCH = 1_700_000_000
MUSE = ("TP9", "AF7", "AF8", "TP10")


def joined(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def cells(samples):
    return [[f"{value:.2f}" for value in row] for row in samples.T]


def clock(seconds):
    """From 10 s before midnight."""
    return (datetime(2024, 2, 29, 23, 59, 50) + timedelta(seconds=seconds)).isoformat(" ", "milliseconds")


def plain(samples, rate=250, labels=("Fp1", "Fp2")):
    return joined([["time", *labels], *([f"{i / rate:.4f}", *row] for i, row in enumerate(cells(samples)))])


def openbci(samples, version, rate=250, channels=8, counter=lambda i: i % 256):
    rows = []
    for i, row in enumerate(cells(samples)):
        t, start = i / rate, [counter(i), *row, *["0.00"] * (channels - len(row)), "0.040", "0.420", "0.238"]
        ends = {1: [], 3: [clock(t)[11:]], 4: [clock(t)[11:], round((EPOCH + t) * 1000)]}
        rows.append(start + ends.get(version, [*["0.0"] * 10, f"{EPOCH + t:.4f}", "0.0", clock(t)]))
    header = ["%OpenBCI Raw EEG Data", f"%Number of channels = {channels}" if version > 3 else "%"]
    header.append(f"%Sample Rate = {rate}.0 Hz")
    if version > 4:
        names = ["Sample Index", *(f"EXG Channel {c}" for c in range(channels)), *["Other"] * 13]
        header.append(", ".join([*names, "Timestamp", "Marker Channel", "Timestamp (Formatted)"]))
    return "\n".join(header) + "\n" + joined(rows, ", ")


def muse_lsl(samples):
    rows = ([f"{EPOCH + i / 256:.3f}", *row, "0.000"] for i, row in enumerate(cells(samples)))
    return joined([["timestamps", *MUSE, "Right AUX"], *rows])


def mind_monitor(samples, rate=256):
    """Samples arrive twelve at a time, and events have rows of their own."""
    rows = [["TimeStamp", "Delta_TP9", *(f"RAW_{site}" for site in MUSE), "Battery", "Elements"]]
    for i, row in enumerate(cells(samples)):
        t = clock((i // 12 * 12 if rate > 1 else i) / rate)
        rows += [[t, *[""] * 6, "/muse/elements/blink"]] * (i % 700 == 0) + [[t, "0.5", *row, "60.00"]]
    return joined(rows)


def sd_card(counts, first=0, inputs=8):
    """The rows that a Cyton writes for counts (channels, n), with its accelerometer in every tenth."""
    rows = []
    for i, row in enumerate(counts.T.tolist(), start=first):
        numbers = [f"{count & 0xFFFFFF:06X}" for count in [*row, *[0] * (inputs - len(row))]]
        rows.append([f"{i % 256:02X}", *numbers, *["FFE0", "0140", "1F30"] * (i % 10 == 0)])
    return joined(rows)


def bluemuse_times(stall, speed, lost=0, seed=0):
    """For 100 s at 256 Hz: the places of the samples that come, and their stamps, which count back from each packet's
    arrival. The radio stalls every 20 s and loses so many packets, and the rest then come at `speed` times their pace.
    """
    rng, period = np.random.default_rng(seed), 12 / 256
    due = np.arange(1, 100 / period) * period
    due, kept, arrivals = due + rng.uniform(0, 0.04, len(due)), np.ones(len(due), dtype=bool), [0.0]
    for start in range(10, 90, 20):
        held = np.flatnonzero((due > start) & (due < start + stall))
        due[held], kept[held[:lost]] = start + stall, False
    for t in due[kept]:
        arrivals.append(max(t, arrivals[-1] + period / speed))
    return np.flatnonzero(kept.repeat(12)), np.add.outer(arrivals[1:], np.arange(-12, 0) / 256).ravel()


def xdf(*streams, offsets=()):
    """Each stream is (name, type, rate, channels as (label, unit), samples, times).

    `offsets` are (time, offset) pairs of the first stream's clock.
    """

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, rate, channels, samples, times) in enumerate(streams, start=1):
        described = "".join(f"<channel><label>{a}</label><unit>{b}</unit></channel>" for a, b in channels)
        info = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(samples)}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>double64</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        parts.append(chunk(2, struct.pack("<I", number) + info.encode()))
        for rows in np.array_split(np.vstack([times, samples]).T, 10):
            body = b"".join(b"\x08" + row.astype("<f8").tobytes() for row in rows)
            parts.append(chunk(3, struct.pack("<IBI", number, 4, len(rows)) + body))
    return b"".join(parts + [chunk(4, struct.pack("<Idd", 1, *pair)) for pair in offsets])
