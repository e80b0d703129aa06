"""Which columns of a plain table are its time, its counter and the electrodes to use."""

import re
from dataclasses import dataclass

from edge.errors import InputError
from edge.recordings._columns.by_name import flags_made_up_rows, other_sensors_noted, role_named
from edge.recordings._columns.by_values import count_of, role_of
from edge.recordings._columns.choosing import Candidates, choose_among
from edge.recordings._reading.account import Column, Role
from edge.recordings._time.restarts import counts_trials
from edge.recordings.recording import ReadOptions
from edge.recordings.text_layout import split
from edge.recordings.text_table import Table
from edge.recordings.units import unit_named
from edge.signal.montage import Electrodes
from firmware_bridge.boards import Counter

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
    sensors = {} if header else other_sensors_noted(table.layout.notes, len(values))
    labels, units = zip(*map(_label_and_unit, header or [sensors.get(c, "") for c in range(len(values))]), strict=True)
    times = [c for c in range(len(values)) if table.holds_clock(c) or (names and _TIME.fullmatch(names[c]))]
    stated: dict[int, Role] = {**dict.fromkeys(sensors, "other"), **dict.fromkeys(times, "clock")}
    candidates = Candidates.of(labels, values, stated)
    numbered = _numbered(table, names, candidates)
    _check_not_only_bands(names, numbered, candidates)
    numbered, electrodes = choose_among(candidates, numbered, options)
    wanted = tuple(numbered[row] for row in electrodes.rows)
    others = [(c, role) for c, role in enumerate(candidates.roles) if c not in wanted and c not in times]
    clocks = [*times, *(column for column, role in others if role == "clock")]
    counters = [column for column, role in others if role == "counter" and not counts_trials(values[column])]
    counts = [(column, count) for column in counters if (count := count_of(values[column]))]
    return Columns(
        candidates.described(numbered),
        names,
        electrodes,
        wanted,
        tuple(units[column] for column in wanted),
        min(clocks, key=lambda c: role_of(values[c]) in ("constant", "empty"), default=None),
        min(counts, key=lambda pair: not pair[1].modulus, default=None),  # A headset's own counter wraps.
        next((column for column, label in enumerate(labels) if flags_made_up_rows(label)), None),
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
        role_named(candidates.labels[c]) == "electrode"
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
