"""Detection of a file's format, without importing any reader.

GDF, CNT, NEDF and eXimia files, BrainVision's `.eeg` and a gzipped FIF are recognised by their suffix. All other
formats are recognised by their content.
"""

import re
from pathlib import Path

from edge.recordings._formats.edf_header import looks_like_edf

_BY_MAGIC = {rb"(\xef\xbb\xbf)?Brain ?Vision ": "BrainVision", rb"\0\0\0\x64\0\0\0\x1f": "FIF"}
# These have no magic bytes of their own.
_BY_SUFFIX = {".cnt": "CNT", ".eeg": "BrainVision", ".fif.gz": "FIF", ".gdf": "GDF", ".nedf": "NEDF", ".nxe": "eXimia"}
# Each module has a function read_<module>, and is imported only for a file that starts so.
_READERS = {b"VIGILRAW": "raw", b"XDF:": "xdf", b"MATLAB ": "matlab"}


def native_reader(start: bytes) -> str | None:
    """Return the name of Vigil's reader module for a binary file with these first bytes, or None."""
    name = next((name for magic, name in _READERS.items() if start.startswith(magic)), None)
    return name or ("edf" if looks_like_edf(start) else None)


def mne_format(path: Path, start: bytes) -> str | None:
    """Return the name of the file's format if MNE reads it, or None. `start` holds its first bytes."""
    kinds = [kind for magic, kind in _BY_MAGIC.items() if re.match(magic, start)]
    is_text = b"\n" in start and not re.search(rb"[\0-\x08]", start)
    if not native_reader(start) and not is_text:
        kinds += [kind for suffix, kind in _BY_SUFFIX.items() if path.name.lower().endswith(suffix)]
    return next(iter(kinds), None)
