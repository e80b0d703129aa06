"""Opener for a command's DATA: a recording, a folder of recordings, a manifest or a public data set."""

import re
from pathlib import Path

from edge.errors import InputError
from edge.files import open_text
from edge.recordings.recording import ReadOptions
from train.data.drive import DataSet
from train.data.loading import is_data_set, open_data
from train.data.manifest import Manifest
from vigil.scoring.finding import recordings_in


def open_any(path: Path, options: ReadOptions, labels: Path | None = None, raw: bool = False) -> DataSet:
    """Open DATA as a data set. Loose recordings become a manifest in which each is its own subject.

    `options` and the table of `labels` apply only to loose recordings.
    """
    if is_folder_of_recordings(path):
        recordings = {Path(name).relative_to(path).as_posix(): Path(name) for name in recordings_in(path)}
        if labels and len(recordings) > 1 and not _has_file_column(labels):
            raise InputError(f"{labels} has no column 'file', so it cannot label several recordings: use a manifest")
        return Manifest.of_recordings(path, recordings, options, labels)
    if not is_data_set(path):
        return Manifest.of_recordings(path, {str(path): path}, options, labels)
    if options != ReadOptions() or labels:
        raise InputError("--channels and the like are for recordings: in a manifest, give them as columns")
    return open_data(path, raw)


def is_folder_of_recordings(path: Path) -> bool:
    return path.is_dir() and not any((path / name).exists() for name in ("manifest.csv", "perclos_labels"))


def _has_file_column(table: Path) -> bool:
    with open_text(table) as file:
        return "file" in re.findall(r"\w+", file.readline(4096).lower())
