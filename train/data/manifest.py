"""Raw recordings listed in a CSV: `file,subject,label`, and optionally `channels,montage,rate,board`."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.features.recipe import Recipe
from edge.recordings.reader import open_recording
from edge.recordings.recording import ReadOptions
from train.data.csv_rows import number, read_rows
from train.data.drive import Drive, inputs_of, measure, usable_drive
from train.data.labels import labels_by_window, read_labels

REQUIRED = ("file", "subject", "label")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Entry:
    name: str
    path: Path
    subject: str
    label: float | Path
    options: ReadOptions


@dataclass(frozen=True)
class Measured:
    """A recording's windows before they become inputs: values by column (None if bad), and labels (NaN if none)."""

    name: str
    subject: str
    windows: list[dict[str, float] | None]
    labels: np.ndarray


class Manifest:
    published = False
    terms = "Not stated"

    def __init__(self, path: Path) -> None:
        self.name = "/".join(path.resolve().parts[-2:])
        self._entries = list(_entries(path))
        if not self._entries:
            raise InputError(f"{path} lists no recording")

    def forehead_channels(self) -> int:
        return min(len(open_recording(e.path, e.options).electrodes.montage.forehead) for e in self._entries)

    def drives(self, recipe: Recipe) -> list[Drive]:
        log.info("measuring %d recordings", len(self._entries))
        return [_drive(entry, recipe) for entry in self._entries]

    def measured(self, recipe: Recipe) -> list[Measured]:
        log.info("measuring %d recordings", len(self._entries))
        return [_measured(entry, recipe) for entry in self._entries]


def _drive(entry: _Entry, recipe: Recipe) -> Drive:
    recording = open_recording(entry.path, entry.options)
    if recipe.waveform and not recording.electrodes.montage.picks(recipe.waveform.channels):
        raise InputError(
            f"mismatched features: {entry.name} has {recording.electrodes}, which does not give "
            f"{recipe.waveform.channels} channels; name the same ones for every file in a `channels` column"
        )
    inputs = inputs_of(recording, recipe)
    return usable_drive(entry.name, entry.subject, inputs, _labels(entry, len(inputs)))


def _measured(entry: _Entry, recipe: Recipe) -> Measured:
    windows = measure(open_recording(entry.path, entry.options), recipe)
    return Measured(entry.name, entry.subject, windows, _labels(entry, len(windows)))


def _labels(entry: _Entry, windows: int) -> np.ndarray:
    if isinstance(entry.label, Path):
        return labels_by_window(*read_labels(entry.label), windows)
    return np.full(windows, entry.label)


def _entries(path: Path) -> Iterator[_Entry]:
    (_, header), *rows = read_rows(path)
    header = [name.lower() for name in header]
    if absent := [name for name in REQUIRED if name not in header]:
        raise InputError(f"{path} has no column '{absent[0]}': a manifest's first line is {','.join(REQUIRED)}")
    seen: set[Path] = set()
    for line, cells in rows:
        try:
            if any(cells[len(header) :]):
                raise InputError("it has more cells than the header; put a cell that holds a comma in quotes")
            entry = _entry(dict(zip(header, cells, strict=False)), path.parent)
            if entry.path in seen:
                raise InputError(f"{entry.name} is listed twice, which could put it in both training and test")
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from error
        seen.add(entry.path)
        yield entry


def _entry(row: dict[str, str], folder: Path) -> _Entry:
    if empty := [name for name in REQUIRED if not row.get(name)]:
        raise InputError(f"its {empty[0]} is empty")
    value = number(row["label"])
    if value is not None and not 0 <= value <= 1:
        raise InputError(f"the label {row['label']} is not from 0 to 1")
    if value is None and not (folder / row["label"]).is_file():
        raise InputError(f"the label '{row['label']}' is neither a number nor a file")
    if not (folder / row["file"]).is_file():
        raise InputError(f"there is no file {folder / row['file']}; paths count from the manifest's folder")
    rate = number(row.get("rate", ""))
    if row.get("rate") and rate is None:
        raise InputError(f"the rate '{row['rate']}' is not a number")
    channels = tuple(filter(None, map(str.strip, row.get("channels", "").split(","))))
    return _Entry(
        name=row["file"],
        path=(folder / row["file"]).resolve(),
        subject=row["subject"].casefold(),  # "P02" and "p02" must not end up on both sides of a split.
        label=folder / row["label"] if value is None else value,
        options=ReadOptions(channels, row.get("montage") or None, rate, row.get("board") or None),
    )
