"""Where a recording's labels are."""

import logging
import re
from collections.abc import Iterable
from pathlib import Path

from edge.errors import InputError
from edge.recordings.annotations import notes_in
from train.data._labels.closure_table import read_closures
from train.data._labels.kinds import Closures, Labels
from train.data._labels.notes import Note, marks_of, meaning_of
from train.data._labels.perclos_table import read_perclos

_BIDS_RECORDING = re.compile(r"(.+)_eeg(\.\w+)+")

log = logging.getLogger(__name__)


def find_labels(recording: Path, table: Path | None = None) -> Labels | None:
    """Those in the `table`. Without one, the closures in a BIDS `events.tsv` beside it, or else in its own notes."""
    if table and table != recording:
        return read_table(table, recording)
    return _beside(recording) or closures_in(notes_in(recording), recording)


def read_table(path: Path, recording: Path | None = None) -> Labels:
    return read_closures(path, recording) or read_perclos(path)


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
    notes = [Note(*note) for note in found]
    if (marks := marks_of(notes)).closed:
        return Closures(marks, f"the annotations of {recording}")
    if any(meaning_of(note.text) == "closed" for note in notes):
        log.warning("%s: its annotations of closures have no duration, and none says when the eyes opened.", recording)
    return None
