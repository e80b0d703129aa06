"""Reader of a table of closures or events: one's own, a BIDS `events.tsv`, or either of MNE's text exports."""

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice, pairwise, takewhile
from pathlib import Path, PureWindowsPath

from edge.errors import InputError
from edge.recordings.annotations import origin_of
from train.data.csv_rows import MAX_TITLE_ROWS, CsvText, label_ends_early, number
from train.data.labels._annotations import Annotation, annotation_meaning, is_ignored_event, parse_marks
from train.data.labels._perclos_table import column_time_unit, is_missing
from train.data.labels._types import Closures

_DESCRIPTION_NAME = re.compile(
    r"eyes?|(eyes?[ _]?)?"
    r"(description|trial_type|label|state|status|event|type|kind|class|annotation|condition|marker)s?"
)
_BOOLEANS = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y"), True),
    **dict.fromkeys(("0", "0.0", "false", "no", "n"), False),
}

MAX_ROWS = 500_000
"""Limit on a table's rows, which allows days of events, or hours of a camera's frames."""
_ROLES = {
    **dict.fromkeys(("start", "onset", "begin"), "start"),
    **dict.fromkeys(("end", "stop", "offset"), "end"),
    "duration": "duration",
    **dict.fromkeys(("t", "time", "timestamp"), "time"),
}
_TIME_COLUMN_NAME = re.compile(rf"(?:t|time)?[ _]?({'|'.join(_ROLES)})(?:[ _]?time)?([ _(\[].*)?")
_MNE_TEXT, _MNE_ORIGIN = "# mne-annotations", "# orig_time :"
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d):(\d\d(?:\.\d+)?))?(?:\+00:00|Z)?")
_UNDATED_BEFORE = 365 * 86_400
"""Unix time before which a date is only an offset. MNE counts from 1970 where a recording has no date."""
_JOINED_SECONDS = 0.1

Rows = list[tuple[int, list[str]]]

log = logging.getLogger(__name__)


def read_closures(path: Path, recording: Path | None = None, require_text: bool = False) -> Closures | None:
    """Read a table of closures, or return None if the file has no header of one.

    Dates in it count from when the `recording` began. If no column describes the rows, they are all closures, or with
    `require_text` the result is None.
    """
    table = CsvText(path)
    for header_row, (_, cells) in enumerate(head := list(islice(table.rows(), MAX_TITLE_ROWS))):
        header = [cell.lower().lstrip("# ") for cell in cells]
        if columns := _time_columns(header, table.text.split("\n", head[header_row][0])[-1]):
            above = [",".join(cells).lower() for _, cells in head[:header_row]]
            break
    else:
        return None
    rows, last = list(islice(table.rows(), header_row + 1, header_row + 2 + MAX_ROWS)), max(columns.values())
    if len(rows) > MAX_ROWS:
        raise InputError(
            f"{path} has over the {MAX_ROWS:,} rows that a table of closures may have: "
            "join those that follow each other, or give PERCLOS under t,perclos"
        )
    if table.open_ended and rows and (len(rows[-1][1]) <= last or label_ends_early([cells for _, cells in rows], last)):
        raise InputError(f"{path}, line {rows[-1][0]}: it seems cut off; complete it, and end it with a line break")
    rows = _rows_for_recording(recording, rows, header.index("file"), path) if recording and "file" in header else rows
    units = {role: column_time_unit(header[column], path, "start,end") for role, column in columns.items()}
    named_unit = next(filter(None, units.values()), None)
    scales = {role: unit or (named_unit if "end" in columns else None) or 1.0 for role, unit in units.items()}
    zero = _first_sample_time(path, above, _cell(rows[0][1], columns["start"]) if rows else "", recording)
    spans = [
        _parse_span(cells, columns, scales, zero or 0.0) if not any(cells[len(header) :]) else None for _, cells in rows
    ]

    untimed = [column for column in range(len(header)) if column not in columns.values()]
    others = {header[column]: [_cell(cells, column) for _, cells in rows] for column in untimed}
    joins = [abs(b[0] - a[1]) < _JOINED_SECONDS for a, b in pairwise(filter(None, spans))]
    described = _description_column(others, path, are_joined=2 * sum(joins) > len(joins)) if rows else None
    if require_text and not described:
        return None
    texts = described[1] if described else ["closed"] * len(rows)
    annotations = []
    for (line, cells), span, text in zip(rows, spans, texts, strict=True):
        if span and (described or span[1] > span[0]):
            annotations.append(Annotation(*span, text))
        elif annotation_meaning(text):
            expected = "a start in seconds and a later end, or a duration"
            raise InputError(f"{path}, line {line}: expected {expected}, not {','.join(cells)}")
    if unknown := sum(annotation_meaning(text) is None and not is_ignored_event(text) for text in texts):
        log.warning("%s: %d of %d rows say neither closed nor open, and are left out.", path, unknown, len(rows))
    marks = parse_marks(annotations)
    if not marks.closed and any(annotation_meaning(annotation.text) == "closed" for annotation in annotations):
        longest = max(
            annotation.end - annotation.start
            for annotation in annotations
            if annotation_meaning(annotation.text) == "closed"
        )
        brief = f"last at most {1000 * longest:.3g} ms, far less than a blink" if longest else "have no duration"
        advice = ": check the unit of their times" * bool(longest)
        raise InputError(f"{path}: its closures {brief}, and no row says when the eyes opened{advice}")
    names = [*(header[column] for column in columns.values()), *(described or ())[:1]]
    source = f"the columns {', '.join(names[:-1])} and {names[-1]} of {path}"
    return Closures(marks, source, has_unit=bool(named_unit) or zero is not None)


