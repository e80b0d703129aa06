"""When the eyes were shut, as someone marked it: in a recording's EDF+ annotations, or in a CSV."""

import logging
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from edge._fit_test.cues import Marks, Span
from edge.errors import InputError
from edge.recordings._formats.edf_header import BLOCK, read_header
from edge.signal.path import WINDOW_SECONDS
from train.data.csv_rows import MAX_TITLE_ROWS, label_ends_early, number, read_csv

_SAYS_SHUT = re.compile(r"clos(ed|ure)|shut|microsleep|doz(e|ing)", re.IGNORECASE)
_COLUMN = re.compile(r"(start|onset|end|stop|duration)(?:[ _]?time)?(?:[ _(\[]+(\w+)[)\]]?)?")
_ROLES = {"onset": "start", "stop": "end"}
_SECONDS = {None: 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0}
_KIND_COLUMNS = ("description", "trial_type", "label")
_MOST_UNSURE_SHARE = 0.25
"""A window of which more is marked unsure has no label."""

log = logging.getLogger(__name__)


def annotated_marks(path: Path) -> Marks:
    """An EDF+ or BDF+ file's annotations that have a duration. Other files have none.

    Those that count say that the eyes are shut, or are called `glance`, `talking` or `unsure`.
    """
    with path.open("rb") as file:
        start = file.read(BLOCK)
    if start[192:196] not in (b"EDF+", b"BDF+"):
        return Marks([])
    import edfio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The reader of the signal has said what there is to say.
            header = read_header(path, warn=False)
            with path.open("rb") as file:  # edfio reads a file lazily, but only if its header is by the standard.
                is_standard = file.read(header.start) == header.mended
                source = path if is_standard else header.mended + file.read()
            notes = (edfio.read_bdf if header.width == 3 else edfio.read_edf)(source).annotations
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}: its annotations cannot be read ({error}); give them with --labels") from error
    spans = [(note.text.lower(), (note.onset, note.onset + note.duration)) for note in notes if note.duration]
    others = ([span for text, span in spans if text == name] for name in ("glance", "talking", "unsure"))
    return Marks(_merged(span for text, span in spans if _SAYS_SHUT.search(text)), (), *others)


def listed_closures(path: Path) -> list[Span] | None:
    """From a CSV with the columns start,end or onset,duration. None if it has no such header.

    Where it also describes each row, as MNE and BIDS do, only rows that say that the eyes are shut count.
    """
    rows, open_ended = read_csv(path)
    for place, (_, cells) in enumerate(rows[:MAX_TITLE_ROWS]):
        header = [cell.lower() for cell in cells]
        if len(columns := _columns(header, path)) == 2 and "perclos" not in header:
            rows = rows[place + 1 :]
            break
    else:
        return None
    last = max(column for column, _ in columns.values())
    if open_ended and rows and (len(rows[-1][1]) <= last or label_ends_early([cells for _, cells in rows], last)):
        raise InputError(f"{path}, line {rows[-1][0]}: it seems cut off; complete it, and end it with a line break")
    kind = next((header.index(name) for name in _KIND_COLUMNS if name in header), None)
    kept = [row for row in rows if kind is None or _SAYS_SHUT.search("".join(row[1][kind : kind + 1]))]
    if len(kept) < len(rows):
        log.warning("%s: %d of %d rows do not say closed or shut: left out", path, len(rows) - len(kept), len(rows))
    return _merged(_span(cells, columns, len(header), f"{path}, line {line}") for line, cells in kept)


def shares_shut(closures: Iterable[Span], windows: int) -> np.ndarray:
    """PERCLOS (windows,): how much of each window lies in a closure."""
    bounds = np.arange(windows + 1) * WINDOW_SECONDS
    shut = sum((np.diff(bounds.clip(start, end)) for start, end in closures), np.zeros(windows))
    return np.asarray(shut / WINDOW_SECONDS)


def labels_of_closures(closures: Sequence[Span], unsure: Sequence[Span], windows: int) -> np.ndarray:
    """PERCLOS (windows,), and NaN where much of a window is unsure."""
    return np.where(shares_shut(unsure, windows) < _MOST_UNSURE_SHARE, shares_shut(closures, windows), np.nan)


def _columns(header: list[str], path: Path) -> dict[str, tuple[int, float]]:
    """The start, and the end or else the duration: each one's place, and its unit in seconds."""
    named = {_ROLES.get(m[1], m[1]): (i, m[2]) for i, name in enumerate(header) if (m := _COLUMN.fullmatch(name))}
    roles = ["start", "end" if "end" in named else "duration"]
    if not set(roles) <= set(named):
        return {}
    if unknown := [named[role][1] for role in roles if named[role][1] not in _SECONDS]:
        raise InputError(f"{path}: its times are in '{unknown[0]}', but must be in s, ms or min")
    return {role: (named[role][0], _SECONDS[named[role][1]]) for role in roles}


def _span(cells: list[str], columns: dict[str, tuple[int, float]], width: int, where: str) -> Span:
    values = [number(cells[column]) if column < len(cells) else None for column, _ in columns.values()]
    times = [value * unit for value, (_, unit) in zip(values, columns.values(), strict=True) if value is not None]
    if len(times) == 2 and not any(cells[width:]):
        start, end = times[0], sum(times) if "duration" in columns else times[1]
        if 0 <= start < end:
            return start, end
    raise InputError(f"{where}: expected a start in seconds and a later end, or a duration, not {','.join(cells)}")


def _merged(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that touch joined, since a long closure is often marked in pieces."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged
