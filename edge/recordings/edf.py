"""Reader for EDF and BDF files. It reads in blocks, so neither a long file nor a long record takes more memory."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from edge.errors import InputError
from edge.recordings._chunks import mask_interpolated
from edge.recordings._columns import find_interpolation_flag
from edge.recordings._formats.edf_header import BDF_START, MAX_RECORD_BYTES, MAX_SIGNALS, Header, Signal, read_header
from edge.recordings.recording import Chunk, Column, FileInfo, ReadOptions, Recording, stated_rate
from edge.recordings.timestamps import check_gap, unbroken
from edge.recordings.units import make_recording, unit_named
from edge.signal.montage import choose_electrodes
from firmware_bridge.timeline import MAX_CHUNK, gap

__all__ = ["BDF_START", "BYTES_AT_ONCE", "EDF_START", "MAX_RECORD_BYTES", "MAX_SIGNALS", "read_edf"]

EDF_START = b"0       "
BYTES_AT_ONCE = 2**21
_ONSET = re.compile(rb"([-+]\d{1,12}(?:[.,]\d*)?)\x14")
"""The onset in seconds with which each data record's annotations begin."""
_ROUNDING_SECONDS = 0.002


def read_edf(path: Path, options: ReadOptions) -> Recording:
    try:
        header = read_header(path)
        channels = [signal for signal in header.signals if not signal.holds_annotations]
        if header.records <= 0 or not channels:
            raise InputError("it holds no samples" + ", but only annotations: give it as --labels" * (not channels))
        labels = [signal.label for signal in channels]
        if header.montage and not options.channels:
            electrodes = choose_electrodes(labels, labels, options.montage or header.montage)
        else:
            electrodes = choose_electrodes(labels, options.channels, options.montage)
        signals = [channels[row] for row in electrodes.rows]
        if len({signal.count for signal in signals}) > 1:
            raise InputError(f"{', '.join(electrodes.names)} differ in sampling rate: pick others with --channels")
        flags = [channels[row] for row in find_interpolation_flag(labels) if channels[row].count == signals[0].count]
        scales = np.array([_gain_and_offset(signal, header) for signal in (*signals, *flags)])
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"its EDF header is damaged or holds no signal ({error})") from error
    units = [_unit(signal, options.unit) for signal in signals]
    rate, rate_from = stated_rate(round(signals[0].count / header.seconds, 9), options.rate)
    columns = (
        Column(signal.label, "electrode" if unit_named(signal.unit or "V") else "other", number)
        for number, signal in enumerate(channels, start=1)
    )
    info = FileInfo(
        ("EDF" if header.width == 2 else "BDF") + "+" * ("+" in header.kind), tuple(columns), rate, rate_from
    )
    info = replace(info, highpass_hz=max(signal.highpass_hz or 0 for signal in signals) or None)
    return make_recording(info, electrodes, _chunks(path, header, signals, flags, scales), options, units, usual="uV")


def _unit(signal: Signal, flag: str | None) -> str | None:
    if signal.unit and not unit_named(signal.unit) and not flag:
        raise InputError(
            f"channel {signal.label} is in '{signal.unit}', not in volts: pick others with --channels, or pass --unit"
        )
    return unit_named(signal.unit)


def _gain_and_offset(signal: Signal, header: Header) -> tuple[float, float]:
    """Return a signal's gain and offset, such that physical = (digital + offset) * gain."""
    physical_min, physical_max, digital_min, digital_max = map(float, signal.ranges)
    gain = (physical_max - physical_min) / (digital_max - digital_min) if digital_max != digital_min else 0.0
    if (
        not 1e-100 < abs(gain) < 1e100
        or not abs(physical_max / gain) < 1e100
        or not 1e-9 < header.seconds < 1e9 * signal.count
    ):
        raise InputError(f"the header gives channel {signal.label} no usable range or rate")
    return gain, physical_max / gain - digital_max


def _chunks(
    path: Path, header: Header, signals: Sequence[Signal], flags: Sequence[Signal], scales: np.ndarray
) -> Iterator[Chunk]:
    """Yield the signals' chunks in their physical units, with the gaps between data records.

    `flags` holds any signal that marks interpolated samples. `scales` has a gain and an offset for each signal and
    flag.
    """
    with path.open("rb") as file:
        for lost_seconds, records in _contiguous_runs(file, header):
            yield from gap(len(signals), round(lost_seconds / header.seconds * signals[0].count))
            digital = _read_digital(file, header, [*signals, *flags], records)
            blocks = ((block + scales[:, 1:]) * scales[:, :1] for block in digital)
            yield from unbroken(mask_interpolated(blocks) if flags else blocks)


def _contiguous_runs(file: BinaryIO, header: Header) -> list[tuple[float, range]]:
    """Return (seconds missing before it, records) for each contiguous run. Only an EDF+D file has several."""
    notes = next((signal for signal in header.signals if signal.holds_annotations), None)
    if not notes or not header.kind.endswith("+D"):
        return [(0.0, range(header.records))]
    onsets = np.empty(header.records)
    for record in range(header.records):
        file.seek(header.start + record * header.record_bytes + notes.start * header.width)
        if not (match := _ONSET.match(file.read(min(64, notes.count * header.width)))):
            raise InputError(f"it is a discontinuous EDF+ file, and record {record + 1} does not say when it begins")
        onsets[record] = float(match[1].replace(b",", b"."))
    missing = np.diff(onsets, prepend=onsets[0] - header.seconds) - header.seconds
    check_gap(missing, onsets)
    if missing.min() < -header.seconds / 2:
        raise InputError("it is a discontinuous EDF+ file whose records overlap: save each part as a file of its own")
    starts = [0, *np.flatnonzero(missing > _ROUNDING_SECONDS).tolist()]
    return [(missing[start] * bool(start), range(start, stop)) for start, stop in pairwise([*starts, header.records])]


def _read_digital(file: BinaryIO, header: Header, signals: Sequence[Signal], records: range) -> Iterator[np.ndarray]:
    """Yield the signals' digital values in those records, in blocks (signals, n)."""
    size, width, count = header.record_bytes, header.width, signals[0].count
    if size > BYTES_AT_ONCE:
        for record, first in ((record, first) for record in records for first in range(0, count, MAX_CHUNK)):
            parts = []
            for signal in signals:
                file.seek(header.start + record * size + (signal.start + first) * width)
                parts.append(np.frombuffer(file.read(min(MAX_CHUNK, count - first) * width), np.uint8))
            yield _integers(np.array(parts), width)
        return
    for first in records[:: BYTES_AT_ONCE // size]:
        file.seek(header.start + first * size)
        content = file.read(min(BYTES_AT_ONCE // size, records.stop - first) * size)
        table = np.frombuffer(content, np.uint8).reshape(-1, size)
        numbers = _integers(np.array([table[:, s.start * width : (s.start + count) * width] for s in signals]), width)
        yield from (numbers[:, start : start + MAX_CHUNK] for start in range(0, numbers.shape[1], MAX_CHUNK))


def _integers(content: np.ndarray, width: int) -> np.ndarray:
    """Decode bytes (signals, ...) as little-endian signed integers (signals, n) of `width` bytes each."""
    parts = content.reshape(len(content), -1, width)
    if width == 2:
        return parts.view("<i2")[..., 0]
    return np.asarray(
        parts[..., 2].view(np.int8).astype(np.int32) << 16 | parts[..., 1].astype(np.int32) << 8 | parts[..., 0]
    )
