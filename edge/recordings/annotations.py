"""The notes in a recording itself: the annotations, markers or events of EDF+, FIF, XDF, EEGLAB and others."""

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

_EDF_KIND, _EDF_BEGAN = slice(192, 196), slice(168, 184)
_FIRST_EDF_YEAR = 1985


def notes_in(path: Path, options: ReadOptions | None = None) -> list[tuple[float, float, str]]:
    """Each one's start and end in seconds from the first sample, and its text. Most formats have none."""
    start = _start(path)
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
    """The reader's name for a file that may have such notes, and None for a text table."""
    return native_reader(start := _start(path)) or mne_format(path, start)


def notes_of_raw(raw: Any) -> list[tuple[float, float, str]]:
    """The same for an MNE `Raw`."""
    onsets = (raw.annotations.onset - raw.first_time).tolist()
    notes = zip(onsets, raw.annotations.duration.tolist(), raw.annotations.description, strict=True)
    return [(onset, onset + seconds, str(text)) for onset, seconds, text in notes]


def origin_of(path: Path) -> tuple[float | None, float]:
    """As MNE counts: the Unix time at which the measurement began, if known, and the seconds until the first sample."""
    start = _start(path)
    if kind := mne_format(path, start):
        raw = open_raw(path, kind)
        return raw.info["meas_date"] and raw.info["meas_date"].timestamp(), float(raw.first_time)
    with suppress(ValueError):
        if looks_like_edf(start):
            began = datetime.strptime(start[_EDF_BEGAN].decode(), "%d.%m.%y%H.%M.%S").replace(tzinfo=timezone.utc)
            return began.replace(year=began.year + 100 * (began.year < _FIRST_EDF_YEAR)).timestamp(), 0.0
    return None, 0.0


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(BLOCK)


def _edf_notes(path: Path) -> list[tuple[float, float, str]]:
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
    return [(note.onset, note.onset + (note.duration or 0.0), note.text) for note in notes]
