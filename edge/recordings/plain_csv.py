"""Reader for tables with a column for each channel: plain CSV, muse-lsl, Mind Monitor and Emotiv.

It finds the columns of the electrodes and of any time or counter, the rows that hold real samples, and the rate. A
table of band powers with no raw signal is refused.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge.decimation import check_source_rate
from edge.errors import InputError
from edge.recordings._columns import (
    Candidates,
    detect_counter,
    is_interpolation_flag,
    role_from_name,
    role_from_values,
    select_electrodes,
    sensors_in_header,
)
from edge.recordings._duplicates import drop_duplicates, drop_untimed_duplicates
from edge.recordings.counted import in_seconds, on_counter, on_counter_alone
from edge.recordings.recording import BY_FLAG, BY_HEADER, Chunk, Column, FileInfo, ReadOptions, Recording, Role
from edge.recordings.text_layout import split
from edge.recordings.text_table import Table
from edge.recordings.time_units import SECONDS, seconds_named
from edge.recordings.timestamps import (
    Clock,
    infer_clock,
    infer_time_unit,
    is_trial_counter,
    on_time_line,
    pace,
    peek_rows,
    unbroken,
    unwrap_trial_counter,
)
from edge.recordings.units import make_recording, unit_named
from edge.signal.montage import Electrodes
from edge.signal.path import MIN_RATE
from firmware_bridge.boards import Counter
from firmware_bridge.timeline import LATE_PACKETS

__all__ = ["MUSE_RATE", "read_column", "read_plain"]

_MUSE_SITES = {"tp9", "af7", "af8", "tp10"}
_MIND_MONITOR = re.compile(rf"raw_({'|'.join(_MUSE_SITES)})(_.*)?")
_TIME = re.compile(
    r"(t|[mu]?s(ecs?)?|(milli|micro)?s(econds)?|datetime|elapsed.*|(\w+_)?time(s|stamps?)?)" r"([_.:(\[/].*)?"
)
_INDEX = re.compile(r"#|n|index|unnamed:_0|samples?(_?(index|number|no))?")
_BAND = re.compile(r"delta|theta|alpha|beta|gamma")
_SUMMARY_COLUMN = re.compile(r"attention|meditation|mediation|blink|poor|level|class|label|subject|video")
"""Names of the columns that a NeuroSky's programs, and the data sets made with them, write beside the band powers."""
_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[ _/]([^ _/]+))")

MUSE_RATE = 256.0
_RATE_NOTE = r"sampl\w*[ _]?(?:rate|freq\w*)|sampling|srate|sfreq|fs"
_MIN_COUNTER_CYCLE = 4 * LATE_PACKETS
"""A counter that wraps in fewer packets than this shows gaps less well than the times do."""
_FROZEN_TIMES = "its times hardly move, as when a spreadsheet has cut them to the minute"

log = logging.getLogger(__name__)


def read_plain(table: Table, options: ReadOptions) -> Recording:
    columns = _choose_columns(table, options)
    kind = _format_name(columns)
    sample_rows = _SampleRows(table, columns, has_events=kind == "Mind Monitor")
    clock = _find_clock(table, columns, sample_rows, kind, options.rate)
    check_source_rate(clock.rate)
    info = FileInfo(kind, columns.all, clock.rate, clock.rate_from)
    chunks = _chunks(table, columns, clock, sample_rows)
    return make_recording(info, columns.electrodes, chunks, options, columns.units, None if kind == "CSV" else "uV")


def read_column(table: Table, options: ReadOptions, column: int) -> tuple[np.ndarray, float]:
    """Return a column (from 0) on the recording's time line, with NaN where samples were lost, and the rate in Hz."""
    columns = _choose_columns(table, options)
    kind = _format_name(columns)
    clock = _find_clock(
        table, columns, _SampleRows(table, columns, has_events=kind == "Mind Monitor"), kind, options.rate
    )
    check_source_rate(clock.rate)
    columns = replace(columns, selected=(*columns.selected, column))
    chunks = _chunks(table, columns, clock, _SampleRows(table, columns, has_events=kind == "Mind Monitor"))
    return np.concatenate([np.empty(0), *(chunk.samples[-1].copy() for chunk in chunks)]), clock.rate


