"""Annotations stored in a recording: the markers or events of EDF+, FIF, XDF, EEGLAB and other formats."""

import warnings
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.recordings._formats.detect import mne_format, native_reader
from edge.recordings._formats.edf_header import BLOCK, looks_like_edf, read_header
from edge.recordings._formats.mne_reader import open_raw
from edge.recordings.recording import ReadOptions

_EDF_KIND, _EDF_START_TIME = slice(192, 196), slice(168, 184)
_FIRST_EDF_YEAR = 1985


def notes_in(path: Path, options: ReadOptions | None = None) -> list[tuple[float, float, str]]:
    """Return each annotation's start and end in seconds from the first sample, and its text. Most formats have none."""
    start = _first_bytes(path)
    if start[_EDF_KIND] in (b"EDF+", b"BDF+"):
        return _edf_notes(path)
    if native_reader(start) == "matlab":
        from edge.recordings.matlab import eeglab_events

        return eeglab_events(path)
    if native_reader(start) == "xdf":
        from edge.recordings.xdf import xdf_markers

        return xdf_markers(path, options or ReadOptions())
    if not (kind := mne_format(path, start)):
        return []
    return notes_of_raw(open_raw(path, kind))


def binary_format(path: Path) -> str | None:
    """Return the name of a binary file's reader or format, or None for a text table, which has no annotations."""
    return native_reader(start := _first_bytes(path)) or mne_format(path, start)


def notes_of_raw(raw: Any) -> list[tuple[float, float, str]]:
    """Return the start and end in seconds from the first sample, and the text, of each annotation of an MNE `Raw`."""
    onsets = (raw.annotations.onset - raw.first_time).tolist()
    notes = zip(onsets, raw.annotations.duration.tolist(), raw.annotations.description, strict=True)
    return [(onset, onset + seconds, str(text)) for onset, seconds, text in notes]


def origin_of(path: Path) -> tuple[float | None, float]:
    """Return the Unix time at which the measurement began, if known, and the seconds from then to the first sample.

    These are MNE's `meas_date` and `first_time`.
    """
    start = _first_bytes(path)
    if kind := mne_format(path, start):
        raw = open_raw(path, kind)
        return raw.info["meas_date"] and raw.info["meas_date"].timestamp(), float(raw.first_time)
    with suppress(ValueError):
        if looks_like_edf(start):
            began = datetime.strptime(start[_EDF_START_TIME].decode(), "%d.%m.%y%H.%M.%S").replace(tzinfo=timezone.utc)
            return began.replace(year=began.year + 100 * (began.year < _FIRST_EDF_YEAR)).timestamp(), 0.0
    return None, 0.0


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(BLOCK)


def _edf_notes(path: Path) -> list[tuple[float, float, str]]:
    import edfio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The signal's reader has already warned of any faults.
            header = read_header(path, warn=False)
            with path.open("rb") as file:  # edfio reads a file lazily, but only if its header is by the standard.
                is_standard = file.read(header.start) == header.repaired
                source = path if is_standard else header.repaired + file.read()
            notes = (edfio.read_bdf if header.width == 3 else edfio.read_edf)(source).annotations
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}: its annotations cannot be read ({error}); give them with --labels") from error
    return [(note.onset, note.onset + (note.duration or 0.0), note.text) for note in notes]