def _description_column(
    columns: Mapping[str, Sequence[str]], path: Path, are_joined: bool
) -> tuple[str, list[str]] | None:
    """Find the column that says whether the eyes were closed, and return its name and each row's text.

    `columns` are those that hold no times. The result is None if every row is a closure. Rows that `are_joined`, end to
    start, are likely to be open and closed in turn.
    """
    for name, cells in columns.items():
        if (meaning := annotation_meaning(name)) in ("closed", "open") and all(
            cell.lower() in _BOOLEANS for cell in cells
        ):
            return name, ["closed" if _BOOLEANS[cell.lower()] == (meaning == "closed") else "open" for cell in cells]
    named = [name for name in columns if _DESCRIPTION_NAME.fullmatch(name)]
    for name in sorted(columns, key=lambda name: name not in named):
        if name in named and all(map(is_ignored_event, columns[name])):
            return name, list(columns[name])
        meanings = set(map(annotation_meaning, set(columns[name])))
        # A remark that mentions a closure does not make the other rows open.
        if meanings - {None} and (name in named or None not in meanings or {"closed", "open"} <= meanings):
            return name, list(columns[name])
    varied = [name for name, cells in columns.items() if 1 < len(set(cells)) < len(cells)]
    if unclear := [name for name in named if any(columns[name])] or varied * are_joined:
        values = ", ".join(repr(value[:20]) for value in list(dict.fromkeys(columns[unclear[0]]))[:4])
        raise InputError(
            f"{path}: its column '{unclear[0]}' holds {values}, which does not say in which rows the eyes were shut. "
            "Write 'closed' and 'open' there, or keep only the closures and delete that column"
        )
    return None


def _rows_for_recording(recording: Path, rows: Rows, column: int, path: Path) -> Rows:
    """Return, from a table of several recordings, the rows of the file whose path ends most like this one's."""
    if len(names := {_cell(cells, column) for _, cells in rows}) < 2:
        return rows
    own_parts = recording.resolve().parts[::-1]
    matches = {name: map(str.__eq__, own_parts, PureWindowsPath(name).parts[::-1]) for name in sorted(names)}
    shared = {name: sum(takewhile(bool, parts)) for name, parts in matches.items()}
    if not shared[best := max(shared, key=shared.__getitem__)]:
        raise InputError(f"{path} holds the events of several recordings, but none of {recording.name}")
    return [(line, cells) for line, cells in rows if _cell(cells, column) == best]


def _time_columns(header: list[str], below: str) -> dict[str, int]:
    """Return the column of the `start`, and that of any `end` or `duration`. Empty if it is no table of closures.

    A start alone will do if the text `below` the header names a closure, since other rows may tell when it ended.
    """
    named = {
        _ROLES[match[1]]: c
        for c, name in reversed(list(enumerate(header)))
        if (match := _TIME_COLUMN_NAME.fullmatch(name))
    }
    start = named.get("start", named.get("time"))
    if start is None or "perclos" in header:
        return {}
    for role in ("end", "duration"):
        if role in named:
            return {"start": start, role: named[role]}
    words = (match[0] for match in re.finditer(r'[^\W\d][^,;\t\n"]*', below))
    return {"start": start} if any(annotation_meaning(text) == "closed" for text in words) else {}


def _first_sample_time(path: Path, above: list[str], onset: str, recording: Path | None) -> float | None:
    """Return the first sample's time in seconds on the clock of an MNE export, or None for any other table.

    `above` are the lines over the header, and `onset` is the first row's.
    """
    if (date := _unix_time(onset)) is None and _MNE_TEXT not in above:
        return None
    began, skipped = origin_of(recording) if recording else (None, 0.0)
    if date is None:
        origins = [_unix_time(line.removeprefix(_MNE_ORIGIN).strip().upper()) for line in above]
        return skipped + next((began - origin for origin in origins if origin and began), 0.0)
    if date < _UNDATED_BEFORE:
        return skipped
    if began is None:
        raise InputError(f"{path}: its times are dates, but the recording does not say when it began: give seconds")
    return began + skipped


def _unix_time(text: str) -> float | None:
    with suppress(ValueError):
        if match := _DATE.fullmatch(text):
            return datetime.fromisoformat(f"{match[1]} {match[2] or '00:00'}+00:00").timestamp() + float(match[3] or 0)
    return None


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _parse_span(
    cells: list[str], columns: dict[str, int], scales: dict[str, float], zero: float
) -> tuple[float, float] | None:
    """Return a row's start and end in seconds, equal for an instant. None if they are no times, or it ends first."""
    times = {}
    for role, column in columns.items():
        if (value := number(cell := _cell(cells, column))) is not None:
            times[role] = value * scales[role]
        elif role != "duration" and (date := _unix_time(cell)) is not None:
            times[role] = date
        elif role == "start" or not is_missing(cell):
            return None
    start, end = times["start"], times.get("end", times["start"] + times.get("duration", 0.0))
    return (round(start - zero, 6), round(end - zero, 6)) if start <= end else None
