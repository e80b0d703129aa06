"""Where a recording's labels are.

Labels in a column of the recording itself, with a value for each sample.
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
from train.data.labels._annotations import Annotation, annotation_meaning, marks_of
from train.data.labels._closure_table import read_closures
from train.data.labels._perclos_table import read_perclos
from train.data.labels._types import Closures, Labels, Perclos
from train.data.mat import read_variable, variable_names

_UCI_COLUMN = re.compile(r"(?i)eye_?detection")
"""That of the EEG Eye State data set, in which 1 is closed."""

_BIDS_RECORDING = re.compile(r"(.+)_eeg(\.\w+)+")
_MOST_SHIFT_SECONDS = 6 * 3600
_NO_DATE = 473_385_600
"""The first of January 1985, which an EDF file has when its date is withheld."""

log = logging.getLogger(__name__)


def read_label_column(path: Path, options: ReadOptions) -> Labels:
    """From a column whose name says what its numbers mean. Raises InputError if the table has none."""
    table = Table(path)
    meanings = [(column, name, _meaning(name)) for column, name in enumerate(table.layout.header) if _meaning(name)]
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
    return Closures(Marks(_runs(held == (meaning == "closed"), rate)), source)


def _meaning(name: str) -> str | None:
    if name.lower() == "perclos":
        return "perclos"
    meaning = "closed" if _UCI_COLUMN.fullmatch(name) else annotation_meaning(name)
    return meaning if meaning in ("closed", "open") else None


def _runs(is_closed: np.ndarray, rate: float) -> list[Span]:
    edges = (np.flatnonzero(np.diff(is_closed, prepend=False, append=False)) / rate).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def find_labels(recording: Path, table: Path | None = None, options: ReadOptions | None = None) -> Labels | None:
    """Those in the `table`. Without one, the closures in a BIDS `events.tsv` beside it, or else in its own notes.

    A text recording that is its own `table` has them in a column. `options` are those with which it is read.
    """
    if table and table.resolve() != recording.resolve():
        return read_table(table, recording)
    if found := _beside(recording) or closures_in(notes_in(recording, options), recording):
        return found
    if table and binary_format(recording):
        raise InputError(f"{recording} is given as its own label, but marks no closures: give a table as --labels")
    return read_label_column(recording, options or ReadOptions()) if table else None


def read_table(path: Path, recording: Path | None = None) -> Labels:
    """The labels in a file of their own: a text table, SEED-VIG's PERCLOS, or another file's annotations."""
    if not (kind := binary_format(path)):
        return read_closures(path, recording) or read_perclos(path)
    if kind == "matlab" and (perclos := _matlab_perclos(path)):
        return perclos
    shift = _start_after(path, recording) if recording else 0.0
    notes = [(start + shift, end + shift, text) for start, end, text in notes_in(path)]
    if not (closures := closures_in(notes, path)):
        texts = ", ".join(repr(text[:30]) for text in list(dict.fromkeys(note[2] for note in notes))[:4])
        held = "is a MATLAB file with no variable perclos, and " * (kind == "matlab")
        raise InputError(f"{path} {held}has no annotation that marks closed eyes" + f", but only {texts}" * bool(texts))
    return closures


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


def _start_after(path: Path, recording: Path) -> float:
    """Seconds by which a file of annotations begins after its recording. Dates that lie far apart are made up."""
    (began, skipped), (recorded, recorded_skipped) = origin_of(path), origin_of(recording)
    shift = began + skipped - recorded - recorded_skipped if began and recorded else 0.0
    if not 0 < abs(shift) < _MOST_SHIFT_SECONDS or _NO_DATE in (began, recorded):
        return 0.0
    log.warning("%s begins %+g s from its recording, by their headers, so its marks are moved by that.", path, shift)
    return shift


def _beside(recording: Path) -> Closures | None:
    named = _BIDS_RECORDING.fullmatch(recording.name)
    if not named or not (path := recording.with_name(f"{named[1]}_events.tsv")).is_file():
        return None
    try:
        closures = read_closures(path, recording, must_say=True)
    except InputError as error:  # Nobody asked for it, and it may be about something else.
        log.warning("Its events are not used. %s.", error)
        return None
    return closures if closures and closures.marks.closed else None


def closures_in(found: Iterable[tuple[float, float, str]], recording: Path | str) -> Closures | None:
    """Those that a recording's own notes mark. Each note is a start and an end in seconds, and a text."""
    notes = [Annotation(*note) for note in found]
    if (marks := marks_of(notes)).closed:
        return Closures(marks, f"the annotations of {recording}")
    if any(annotation_meaning(note.text) == "closed" for note in notes):
        log.warning("%s: its annotations of closures have no duration, and none says when the eyes opened.", recording)
    return None