@dataclass(frozen=True)
class _Columns:
    """The columns of a plain table, and what each is used for. Indices count from 0.

    `selected` are the electrodes' columns, and `units` are the units in their names. `names` holds the header in lower
    case. The column `fill_flag` is above 0 in the rows that the recorder filled in.
    """

    all: tuple[Column, ...]
    names: tuple[str, ...]
    electrodes: Electrodes
    selected: tuple[int, ...]
    units: tuple[str | None, ...]
    time: int | None
    counter: tuple[int, Counter] | None
    fill_flag: int | None


def _choose_columns(table: Table, options: ReadOptions) -> _Columns:
    """Choose the electrode, time and counter columns: by the options, then by the header, and then by their values."""
    values, header = table.survey(), table.layout.header
    if not header:
        _reject_mismatched_header(table)
    names = tuple(re.sub(r"[ -]", "_", name.lower()) for name in header)
    sensors = {} if header else sensors_in_header(table.layout.notes, len(values))
    labels, units = zip(*map(_label_and_unit, header or [sensors.get(c, "") for c in range(len(values))]), strict=True)
    times = [c for c in range(len(values)) if table.holds_clock(c) or (names and _TIME.fullmatch(names[c]))]
    stated: dict[int, Role] = {**dict.fromkeys(sensors, "other"), **dict.fromkeys(times, "clock")}
    candidates = Candidates.infer(labels, values, stated)
    numbered = _numbered_columns(table, names, candidates)
    _require_raw_signal(names, numbered, candidates)
    numbered, electrodes = select_electrodes(candidates, numbered, options)
    selected = tuple(numbered[row] for row in electrodes.rows)
    others = [(c, role) for c, role in enumerate(candidates.roles) if c not in selected and c not in times]
    clocks = [*times, *(column for column, role in others if role == "clock")]
    counters = [column for column, role in others if role == "counter" and not is_trial_counter(values[column])]
    detected = [(column, counter) for column in counters if (counter := detect_counter(values[column]))]
    return _Columns(
        candidates.to_columns(numbered),
        names,
        electrodes,
        selected,
        tuple(units[column] for column in selected),
        min(clocks, key=lambda c: role_from_values(values[c]) in ("constant", "empty"), default=None),
        min(detected, key=lambda pair: not pair[1].modulus, default=None),  # A headset's own counter wraps.
        next((column for column, label in enumerate(labels) if is_interpolation_flag(label)), None),
    )


def _numbered_columns(table: Table, names: tuple[str, ...], candidates: Candidates) -> list[int]:
    """Return the columns that --channels counts: all but times and row numbers, if they are named so or come first."""
    roles = candidates.roles
    if not names:
        counter = detect_counter(table.survey()[0])
        first_is_index = len(roles) > 1 and (roles[0] == "clock" or bool(counter and not counter.modulus))
        return list(range(int(first_is_index), len(roles)))
    raw = [column for column, name in enumerate(names) if _MIND_MONITOR.fullmatch(name)]
    if "delta_tp9" in names and not raw:
        raise InputError("it has no RAW columns: in Mind Monitor's settings, record the raw EEG too")
    # An unnamed column is not an electrode if other electrodes have names. It may be one if the header only numbers.
    are_numbers = not any(name for name, role in zip(names, roles, strict=True) if role == "electrode")
    unnumbered = (
        _TIME.fullmatch(name) or _INDEX.fullmatch(name) if name else not are_numbers or role in ("counter", "empty")
        for name, role in zip(names, roles, strict=True)
    )
    columns = raw or [c for c, is_named in enumerate(unnumbered) if not is_named and not table.holds_clock(c)]
    if not columns:
        raise InputError(f"it has no column of samples, only {', '.join(table.layout.header)}")
    return columns


