"""Tables with a column a channel and perhaps one of times: plain CSV, muse-lsl, Mind Monitor and Emotiv.

Which columns of a plain table are its time, its counter and the electrodes to use.

Which rows of a plain table hold real samples.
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
    count_of,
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

MUSE_SITES = {"tp9", "af7", "af8", "tp10"}
MIND_MONITOR = re.compile(rf"raw_({'|'.join(MUSE_SITES)})(_.*)?")
_TIME = re.compile(
    r"(t|[mu]?s(ecs?)?|(milli|micro)?s(econds)?|datetime|elapsed.*|(\w+_)?time(s|stamps?)?)" r"([_.:(\[/].*)?"
)
_INDEX = re.compile(r"#|n|index|unnamed:_0|samples?(_?(index|number|no))?")
_BAND = re.compile(r"delta|theta|alpha|beta|gamma")
_SUMMARY = re.compile(r"attention|meditation|mediation|blink|poor|level|class|label|subject|video")
"""What a NeuroSky's programs, and the data sets made with them, write beside the bands."""
_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[ _/]([^ _/]+))")

MUSE_RATE = 256.0
_RATE_NOTE = r"sampl\w*[ _]?(?:rate|freq\w*)|sampling|srate|sfreq|fs"
_SHORTEST_TURN = 4 * LATE_PACKETS
"""A counter that wraps sooner tells less than the times do."""
_STANDING_STILL = "its times hardly move, as when a spreadsheet has cut them to the minute"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Columns:
    """`wanted` are the electrodes' columns, from 0, and `units` are what their names say. `names` are in lower case.

    The column `made_up` is not 0 in rows that the recorder filled in.
    """

    all: tuple[Column, ...]
    names: tuple[str, ...]
    electrodes: Electrodes
    wanted: tuple[int, ...]
    units: tuple[str | None, ...]
    time: int | None
    counter: tuple[int, Counter] | None
    made_up: int | None


def choose_columns(table: Table, options: ReadOptions) -> Columns:
    """By the flags, then by what the file says of them, and then by their values."""
    values, header = table.survey(), table.layout.header
    if not header:
        _check_no_misfit_header(table)
    names = tuple(re.sub(r"[ -]", "_", name.lower()) for name in header)
    sensors = {} if header else sensors_in_header(table.layout.notes, len(values))
    labels, units = zip(*map(_label_and_unit, header or [sensors.get(c, "") for c in range(len(values))]), strict=True)
    times = [c for c in range(len(values)) if table.holds_clock(c) or (names and _TIME.fullmatch(names[c]))]
    stated: dict[int, Role] = {**dict.fromkeys(sensors, "other"), **dict.fromkeys(times, "clock")}
    candidates = Candidates.of(labels, values, stated)
    numbered = _numbered(table, names, candidates)
    _check_not_only_bands(names, numbered, candidates)
    numbered, electrodes = select_electrodes(candidates, numbered, options)
    wanted = tuple(numbered[row] for row in electrodes.rows)
    others = [(c, role) for c, role in enumerate(candidates.roles) if c not in wanted and c not in times]
    clocks = [*times, *(column for column, role in others if role == "clock")]
    counters = [column for column, role in others if role == "counter" and not is_trial_counter(values[column])]
    counts = [(column, count) for column in counters if (count := count_of(values[column]))]
    return Columns(
        candidates.described(numbered),
        names,
        electrodes,
        wanted,
        tuple(units[column] for column in wanted),
        min(clocks, key=lambda c: role_from_values(values[c]) in ("constant", "empty"), default=None),
        min(counts, key=lambda pair: not pair[1].modulus, default=None),  # A headset's own counter wraps.
        next((column for column, label in enumerate(labels) if is_interpolation_flag(label)), None),
    )


def _numbered(table: Table, names: tuple[str, ...], candidates: Candidates) -> list[int]:
    """The columns that --channels counts: all but those named as times or row numbers, or an unnamed first one."""
    roles = candidates.roles
    if not names:
        count = count_of(table.survey()[0])
        leads = len(roles) > 1 and (roles[0] == "clock" or bool(count and not count.modulus))
        return list(range(int(leads), len(roles)))
    raw = [column for column, name in enumerate(names) if MIND_MONITOR.fullmatch(name)]
    if "delta_tp9" in names and not raw:
        raise InputError("it has no RAW columns: in Mind Monitor's settings, record the raw EEG too")
    # Among named electrodes, a column with no name is none. It is one where the header only numbers them.
    are_numbers = not any(name for name, role in zip(names, roles, strict=True) if role == "electrode")
    unnumbered = (
        _TIME.fullmatch(name) or _INDEX.fullmatch(name) if name else not are_numbers or role in ("counter", "empty")
        for name, role in zip(names, roles, strict=True)
    )
    columns = raw or [c for c, is_named in enumerate(unnumbered) if not is_named and not table.holds_clock(c)]
    if not columns:
        raise InputError(f"it has no column of samples, only {', '.join(table.layout.header)}")
    return columns


