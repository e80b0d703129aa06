"""An EDF or BDF header, as programs really write it, checked against itself and the file's size."""

import logging
import math
import re
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

from edge.errors import InputError

MAX_SIGNALS = 2048
MAX_RECORD_BYTES = 2**29
BLOCK = 256
"""The header has one for the file, and then one for each signal."""
BDF_START = b"\xffBIOSEMI"
_SIZE, _KIND, _RECORDS, _SECONDS, _SIGNALS = (
    slice(*pair) for pair in ((184, 192), (192, 236), (236, 244), (244, 252), (252, 256))
)
_ABOUT = slice(88, 168)
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
"""Label, transducer, unit, physical and digital minimum and maximum, filters, samples a record, and a spare."""
_NUMBERS = (3, 4, 5, 6, 8)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Signal:
    """Its `count` samples lie `start` samples into each record. `ranges` is the text of its four limits."""

    label: str
    unit: str
    ranges: tuple[str, ...]
    count: int
    start: int
    filters: str = ""

    @property
    def highpass_hz(self) -> float | None:
        """From text such as 'HP:0.5Hz LP:70Hz'. Some amplifiers state a time constant in seconds."""
        found = re.search(
            r"(?i)(?<![a-z])(hpf?|high[ -]?pass|lff|tc)[ :=]*(\d*[.,]?\d+) *(s(?![a-z])|sec)?", self.filters
        )
        if not found or not (value := float(found[2].replace(",", "."))):
            return None
        return 1 / (2 * math.pi * value) if found[3] or found[1].lower() == "tc" else value

    @property
    def holds_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class Header:
    """The file has so many whole `records` of so many `seconds` from byte `start` on, with `width` bytes a sample.

    `mended` is the header as the standard wants it.
    """

    signals: tuple[Signal, ...]
    seconds: float
    start: int
    width: int
    records: int
    kind: str
    mended: bytes

    @property
    def montage(self) -> str | None:
        """A fit test's file says which its channels are in, since numbered ones could not tell."""
        found = re.search(rb" Vigil montage=(\w+)", self.mended[_ABOUT])
        return found[1].decode() if found else None

    @property
    def record_bytes(self) -> int:
        return self.width * sum(signal.count for signal in self.signals)


def looks_like_edf(start: bytes) -> bool:
    """From a file's first 256 bytes, whatever their version field."""
    start = start.replace(b"\0", b" ")
    if start.startswith((b"0       ", BDF_START)):
        return True
    has_numbers = all(re.fullmatch(rb" *-?\d+ *", start[field]) for field in (_SIZE, _RECORDS, _SIGNALS))
    return has_numbers and bool(re.fullmatch(rb"([\d ]\d\D\d\d\D..){2}", start[168:184]))


def read_header(path: Path, warn: bool = True) -> Header:
    """Raises InputError, or ValueError for a field that is no number."""
    with path.open("rb") as file:
        content = file.read(BLOCK * (MAX_SIGNALS + 1)).replace(b"\0", b" ")
    stated_size = _whole(content[_SIZE])
    count, fields = _signal_fields(content, [_whole(content[_SIGNALS]), (stated_size or 0) // BLOCK - 1])
    counts = [int(_number(text)) for text in fields[8]]
    if min(counts) < 0 or not 0 < 2 * sum(counts) <= MAX_RECORD_BYTES:
        raise InputError(f"its header is damaged, or a record is over the limit of {MAX_RECORD_BYTES >> 20} MiB")
    stated_records, usual = _whole(content[_RECORDS]), (BLOCK * (count + 1), 3 if content.startswith(BDF_START) else 2)
    start, width = _data_layout(path.stat().st_size, sum(counts), stated_records, usual, stated_size)
    records, rest = divmod(path.stat().st_size - start, width * sum(counts))
    if warn and (start, width, count) != (stated_size, usual[1], _whole(content[_SIGNALS])):
        log.warning("%s: its header contradicts itself or the file's size, and is read in the way that fits", path)
    if warn and records > 0 and (rest or stated_records not in (-1, records)):
        log.warning("%s: it is cut off or its header is wrong, so its %d whole records are read", path, records)

    texts = [[text.decode("latin-1").strip() for text in field] for field in fields]
    signals = (
        Signal(texts[0][k], texts[2][k], tuple(field[k] for field in texts[3:7]), counts[k], first, texts[7][k])
        for k, first in enumerate(accumulate(counts[:-1], initial=0))
    )
    sizes = b"%-8d%s%-8d%s%-4d" % (usual[0], content[_KIND], records, content[_SECONDS].replace(b",", b"."), count)
    mended = (BDF_START if width == 3 else b"0       ") + content[8:184] + sizes + b"".join(map(b"".join, fields))
    kind = content[_KIND][:5].decode("latin-1")
    return Header(tuple(signals), _number(content[_SECONDS]), start, width, records, kind, mended)


def _signal_fields(content: bytes, counts: list[int | None]) -> tuple[int, list[list[bytes]]]:
    """The first of those counts of signals by which each has a number of samples; and each field of each signal."""
    for count in counts:
        if count and 0 < count <= MAX_SIGNALS:
            starts = accumulate((width * count for width in _WIDTHS), initial=BLOCK)
            fields = [
                [content[start + k * width : start + (k + 1) * width] for k in range(count)]
                for start, width in zip(starts, _WIDTHS, strict=False)
            ]
            for index in _NUMBERS:
                fields[index] = [text.replace(b",", b".") for text in fields[index]]
            if all(_whole(text) is not None for text in fields[8]):
                return count, fields
    if counts[0] is not None and not 0 < counts[0] <= MAX_SIGNALS:
        raise InputError(f"its header has {counts[0]} signals, but may have 1 to {MAX_SIGNALS}")
    raise ValueError("its counts of signals and of their samples do not agree")


def _data_layout(
    size: int, samples: int, records: int | None, usual: tuple[int, int], stated_start: int | None
) -> tuple[int, int]:
    """Where the data start, and the bytes a sample. The `usual` stand unless others fit the file's size exactly."""
    tried = [usual, (usual[0], 5 - usual[1]), (max(usual[0], stated_start or 0), usual[1])]
    exact = (layout for layout in tried if records and size - layout[0] == records * samples * layout[1])
    whole = (layout for layout in tried[::2] if (size - layout[0]) % (samples * layout[1]) == 0)
    return next(exact, next(whole, usual))


def _whole(field: bytes) -> int | None:
    found = re.fullmatch(rb" *([-+]?\d+)([.,]0*)? *", field)
    return int(found[1]) if found else None


def _number(field: bytes) -> float:
    return float(field.replace(b",", b"."))
