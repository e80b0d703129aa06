"""Tolerant parser for EDF and BDF headers, which verifies a header against itself and the file's size.

A header may have decimal commas, NUL padding or any version number. A file that is cut off gives its whole data
records.
"""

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
"""Bytes in a header block. There is one block for the file, and then one for each signal."""
BDF_START = b"\xffBIOSEMI"
_SIZE, _KIND, _RECORDS, _SECONDS, _SIGNALS = (
    slice(*pair) for pair in ((184, 192), (192, 236), (236, 244), (244, 252), (252, 256))
)
_RECORDING_ID = slice(88, 168)
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
"""Bytes for a signal's label, transducer, unit, physical and digital limits, filters, samples a record, and a spare."""
_NUMERIC_FIELDS = (3, 4, 5, 6, 8)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Signal:
    """One signal of an EDF file, whose `count` samples lie `start` samples into each data record.

    `ranges` holds the text of its physical minimum and maximum, and then of its digital ones.
    """

    label: str
    unit: str
    ranges: tuple[str, ...]
    count: int
    start: int
    filters: str = ""

    @property
    def highpass_hz(self) -> float | None:
        """The high-pass cut-off in Hz, if `filters` states one as in 'HP:0.5Hz LP:70Hz', or as a time constant."""
        match = re.search(
            r"(?i)(?<![a-z])(hpf?|high[ -]?pass|lff|tc)[ :=]*(\d*[.,]?\d+) *(s(?![a-z])|sec)?", self.filters
        )
        if not match or not (value := float(match[2].replace(",", "."))):
            return None
        return 1 / (2 * math.pi * value) if match[3] or match[1].lower() == "tc" else value

    @property
    def holds_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class Header:
    """A parsed EDF or BDF header.

    From byte `start` on, the file has `records` whole data records, each `seconds` long, with `width` bytes a sample.
    `repaired` is the header rewritten to conform to the standard.
    """

    signals: tuple[Signal, ...]
    seconds: float
    start: int
    width: int
    records: int
    kind: str
    repaired: bytes

    @property
    def montage(self) -> str | None:
        """The montage that a fit test's file states, since numbered channels would not show it. None in other files."""
        match = re.search(rb" Vigil montage=(\w+)", self.repaired[_RECORDING_ID])
        return match[1].decode() if match else None

    @property
    def record_bytes(self) -> int:
        return self.width * sum(signal.count for signal in self.signals)


def looks_like_edf(start: bytes) -> bool:
    """Whether a file's first 256 bytes are an EDF or BDF header, whatever their version field says."""
    start = start.replace(b"\0", b" ")
    if start.startswith((b"0       ", BDF_START)):
        return True
    has_numbers = all(re.fullmatch(rb" *-?\d+ *", start[field]) for field in (_SIZE, _RECORDS, _SIGNALS))
    return has_numbers and bool(re.fullmatch(rb"([\d ]\d\D\d\d\D..){2}", start[168:184]))


def read_header(path: Path, warn: bool = True) -> Header:
    """Parse a file's header. Raises InputError, or ValueError for a field that is not a number."""
    with path.open("rb") as file:
        content = file.read(BLOCK * (MAX_SIGNALS + 1)).replace(b"\0", b" ")
    stated_size = _parse_int(content[_SIZE])
    count, fields = _signal_fields(content, [_parse_int(content[_SIGNALS]), (stated_size or 0) // BLOCK - 1])
    counts = [int(_parse_float(text)) for text in fields[8]]
    if min(counts) < 0 or not 0 < 2 * sum(counts) <= MAX_RECORD_BYTES:
        raise InputError(f"its header is damaged, or a record is over the limit of {MAX_RECORD_BYTES >> 20} MiB")
    stated_records, usual = (
        _parse_int(content[_RECORDS]),
        (BLOCK * (count + 1), 3 if content.startswith(BDF_START) else 2),
    )
    start, width = _data_layout(path.stat().st_size, sum(counts), stated_records, usual, stated_size)
    records, rest = divmod(path.stat().st_size - start, width * sum(counts))
    if warn and (start, width, count) != (stated_size, usual[1], _parse_int(content[_SIGNALS])):
        log.warning("%s: its header contradicts itself or the file's size, and is read in the way that fits", path)
    if warn and records > 0 and (rest or stated_records not in (-1, records)):
        log.warning("%s: it is cut off or its header is wrong, so its %d whole records are read", path, records)

    texts = [[text.decode("latin-1").strip() for text in field] for field in fields]
    signals = (
        Signal(texts[0][k], texts[2][k], tuple(field[k] for field in texts[3:7]), counts[k], first, texts[7][k])
        for k, first in enumerate(accumulate(counts[:-1], initial=0))
    )
    sizes = b"%-8d%s%-8d%s%-4d" % (usual[0], content[_KIND], records, content[_SECONDS].replace(b",", b"."), count)
    repaired = (BDF_START if width == 3 else b"0       ") + content[8:184] + sizes + b"".join(map(b"".join, fields))
    kind = content[_KIND][:5].decode("latin-1")
    return Header(tuple(signals), _parse_float(content[_SECONDS]), start, width, records, kind, repaired)


def _signal_fields(content: bytes, counts: list[int | None]) -> tuple[int, list[list[bytes]]]:
    """Return the number of signals and their header fields, as bytes indexed by field and then by signal.

    The number is the first of the candidate `counts` with which every signal has a valid count of samples.
    """
    for count in counts:
        if count and 0 < count <= MAX_SIGNALS:
            starts = accumulate((width * count for width in _FIELD_WIDTHS), initial=BLOCK)
            fields = [
                [content[start + k * width : start + (k + 1) * width] for k in range(count)]
                for start, width in zip(starts, _FIELD_WIDTHS, strict=False)
            ]
            for index in _NUMERIC_FIELDS:
                fields[index] = [text.replace(b",", b".") for text in fields[index]]
            if all(_parse_int(text) is not None for text in fields[8]):
                return count, fields
    if counts[0] is not None and not 0 < counts[0] <= MAX_SIGNALS:
        raise InputError(f"its header has {counts[0]} signals, but may have 1 to {MAX_SIGNALS}")
    raise ValueError("its counts of signals and of their samples do not agree")


def _data_layout(
    size: int, samples: int, records: int | None, usual: tuple[int, int], stated_start: int | None
) -> tuple[int, int]:
    """Return the data's byte offset and the bytes a sample: the `usual` pair, unless another fits the file's size."""
    candidates = [usual, (usual[0], 5 - usual[1]), (max(usual[0], stated_start or 0), usual[1])]
    exact = (layout for layout in candidates if records and size - layout[0] == records * samples * layout[1])
    whole = (layout for layout in candidates[::2] if (size - layout[0]) % (samples * layout[1]) == 0)
    return next(exact, next(whole, usual))


def _parse_int(field: bytes) -> int | None:
    match = re.fullmatch(rb" *([-+]?\d+)([.,]0*)? *", field)
    return int(match[1]) if match else None


def _parse_float(field: bytes) -> float:
    return float(field.replace(b",", b"."))