def _check_not_only_bands(names: tuple[str, ...], numbered: list[int], candidates: Candidates) -> None:
    bands = [column for column in numbered if names and _BAND.search(names[column])]
    others = [c for c in numbered if c not in bands and candidates.roles[c] != "other"]
    could_be_signal = (
        role_from_name(candidates.labels[c]) == "electrode"
        or (candidates.roles[c] == "electrode" and not _SUMMARY.search(names[c]))
        for c in others
    )
    if len(bands) >= 3 and not any(could_be_signal):
        raise InputError(
            f"it holds band powers, such as {candidates.labels[bands[0]]}, and no raw signal. The eyelids do not show "
            "in those: record or export the raw samples"
        )


def _check_no_misfit_header(table: Table) -> None:
    layout = table.layout
    if layout.notes and re.search(r"\b(fp[12z]|af[3478z])\b", layout.notes[-1], re.IGNORECASE):
        names = len(split(layout.notes[-1], layout.separator))
        if names > 1:
            raise InputError(f"its header has {names} names, but its rows have {layout.width} cells: mend the header")


def _label_and_unit(name: str) -> tuple[str, str | None]:
    """'Fp1 (uV)' or 'Fp1_uV' to its two parts. The V of 'EOG_V' stands for vertical."""
    if re.fullmatch(r"(?i)eog[ _]v", name):
        return name, None
    found = _UNIT.fullmatch(name)
    unit = unit_named(found[2] or found[3] or "") if found else None
    return (found[1], unit) if found and unit else (name, None)


class SampleRows:
    """A row with no samples stands for a lost one, unless the table `has_events` or another sensor in such rows."""

    def __init__(self, table: Table, columns: Columns, has_events: bool) -> None:
        self._table, self._columns = table, columns
        self._has_other_rows = has_events or _has_other_rows(table.survey(), columns)

    def blocks(self, stamps: Sequence[int], warn: bool = True) -> Iterator[np.ndarray]:
        """(stamps + electrodes, n): those columns, and then the samples, with NaN for any that were made up."""
        wanted, made_up = self._columns.wanted, self._columns.made_up
        samples, has_warned = slice(len(stamps), len(stamps) + len(wanted)), not warn
        for block in self._table.blocks([*stamps, *wanted, *([] if made_up is None else [made_up])], warn):
            if self._has_other_rows:
                block = block[:, ~np.isnan(block[samples]).all(axis=0)]
            if made_up is not None and (block[-1] > 0).any():
                block[samples, block[-1] > 0] = np.nan
                if not has_warned:
                    log.warning("The rows that it marks as interpolated count as lost samples.")
                has_warned = True
            if block.size:
                yield block[: samples.stop]


def _has_other_rows(survey: np.ndarray, columns: Columns) -> bool:
    """By its first rows (columns, n): some column is filled only in those, or the times are even only without them."""
    is_filled = ~np.isnan(survey)
    has_samples = is_filled[list(columns.wanted)].any(axis=0)
    apart = ~is_filled[:, has_samples].any(axis=1)
    if not has_samples.any() or (has_samples.all() and not apart.any()):
        return False
    if is_filled[apart].any():
        return True
    if columns.time is None or (not has_samples.all() and pace(survey[columns.time])[1]):
        return False
    # A column that is still empty may be that of a sensor that starts later. Even times show any loss by themselves.
    return pace(survey[columns.time, has_samples])[1]


def read_plain(table: Table, options: ReadOptions) -> Recording:
    columns = choose_columns(table, options)
    kind = _kind(columns)
    sample_rows = SampleRows(table, columns, has_events=kind == "Mind Monitor")
    clock = _clock(table, columns, sample_rows, kind, options.rate)
    check_source_rate(clock.rate)
    account = FileInfo(kind, columns.all, clock.rate, clock.rate_from)
    chunks = _chunks(table, columns, clock, sample_rows)
    return make_recording(account, columns.electrodes, chunks, options, columns.units, None if kind == "CSV" else "uV")