def _require_raw_signal(names: tuple[str, ...], numbered: list[int], candidates: Candidates) -> None:
    bands = [column for column in numbered if names and _BAND.search(names[column])]
    others = [c for c in numbered if c not in bands and candidates.roles[c] != "other"]
    could_be_signal = (
        role_from_name(candidates.labels[c]) == "electrode"
        or (candidates.roles[c] == "electrode" and not _SUMMARY_COLUMN.search(names[c]))
        for c in others
    )
    if len(bands) >= 3 and not any(could_be_signal):
        raise InputError(
            f"it holds band powers, such as {candidates.labels[bands[0]]}, and no raw signal. The eyelids do not show "
            "in those: record or export the raw samples"
        )


def _reject_mismatched_header(table: Table) -> None:
    layout = table.layout
    if layout.notes and re.search(r"\b(fp[12z]|af[3478z])\b", layout.notes[-1], re.IGNORECASE):
        names = len(split(layout.notes[-1], layout.separator))
        if names > 1:
            raise InputError(f"its header has {names} names, but its rows have {layout.width} cells: mend the header")


def _label_and_unit(name: str) -> tuple[str, str | None]:
    """Split a name such as 'Fp1 (uV)' or 'Fp1_uV' into label and unit. The V of 'EOG_V' stands for vertical."""
    if re.fullmatch(r"(?i)eog[ _]v", name):
        return name, None
    match = _UNIT.fullmatch(name)
    unit = unit_named(match[2] or match[3] or "") if match else None
    return (match[1], unit) if match and unit else (name, None)


class _SampleRows:
    """Reader of the rows of a table that hold samples.

    A row with no samples stands for a lost one, unless the table `has_events` or another sensor in such rows.
    """

    def __init__(self, table: Table, columns: _Columns, has_events: bool) -> None:
        self._table, self._columns = table, columns
        self._has_other_rows = has_events or _has_other_rows(table.survey(), columns)

    def blocks(self, stamps: Sequence[int], warn: bool = True) -> Iterator[np.ndarray]:
        """Yield blocks (stamps + electrodes, n): the columns in `stamps`, then the samples, NaN where interpolated."""
        selected, fill_flag = self._columns.selected, self._columns.fill_flag
        samples, has_warned = slice(len(stamps), len(stamps) + len(selected)), not warn
        for block in self._table.blocks([*stamps, *selected, *([] if fill_flag is None else [fill_flag])], warn):
            if self._has_other_rows:
                block = block[:, ~np.isnan(block[samples]).all(axis=0)]
            if fill_flag is not None and (block[-1] > 0).any():
                block[samples, block[-1] > 0] = np.nan
                if not has_warned:
                    log.warning("The rows that it marks as interpolated count as lost samples.")
                has_warned = True
            if block.size:
                yield block[: samples.stop]


def _has_other_rows(survey: np.ndarray, columns: _Columns) -> bool:
    """Whether rows without samples belong to another sensor, judging by the first rows (columns, n).

    They do if some column is filled only in those rows, or if the times are even only without them.
    """
    is_filled = ~np.isnan(survey)
    has_samples = is_filled[list(columns.selected)].any(axis=0)
    is_separate = ~is_filled[:, has_samples].any(axis=1)
    if not has_samples.any() or (has_samples.all() and not is_separate.any()):
        return False
    if is_filled[is_separate].any():
        return True
    if columns.time is None or (not has_samples.all() and pace(survey[columns.time])[1]):
        return False
    # A column that is still empty may be that of a sensor that starts later. Even times show any loss by themselves.
    return pace(survey[columns.time, has_samples])[1]


