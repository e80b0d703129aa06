"""Which columns of a plain table are its time, its counter and the electrodes to use."""

import re
from dataclasses import dataclass

from edge.errors import InputError
from edge.recordings._columns.by_values import count_of, role_of
from edge.recordings._columns.choosing import Candidates, choose_among
from edge.recordings._reading.account import Column, Role
from edge.recordings.recording import ReadOptions
from edge.recordings.text_layout import split
from edge.recordings.text_table import Table
from edge.recordings.units import unit_named
from edge.signal.montage import Electrodes
from firmware_bridge.boards import Counter

MUSE_SITES = {"tp9", "af7", "af8", "tp10"}
MIND_MONITOR = re.compile(rf"raw_({'|'.join(MUSE_SITES)})(_.*)?")
_TIME = re.compile(r"(t|s|ms|secs?|seconds|datetime|elapsed.*|(\w+_)?time(s|stamps?)?)([_.:(\[/].*)?")
_INDEX = re.compile(r"|#|n|index|unnamed:_0|samples?(_?(index|number|no))?")
_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[ _/]([^ _/]+))")


@dataclass(frozen=True)
class Columns:
    """`wanted` are the electrodes' columns, from 0, and `units` are what their names say. `names` are in lower case."""

    all: tuple[Column, ...]
    names: tuple[str, ...]
    electrodes: Electrodes
    wanted: tuple[int, ...]
    units: tuple[str | None, ...]
    time: int | None
    counter: tuple[int, Counter] | None


def choose_columns(table: Table, options: ReadOptions) -> Columns:
    """By what their values are, and then by their names."""
    values, header = table.survey(), table.layout.header
    roles = [role_of(column) for column in values]
    if not header:
        _check_no_misfit_header(table)
    names = tuple(re.sub(r"[ -]", "_", name.lower()) for name in header)
    labels, units = zip(*map(_label_and_unit, header or [""] * len(roles)), strict=True)
    clocks = [c for c in range(len(roles)) if table.holds_clock(c) or (names and _TIME.fullmatch(names[c]))]
    clocks += [c for c, role in enumerate(roles) if role == "clock" and c not in clocks]
    numbered = _numbered(table, names, roles, clocks)
    candidates = Candidates.of(labels, roles, clocks)
    numbered, electrodes = choose_among(candidates, numbered, options)
    wanted = tuple(numbered[row] for row in electrodes.rows)
    counters = [column for column, role in enumerate(candidates.roles) if role == "counter"]
    counts = [(column, count) for column in counters if (count := count_of(values[column]))]
    return Columns(
        candidates.described(numbered),
        names,
        electrodes,
        wanted,
        tuple(units[column] for column in wanted),
        min(clocks, key=lambda c: roles[c] in ("constant", "empty"), default=None),
        min(counts, key=lambda pair: not pair[1].modulus, default=None),  # A headset's own counter wraps.
    )


def _numbered(table: Table, names: tuple[str, ...], roles: list[Role], clocks: list[int]) -> list[int]:
    """The columns that --channels counts: all but those named as times or row numbers, or an unnamed first one."""
    if not names:
        count = count_of(table.survey()[0])
        leads = len(roles) > 1 and (0 in clocks or bool(count and not count.modulus))
        return list(range(int(leads), len(roles)))
    raw = [column for column, name in enumerate(names) if MIND_MONITOR.fullmatch(name)]
    if "delta_tp9" in names and not raw:
        raise InputError("it has no RAW columns: in Mind Monitor's settings, record the raw EEG too")
    unnumbered = (_TIME.fullmatch(name) or _INDEX.fullmatch(name) for name in names)
    columns = raw or [c for c, is_named in enumerate(unnumbered) if not is_named and not table.holds_clock(c)]
    if not columns:
        raise InputError(f"it has no column of samples, only {', '.join(table.layout.header)}")
    return columns


def _check_no_misfit_header(table: Table) -> None:
    layout = table.layout
    if layout.notes and re.search(r"\b(fp[12z]|af[3478z])\b", layout.notes[-1], re.IGNORECASE):
        names = len(split(layout.notes[-1], layout.separator))
        if names > 1:
            raise InputError(f"its header has {names} names, but its rows have {layout.width} cells: mend the header")


def _label_and_unit(name: str) -> tuple[str, str | None]:
    """'Fp1 (uV)' or 'Fp1_uV' to its two parts."""
    found = _UNIT.fullmatch(name)
    unit = unit_named(found[2] or found[3] or "") if found else None
    return (found[1], unit) if found and unit else (name, None)
