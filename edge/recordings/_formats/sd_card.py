"""Reader for the hexadecimal files that a Cyton writes to its own SD card.

The gain is taken to be the default of 24.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from edge.decimation import check_source_rate
from edge.errors import InputError
from edge.recordings.counted import on_counter_alone
from edge.recordings.openbci import input_labels
from edge.recordings.recording import (
    BY_FLAG,
    BY_HEADER,
    Chunk,
    Column,
    FileInfo,
    ReadOptions,
    Recording,
    electrode_columns,
)
from edge.recordings.timestamps import USUAL_RATES, check_gap, nominal_rate
from edge.recordings.units import make_recording
from edge.recordings.zipped import open_table
from edge.signal.montage import choose_electrodes
from edge.signal.quality import CYTON_RAIL_UV
from firmware_bridge.boards import CYTON
from firmware_bridge.timeline import gap

_CHARACTERS_AT_ONCE = 2**20
_MICROVOLTS_PER_COUNT = CYTON_RAIL_UV / (2**23 - 1)
_ROW = re.compile(r"^[0-9A-F]{2}((?:,[0-9A-F]{6}){4,16})(?:,[0-9A-F]{4}){0,3},?$", re.MULTILINE)
_NOTE = re.compile(r"%(START AT|STOP AT|SAMPLINGFREQ:|TOTAL TIME MS:)\n+([0-9A-F]{1,8})\n")
"""A note and its number. START AT and STOP AT give the board's clock in ms, and the others begin the footer."""
_UNWRITTEN = re.compile("[\0\ufffd]")
"""The file is made at its full length, and what was never written reads as 00 or FF."""


def sd_card_channels(path: Path) -> int | None:
    """Return the number of inputs in an SD card file's rows, or None if it is not such a file."""
    with open_table(path) as file:
        start = file.read(4096).upper()
    rows = _ROW.findall(start)[:-1]
    # Decimal numbers of just these widths would have no letter among them.
    if len(rows) < 5 or not (_NOTE.search(start) or re.search("[A-F]", "".join(rows))):
        return None
    return Counter(row.count(",") for row in rows).most_common(1)[0][0]


def read_sd_card(path: Path, count: int, options: ReadOptions) -> Recording:
    if count not in (8, 16):
        raise InputError(f"it is an SD card file of {count} inputs, and so no Cyton's: convert it in the OpenBCI GUI")
    rate, rate_from = (options.rate, BY_FLAG) if options.rate else _infer_rate(path)
    check_source_rate(rate)
    electrodes = choose_electrodes(input_labels(count), options.channels, options.montage, free_leads=True)
    info = FileInfo(
        "OpenBCI SD card", (Column("", "counter"), *electrode_columns(input_labels(count))), rate, rate_from
    )
    return make_recording(info, electrodes, _chunks(path, count, electrodes.rows, rate), options)


def _tokens(path: Path) -> Iterator[tuple[str, int] | str]:
    """Yield each note as (name, number), and between notes the text of whole rows, up to the footer's first note."""
    with open_table(path) as file:
        rest, is_over = "", False
        while not is_over:
            new, *unwritten = _UNWRITTEN.split(file.read(_CHARACTERS_AT_ONCE).upper(), maxsplit=1)
            text, is_over = rest + new, bool(unwritten) or not new
            end = len(text) if is_over else max(text.rfind("\n") + 1, len(text) - 256)
            # A note that is near the end waits for its number.
            end = note if not is_over and (note := text.find("%", max(0, end - 32), end)) >= 0 else end
            pieces, rest = _NOTE.split(text[:end]), text[end:]
            yield pieces[0]
            for name, number, rows in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
                yield name, int(number, 16)
                if name.endswith(":"):
                    return
                yield rows


def _runs(path: Path) -> Iterator[Iterator[str] | list[tuple[str, int]]]:
    """Yield in turn an iterator over the texts of a run of rows, and a list of the notes between two runs."""
    parts = (part for part in _tokens(path) if not isinstance(part, str) or "," in part)
    for is_rows, run in groupby(parts, key=lambda part: isinstance(part, str)):
        if is_rows:
            yield map(str, run)
        else:
            yield [part for part in run if not isinstance(part, str)]


def _timestamps_ms(notes: list[tuple[str, int]]) -> list[int]:
    """Return the board's clock in ms at each START and STOP note.

    The firmware writes STOP when it starts and START when it stops, so only their order tells them apart.
    """
    return [number for name, number in notes if name.endswith(" AT")]


def _infer_rate(path: Path) -> tuple[float, str]:
    """Return the sampling rate in Hz, and what decided it.

    Newer firmware states the rate in the footer. With older firmware, the rows between a start and a stop can show it.
    Failing both, it is taken to be 250 Hz.
    """
    rows, started, measured = 0, None, None
    for run in _runs(path):
        if not isinstance(run, list):
            rows = sum(text.count("\n") for text in run)
        elif (stated := dict(run).get("SAMPLINGFREQ:")) in USUAL_RATES:
            return float(stated), BY_HEADER
        elif stamps := _timestamps_ms(run):
            if started is not None and stamps[0] > started:
                measured = measured or nominal_rate(1000 * rows / (stamps[0] - started), even=False)
            started = stamps[-1]
    # A Cyton's rates are 250 Hz and its doubles.
    if measured and measured % CYTON.rate == 0:
        return measured, "the rows between its start and its stop"
    return CYTON.rate, "a Cyton's usual one"


def _chunks(path: Path, count: int, rows: Sequence[int], rate: float) -> Iterator[Chunk]:
    whole_row = re.compile(rf"^[0-9A-F]{{2}}(?:,[0-9A-F]{{6}}){{{count}}}(?=,|$)", re.MULTILINE)
    stamps, has_begun = list[int](), False
    for run in _runs(path):
        if isinstance(run, list):
            stamps = _timestamps_ms(run) if has_begun else []
            continue
        blocks = (_decode_rows(lines, rows) for text in run if (lines := whole_row.findall(text)))
        assert CYTON.counter
        for chunk in on_counter_alone(blocks, CYTON.counter, rate):
            if stamps:  # The recording was paused from the first stamp to the last.
                paused = np.array([max(0, stamps[-1] - stamps[0]) / 1000])
                check_gap(paused, np.array([stamps[-1] / 1000]))
                yield from gap(len(rows), round(paused[0] * rate))
            stamps, has_begun = [], True
            yield chunk


def _decode_rows(lines: list[str], rows: Sequence[int]) -> np.ndarray:
    """Decode hexadecimal lines to (1 + inputs, n): the counter, and then the inputs in `rows` in uV."""
    table = np.frombuffer(bytes.fromhex("".join(lines).replace(",", "")), np.uint8).reshape(len(lines), -1)
    high, middle, low = table[:, 1:].reshape(len(lines), -1, 3)[:, rows].astype(int).T
    counts = (high << 16 | middle << 8 | low) - (high >> 7 << 24)
    return np.vstack([table[:, 0], counts * _MICROVOLTS_PER_COUNT])