def _format_name(columns: _Columns) -> str:
    if any(map(_MIND_MONITOR.fullmatch, columns.names)):
        return "Mind Monitor"
    return "muse-lsl" if "timestamps" in columns.names and set(columns.names) >= _MUSE_SITES else "CSV"


def _find_clock(table: Table, columns: _Columns, sample_rows: _SampleRows, kind: str, rate_flag: float | None) -> Clock:
    """Return the table's rate and time unit, from --rate, the header or the times. Raises InputError if none tells."""
    stated, clock, is_frozen = table.layout.note(_RATE_NOTE), None, False
    if columns.time is not None:
        blocks = drop_duplicates(sample_rows.blocks([columns.time], warn=False), warn=False)
        if (head := peek_rows(blocks)) is not None:
            named = seconds_named(columns.names[columns.time] if columns.names else "")
            units = [1.0] if table.holds_clock(columns.time) else [unit for unit in SECONDS.values() if unit == named]
            usual = None if rate_flag or stated or kind == "CSV" else _muse_rate(head[0], kind)
            clock = infer_clock(head, rate_flag, stated or usual, units)
            is_frozen = head.shape[1] > MIN_RATE and np.isfinite(head[0]).any() and not pace(head[0])[0]
            if clock and usual and clock.rate_from == BY_HEADER:
                clock = clock._replace(rate_from="that of a Muse")
    if clock and is_frozen:
        log.warning("%s, so they can show neither the rate nor a gap.", _FROZEN_TIMES.capitalize())
    if clock or rate_flag or stated:
        return clock or Clock(rate_flag or stated or 0.0, BY_FLAG if rate_flag else BY_HEADER, 0.0)
    cause = _FROZEN_TIMES if is_frozen else f"none of its {table.layout.width} columns tells the sampling rate"
    raise InputError(f"{cause}: pass --rate" + ("" if table.layout.header else ", or --board if BrainFlow wrote it"))


def _muse_rate(times: np.ndarray, kind: str) -> float:
    measured, _ = pace(times)
    if kind == "Mind Monitor" and 0 < measured < MIN_RATE / 4 and len(times) > 2 and times[0] < 1e11:
        raise InputError(
            f"it was saved at {measured:.2g} Hz, but raw EEG needs every sample: "
            "in Mind Monitor's settings, set Recording Interval to Constant"
        )
    measured /= infer_time_unit(times, MUSE_RATE)
    # A low rate is far more often packet loss than the first Muse's 220 Hz, so that must match closely.
    return next((rate for rate in (220.0, 500.0) if abs(measured / rate - 1) < 0.005), MUSE_RATE)


def _chunks(table: Table, columns: _Columns, clock: Clock, sample_rows: _SampleRows) -> Iterator[Chunk]:
    """Yield the chunks, with gaps found by the headset's own counter, or else by the times, or else by row numbers."""
    counter_column, counter = columns.counter or (0, None)
    if columns.time is not None and clock.seconds:
        if counter and counter.modulus >= _MIN_COUNTER_CYCLE * counter.step:
            blocks = in_seconds(sample_rows.blocks([counter_column, columns.time]), clock.seconds)
            return on_counter(unwrap_trial_counter(blocks, counter, clock.rate), counter, clock.rate)
        return on_time_line(
            drop_duplicates(_times_in_seconds(sample_rows.blocks([columns.time]), clock.seconds)), clock.rate
        )
    if counter:
        return on_counter_alone(sample_rows.blocks([counter_column]), counter, clock.rate)
    if columns.time is not None:
        return unbroken(block[1:] for block in drop_duplicates(sample_rows.blocks([columns.time])))
    return unbroken(drop_untimed_duplicates(sample_rows.blocks([]), table.head(columns.selected)))


def _times_in_seconds(blocks: Iterator[np.ndarray], time_unit: float) -> Iterator[np.ndarray]:
    """Convert the times in each block's first row to seconds, in place. `time_unit` is the seconds in one unit."""
    for block in blocks:
        block[0] *= time_unit
        yield block
