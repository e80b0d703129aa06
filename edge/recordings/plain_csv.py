"""Tables with a column a channel and perhaps one of times: plain CSV, muse-lsl and Mind Monitor."""

import logging
import re
from collections.abc import Iterator

import numpy as np

from edge.errors import InputError
from edge.recordings.recording import ReadOptions, Recording
from edge.recordings.text_layout import split
from edge.recordings.text_table import Table
from edge.recordings.timestamps import nominal_rate, on_time_line, pace, unbroken
from edge.recordings.units import in_microvolts, unit_named
from edge.signal.montage import choose_electrodes
from edge.signal.path import MAX_RATE, MIN_RATE

MUSE_RATE = 256.0
_MUSE_SITES = {"tp9", "af7", "af8", "tp10"}
_RAW = re.compile(rf"raw_({'|'.join(_MUSE_SITES)})(_.*)?")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME = re.compile(r"(t|s|ms|secs?|seconds|datetime|elapsed.*|(\w+_)?time(s|stamps?)?)([_.:(\[/].*)?")
_INDEX = re.compile(r"|#|n|index|unnamed:_0|samples?(_?(index|number|no))?")
_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[ _/]([^ _/]+))")

log = logging.getLogger(__name__)


def read_plain(table: Table, options: ReadOptions) -> Recording:
    names = [re.sub(r"[ -]", "_", name.lower()) for name in table.layout.header]
    time, columns = _named_columns(table, names) if names else _unnamed_columns(table)
    labels, units = zip(*(_label_and_unit(table.layout.header[c] if names else "") for c in columns), strict=True)
    mind_monitor = bool(names) and all(_RAW.fullmatch(names[column]) for column in columns)
    muse = mind_monitor or ("timestamps" in names and set(names) >= _MUSE_SITES)

    electrodes = choose_electrodes(labels, options.channels, options.montage)
    wanted = [columns[row] for row in electrodes.rows]
    if time is None:
        rate, chunks = options.rate or _stated_rate(table), unbroken(table.blocks(wanted))
    else:
        times = next(_rows(iter([table.head([time, *wanted])]), 1.0, mind_monitor))[0]
        if muse:
            rate, seconds = options.rate or _muse_rate(times, mind_monitor), 1.0
        else:
            rate, seconds = _rate_and_unit(table, time, times, options.rate)
        blocks = _rows(table.blocks([time, *wanted]), seconds, mind_monitor)
        chunks = on_time_line(blocks, rate) if seconds else unbroken(block[1:] for block in blocks)
    stated = [units[row] for row in electrodes.rows]
    return Recording(rate, electrodes, in_microvolts(chunks, rate, stated, options.unit, "uV" if muse else None))


def _named_columns(table: Table, names: list[str]) -> tuple[int | None, list[int]]:
    """The column of times, if any, and those of channels."""
    times = [column for column, name in enumerate(names) if _TIME.fullmatch(name) or table.holds_clock(column)]
    raw = [column for column, name in enumerate(names) if _RAW.fullmatch(name)]
    if "delta_tp9" in names and not raw:
        raise InputError("it has no RAW columns: in Mind Monitor's settings, record the raw EEG too")
    columns = raw or [c for c, name in enumerate(names) if c not in times and not _INDEX.fullmatch(name)]
    if not columns:
        raise InputError(f"it has no column of samples, only {', '.join(table.layout.header)}")
    return next(iter(times), None), columns


def _unnamed_columns(table: Table) -> tuple[int | None, list[int]]:
    """A first column that never falls is time, or counts the rows."""
    layout = table.layout
    if layout.notes and re.search(r"\b(fp[12z]|af[3478z])\b", layout.notes[-1], re.IGNORECASE):
        names = len(split(layout.notes[-1], layout.separator))
        if names > 1:
            raise InputError(f"its header has {names} names, but its rows have {layout.width} cells: mend the header")
    steps = np.diff(np.nan_to_num(table.head([0])[0]).clip(-1e30, 1e30))
    rises = len(steps) > 100 and steps.sum() > 0 and -steps[steps < 0].sum() < 0.1 * steps.sum()
    timed = layout.width > 1 and (table.holds_clock(0) or rises)
    return 0 if timed else None, list(range(int(timed), layout.width))


def _label_and_unit(name: str) -> tuple[str, str | None]:
    """'Fp1 (uV)' or 'Fp1_uV' to its two parts."""
    found = _UNIT.fullmatch(name)
    unit = unit_named(found[2] or found[3] or "") if found else None
    return (found[1], unit) if found and unit else (name, None)


def _stated_rate(table: Table) -> float:
    if rate := table.layout.note(r"sampl\w*[ _]?(?:rate|freq\w*)|srate|sfreq|fs"):
        return rate
    board = "" if table.layout.header else ", or --board if BrainFlow wrote it"
    raise InputError(f"none of its {table.layout.width} columns tells the sampling rate: pass --rate{board}")


def _rows(blocks: Iterator[np.ndarray], seconds: float, has_events: bool) -> Iterator[np.ndarray]:
    """With times in seconds. Mind Monitor gives each of its events a row with no samples."""
    for block in blocks:
        block[0] *= seconds
        yield block[:, ~np.isnan(block[1:]).all(axis=0)] if has_events else block


def _muse_rate(times: np.ndarray, mind_monitor: bool) -> float:
    measured, _ = pace(times)
    if mind_monitor and measured < MIN_RATE / 4 and len(times) > 2:
        raise InputError(
            f"it was saved at {measured:.2g} Hz, but raw EEG needs every sample: "
            "in Mind Monitor's settings, set Recording Interval to Constant"
        )
    # A low pace is far more often loss than the 220 Hz of the first Muse, unless it is just that.
    return next((rate for rate in (220.0, 500.0) if abs(measured / rate - 1) < 0.005), MUSE_RATE)


def _rate_and_unit(table: Table, column: int, times: np.ndarray, flag: float | None) -> tuple[float, float]:
    """The rate in Hz, and the seconds in the unit of `times`: 0 if they are of no use."""
    measured, even = pace(times)
    name = table.layout.header[column].lower() if table.layout.header else ""
    named = [_SECONDS[word] for word in re.findall(r"[a-z]+", name) if word in _SECONDS]
    units = [1.0] if table.holds_clock(column) else named[-1:] or list(_SECONDS.values())
    # Steps of 1 may be milliseconds, seconds or a count of rows.
    if not measured or (even and measured == 1 and len(units) > 1 and np.nanmax(times) < 1e11):
        return flag or _stated_rate(table), 0.0
    seconds = next((unit for unit in units if 0.9 * MIN_RATE < measured / unit < 1.1 * MAX_RATE), units[0])
    measured /= seconds
    if flag and not (0.98 if even else 0.5) < measured / flag < 1.02:
        log.warning("The file's times suggest %.4g Hz. With --rate %g they are not used to find gaps.", measured, flag)
        return flag, 0.0
    if rate := flag or nominal_rate(measured, even):
        return rate, seconds
    raise InputError(f"its times are uneven, at about {measured:.4g} samples a second: pass the true rate as --rate")
