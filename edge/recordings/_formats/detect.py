"""Telling a file's format by its start, without importing any reader."""

import re
from pathlib import Path

from edge.recordings._formats.edf_header import looks_like_edf

_BY_MARK = {rb"(\xef\xbb\xbf)?Brain ?Vision ": "BrainVision", rb"\0\0\0\x64\0\0\0\x1f": "FIF"}
# These have no mark of their own at the start.
_BY_ENDING = {".cnt": "CNT", ".eeg": "BrainVision", ".fif.gz": "FIF", ".gdf": "GDF", ".nedf": "NEDF", ".nxe": "eXimia"}
# Each module has a function read_<module>, and is imported only for a file that starts so.
_READERS = {b"VIGILRAW": "raw", b"XDF:": "xdf", b"MATLAB ": "matlab"}


def native_reader(start: bytes) -> str | None:
    """The module of ours for a binary file that starts so."""
    name = next((name for mark, name in _READERS.items() if start.startswith(mark)), None)
    return name or ("edf" if looks_like_edf(start) else None)


def mne_format(path: Path, start: bytes) -> str | None:
    """The format's name, if it is read through MNE."""
    kinds = [kind for mark, kind in _BY_MARK.items() if re.match(mark, start)]
    is_text = b"\n" in start and not re.search(rb"[\0-\x08]", start)
    if not native_reader(start) and not is_text:
        kinds += [kind for ending, kind in _BY_ENDING.items() if path.name.lower().endswith(ending)]
    return next(iter(kinds), None)
