"""Search for a recording's labels: in a table, a BIDS `events.tsv`, annotations, or a column of the recording.

If the header of a separate file of annotations says that it begins at another time than the recording, its marks are
moved by that difference.
"""

import logging
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from edge._fit_test.cues import Marks, Span
from edge.errors import InputError
from edge.recordings.annotations import binary_format, notes_in, origin_of
from edge.recordings.plain_csv import read_column
from edge.recordings.recording import ReadOptions
from edge.recordings.text_table import Table
from edge.signal.path import WINDOW_SECONDS
from train.data.labels._annotations import Annotation, annotation_meaning, parse_marks
from train.data.labels._closure_table import read_closures
from train.data.labels._perclos_table import read_perclos
from train.data.labels._types import Closures, Labels, Perclos
from train.data.mat import read_variable, variable_names

_UCI_COLUMN = re.compile(r"(?i)eye_?detection")
"""Name of the label column in the EEG Eye State data set, in which 1 is closed."""

_BIDS_RECORDING = re.compile(r"(.+)_eeg(\.\w+)+")
_MAX_SHIFT_SECONDS = 6 * 3600
_NO_DATE = 473_385_600
"""Unix time of 1 January 1985, the date that an EDF file has when its own is withheld."""

log = logging.getLogger(__name__)


def find_labels(recording: Path, table: Path | None = None, options: ReadOptions | None = None) -> Labels | None:
    """Return a recording's labels, or None if it has none.

    They are those in the `table`. Without one, they are the closures in a BIDS `events.tsv` beside the recording, or
    else in its own annotations. A text recording that is its own `table` has them in a column. `options` are those with
    which the recording is read.
    """
    if table and table.resolve() != recording.resolve():
        return read_table(table, recording)
    if closures := _bids_closures(recording) or closures_in(notes_in(recording, options), recording):
        return closures
    if table and binary_format(recording):
        raise InputError(f"{recording} is given as its own label, but marks no closures: give a table as --labels")
    return _read_label_column(recording, options or ReadOptions()) if table else None


def read_table(path: Path, recording: Path | None = None) -> Labels:
    """Read labels from a file of their own: a text table, SEED-VIG's PERCLOS, or another file's annotations."""
    if not (kind := binary_format(path)):
        return read_closures(path, recording) or read_perclos(path)
    if kind == "matlab" and (perclos := _matlab_perclos(path)):
        return perclos
    shift = _start_offset(path, recording) if recording else 0.0
    notes = [(start + shift, end + shift, text) for start, end, text in notes_in(path)]
    if not (closures := closures_in(notes, path)):
        texts = ", ".join(repr(text[:30]) for text in list(dict.fromkeys(note[2] for note in notes))[:4])
        held = "is a MATLAB file with no variable perclos, and " * (kind == "matlab")
        raise InputError(f"{path} {held}has no annotation that marks closed eyes" + f", but only {texts}" * bool(texts))
    return closures


def closures_in(notes: Iterable[tuple[float, float, str]], recording: Path | str) -> Closures | None:
    """Return the closures that annotations mark, or None. Each is a start and an end in seconds, and a text."""
    annotations = [Annotation(*note) for note in notes]
    if (marks := parse_marks(annotations)).closed:
        return Closures(marks, f"the annotations of {recording}")
    if any(annotation_meaning(note.text) == "closed" for note in annotations):
        log.warning("%s: its annotations of closures have no duration, and none says when the eyes opened.", recording)
    return None


def _bids_closures(recording: Path) -> Closures | None:
    """Return the closures in the BIDS `events.tsv` beside a recording, if there are any."""
    named = _BIDS_RECORDING.fullmatch(recording.name)
    if not named or not (path := recording.with_name(f"{named[1]}_events.tsv")).is_file():
        return None
    try:
        closures = read_closures(path, recording, require_text=True)
    except InputError as error:  # Nobody asked for it, and it may be about something else.
        log.warning("Its events are not used. %s.", error)
        return None
    return closures if closures and closures.marks.closed else None


def _matlab_perclos(path: Path) -> Perclos | None:
    if not (name := next((name for name in sorted(variable_names(path)) if name.lower() == "perclos"), None)):
        return None
    values = np.atleast_1d(read_variable(path, name))
    is_column = values.ndim == 1 and values.dtype.kind in "fiub" and not np.isnan(values).all()
    if not is_column or ((values < 0) | (values > 1)).any():
        raise InputError(
            f"{path}: its MATLAB variable {name} must be one column from 0 to 1, with a row for each window"
        )
    rows = np.arange(1, len(values) + 1)
    return Perclos(rows * WINDOW_SECONDS, values.astype(float), f"the variable {name} of {path}", lines=rows)


def _start_offset(path: Path, recording: Path) -> float:
    """Return the seconds by which a file of annotations begins after its recording, by their headers.

    It is 0 if a date is withheld, or if the two lie so far apart that one must be made up.
    """
    (began, skipped), (recorded, recorded_skipped) = origin_of(path), origin_of(recording)
    shift = began + skipped - recorded - recorded_skipped if began and recorded else 0.0
    if not 0 < abs(shift) < _MAX_SHIFT_SECONDS or _NO_DATE in (began, recorded):
        return 0.0
    log.warning("%s begins %+g s from its recording, by their headers, so its marks are moved by that.", path, shift)
    return shift


def _read_label_column(path: Path, options: ReadOptions) -> Labels:
    """Read a label for each sample from a text recording's own column, whose name says what its numbers mean.

    Raises InputError if it has no such column.
    """
    table = Table(path)
    meanings = [
        (column, name, _column_meaning(name))
        for column, name in enumerate(table.layout.header)
        if _column_meaning(name)
    ]
    if not meanings:
        last = f"'{table.layout.header[-1]}'" if table.layout.header else "one"
        raise InputError(
            f"{path} is given as its own --labels, but no column's name says which value means shut eyes. "
            f"If {last} or another holds the labels, call it eyes_closed, eyes_open or perclos"
        )
    column, name, meaning = meanings[0]
    values, rate = read_column(table, options, column)
    known, source = values[~np.isnan(values)], f"the column '{name}' of {path}"
    fits = (known >= 0) & (known <= 1) if meaning == "perclos" else np.isin(known, (0, 1))
    if not len(known) or not fits.all():
        raise InputError(f"{source} must hold {'numbers from 0 to 1' if meaning == 'perclos' else 'only 0 and 1'}")
    if meaning == "perclos":
        return Perclos(np.arange(1, len(values) + 1) / rate, values, source, has_unit=True)
    # A gap in the samples does not end a closure: each takes the label before it.
    held = values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]
    return Closures(Marks(_true_spans(held == (meaning == "closed"), rate)), source)


def _column_meaning(name: str) -> str | None:
    if name.lower() == "perclos":
        return "perclos"
    meaning = "closed" if _UCI_COLUMN.fullmatch(name) else annotation_meaning(name)
    return meaning if meaning in ("closed", "open") else None


def _true_spans(is_closed: np.ndarray, rate: float) -> list[Span]:
    """Return the start and end in seconds of each run of closed samples."""
    boundaries = (np.flatnonzero(np.diff(is_closed, prepend=False, append=False)) / rate).tolist()
    return list(zip(boundaries[::2], boundaries[1::2], strict=True))