def read_column(table: Table, options: ReadOptions, column: int) -> tuple[np.ndarray, float]:
    """A column (from 0) on the recording's own time line, with NaN where samples were lost, and the rate in Hz."""
    columns = choose_columns(table, options)
    kind = _kind(columns)
    clock = _clock(table, columns, SampleRows(table, columns, has_events=kind == "Mind Monitor"), kind, options.rate)
    check_source_rate(clock.rate)
    columns = replace(columns, wanted=(*columns.wanted, column))
    chunks = _chunks(table, columns, clock, SampleRows(table, columns, has_events=kind == "Mind Monitor"))
    return np.concatenate([np.empty(0), *(chunk.samples[-1].copy() for chunk in chunks)]), clock.rate


def _kind(columns: Columns) -> str:
    if any(map(MIND_MONITOR.fullmatch, columns.names)):
        return "Mind Monitor"
    return "muse-lsl" if "timestamps" in columns.names and set(columns.names) >= MUSE_SITES else "CSV"


def _clock(table: Table, columns: Columns, sample_rows: SampleRows, kind: str, flag: float | None) -> Clock:
    stated, clock, stands_still = table.layout.note(_RATE_NOTE), None, False
    if columns.time is not None:
        blocks = drop_duplicates(sample_rows.blocks([columns.time], warn=False), warn=False)
        if (head := peek_rows(blocks)) is not None:
            named = seconds_named(columns.names[columns.time] if columns.names else "")
            units = [1.0] if table.holds_clock(columns.time) else [unit for unit in SECONDS.values() if unit == named]
            usual = None if flag or stated or kind == "CSV" else _muse_rate(head[0], kind)
            clock = infer_clock(head, flag, stated or usual, units)
            stands_still = head.shape[1] > MIN_RATE and np.isfinite(head[0]).any() and not pace(head[0])[0]
            if clock and usual and clock.rate_from == BY_HEADER:
                clock = clock._replace(rate_from="that of a Muse")
    if clock and stands_still:
        log.warning("%s, so they can show neither the rate nor a gap.", _STANDING_STILL.capitalize())
    if clock or flag or stated:
        return clock or Clock(flag or stated or 0.0, BY_FLAG if flag else BY_HEADER, 0.0)
    cause = _STANDING_STILL if stands_still else f"none of its {table.layout.width} columns tells the sampling rate"
    raise InputError(f"{cause}: pass --rate" + ("" if table.layout.header else ", or --board if BrainFlow wrote it"))


def _muse_rate(times: np.ndarray, kind: str) -> float:
    measured, _ = pace(times)
    if kind == "Mind Monitor" and 0 < measured < MIN_RATE / 4 and len(times) > 2 and times[0] < 1e11:
        raise InputError(
            f"it was saved at {measured:.2g} Hz, but raw EEG needs every sample: "
            "in Mind Monitor's settings, set Recording Interval to Constant"
        )
    measured /= infer_time_unit(times, MUSE_RATE)
    # A low pace is far more often loss than the 220 Hz of the first Muse, unless it is just that.
    return next((rate for rate in (220.0, 500.0) if abs(measured / rate - 1) < 0.005), MUSE_RATE)


def _chunks(table: Table, columns: Columns, clock: Clock, sample_rows: SampleRows) -> Iterator[Chunk]:
    """A headset's own counter shows losses best. Failing that the times do, and then a column of row numbers."""
    counted, count = columns.counter or (0, None)
    if columns.time is not None and clock.seconds:
        if count and count.modulus >= _SHORTEST_TURN * count.step:
            blocks = in_seconds(sample_rows.blocks([counted, columns.time]), clock.seconds)
            return on_counter(unwrap_trial_counter(blocks, count, clock.rate), count, clock.rate)
        return on_time_line(drop_duplicates(_scaled(sample_rows.blocks([columns.time]), clock.seconds)), clock.rate)
    if count:
        return on_counter_alone(sample_rows.blocks([counted]), count, clock.rate)
    if columns.time is not None:
        return unbroken(block[1:] for block in drop_duplicates(sample_rows.blocks([columns.time])))
    return unbroken(drop_untimed_duplicates(sample_rows.blocks([]), table.head(columns.wanted)))


def _scaled(blocks: Iterator[np.ndarray], seconds: float) -> Iterator[np.ndarray]:
    """With their first row, of times, in seconds."""
    for block in blocks:
        block[0] *= seconds
        yield block
