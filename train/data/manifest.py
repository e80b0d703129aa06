"""Raw recordings listed in a CSV: `file,subject,label`, and optionally `channels,montage,rate,board,unit,stream`."""

import copy
import glob
import logging
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np

from edge.errors import InputError
from edge.features.recipe import Recipe
from edge.recordings.reader import open_recording
from edge.recordings.recording import ReadOptions, Recording
from train.data.csv_rows import MAX_TITLE_ROWS, label_ends_early, number, read_csv
from train.data.drive import Drive, inputs_of, measure, usable_drive
from train.data.labels._alignment import Stopwatch, fit
from train.data.labels._find import find_labels
from train.data.labels._types import Labels
from train.data.table_kind import MANIFEST_COLUMNS

REQUIRED = MANIFEST_COLUMNS

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Entry:
    name: str
    path: Path
    subject: str
    label: float | Path
    """A number, or the path of a table or of the annotated recording itself. NaN takes any marks that it has."""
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
        self._entries = list(_read_entries(path))
        if not self._entries:
            raise InputError(f"{path} lists no recording")
        self._labels: dict[str, Labels | None] = {}

    @classmethod
    def of_recordings(
        cls, source: Path, paths: Mapping[str, Path], options: ReadOptions, labels: Path | None = None
    ) -> "Manifest":
        """Build a manifest from recordings by name, each taken for a separate person.

        Their labels come from the table `labels`, or else from their own marks if they have any.
        """
        manifest = cls.__new__(cls)
        manifest.name, manifest._labels = "/".join(source.resolve().parts[-2:]), {}
        manifest._entries = [_Entry(name, path, name, labels or math.nan, options) for name, path in paths.items()]
        return manifest

    def only(self, names: Collection[str]) -> "Manifest":
        """Return a copy that lists only the drives with these names."""
        manifest = copy.copy(self)
        manifest._entries = [entry for entry in self._entries if entry.name in names]
        return manifest

    def files(self) -> list[Path]:
        """Return the paths of the recordings and of their label tables."""
        return [path for entry in self._entries for path in (entry.path, entry.label) if isinstance(path, Path)]

    def forehead_channels(self) -> int:
        return min(len(open_recording(e.path, e.options).electrodes.montage.forehead) for e in self._entries)

    def drives(self, recipe: Recipe) -> list[Drive]:
        log.info("measuring %d recordings", len(self._entries))
        return [self._drive(entry, recipe) for entry in self._entries]

    def recording(self, name: str) -> Recording:
        """Open the recording of the named drive."""
        return next(open_recording(entry.path, entry.options) for entry in self._entries if entry.name == name)

    def labelled_files(self) -> list[tuple[str, Path, float | Path]]:
        """Each drive's name, its recording, and its label: a number, a CSV, or the recording if that is annotated."""
        return [(entry.name, entry.path, entry.label) for entry in self._entries]

    def labels(self, name: str, seconds: float) -> Labels | None:
        """Return the named drive's labels, from its table or its annotations, fitted to its length in `seconds`.

        The result is None if it has neither.
        """
        if name not in self._labels:
            entry = next(entry for entry in self._entries if entry.name == name)
            labels = find_labels(entry.path, entry.label if isinstance(entry.label, Path) else None, entry.options)
            self._labels[name] = labels and fit(labels, seconds)
        return self._labels[name]

    def by_window(self, name: str, seconds: float, windows: int) -> np.ndarray:
        """Return PERCLOS (windows,) for the named drive, which lasts `seconds`, with NaN where it has no label."""
        label = next(entry.label for entry in self._entries if entry.name == name)
        if not isinstance(label, Path) and not math.isnan(label):
            return np.full(windows, label)
        if labels := self.labels(name, seconds):
            return labels.by_window(windows)
        return np.full(windows, np.nan)

    def subjects(self) -> list[str]:
        """Return each drive's subject, in the manifest's order."""
        return [entry.subject for entry in self._entries]

    def measured(self, recipe: Recipe) -> list[Measured]:
        log.info("measuring %d recordings", len(self._entries))
        return [self._measured(entry, recipe) for entry in self._entries]

    def _drive(self, entry: _Entry, recipe: Recipe) -> Drive:
        stopwatch = Stopwatch(open_recording(entry.path, entry.options))
        electrodes = stopwatch.recording.electrodes
        if recipe.waveform and not electrodes.montage.picks(recipe.waveform.channels):
            raise InputError(
                f"mismatched features: {entry.name} has {electrodes}, which does not give "
                f"{recipe.waveform.channels} channels; name the same ones for every file in a `channels` column"
            )
        inputs = inputs_of(stopwatch.recording, recipe)
        return usable_drive(
            entry.name, entry.subject, inputs, self.by_window(entry.name, stopwatch.seconds, len(inputs))
        )

    def _measured(self, entry: _Entry, recipe: Recipe) -> Measured:
        stopwatch = Stopwatch(open_recording(entry.path, entry.options))
        windows = measure(stopwatch.recording, recipe)
        return Measured(entry.name, entry.subject, windows, self.by_window(entry.name, stopwatch.seconds, len(windows)))


def _read_entries(path: Path) -> Iterator[_Entry]:
    rows, open_ended = read_csv(path)
    candidates = [[name.lower() for name in cells] for _, cells in rows[:MAX_TITLE_ROWS]]
    header = max(candidates, key=lambda names: len(set(names) & set(REQUIRED)))  # Any rows above it are a title.
    rows = rows[candidates.index(header) + 1 :]
    if absent := [name for name in REQUIRED if name not in header]:
        raise InputError(f"{path} has no column '{absent[0]}': a manifest's first line is {','.join(REQUIRED)}")
    if open_ended and len(rows) > 1 and _is_cut_off([cells for _, cells in rows], header, path.parent):
        log.warning("%s: its last line is cut off and left out", path)
        rows = rows[:-1]
    seen: set[Path] = set()
    for line, cells in rows:
        try:
            if any(cells[len(header) :]):
                raise InputError("it has more cells than the header; put a cell that holds a comma in quotes")
            entry = _parse_entry(dict(zip(header, cells, strict=False)), path.parent)
            if entry.path in seen:
                raise InputError(f"{entry.name} is listed twice, which could put it in both training and test")
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from error
        seen.add(entry.path)
        yield entry


def _is_cut_off(rows: list[list[str]], header: list[str], folder: Path) -> bool:
    """Whether the last row, which has no line end, stops before its required cells do, or inside its last."""
    last = rows[-1]
    column, needed = len(last) - 1, max(map(header.index, REQUIRED))
    if column < needed or (column == needed and not last[column]):
        is_unlabelled = column == needed == header.index("label")
        return not (is_unlabelled and _is_annotated(_resolve_path(folder, last[header.index("file")])))
    if column != header.index("label"):
        return False
    if number(last[column]) is not None:
        return label_ends_early(rows, column)
    start = _resolve_path(folder, last[column])
    return not start.is_file() and start.parent.is_dir() and any(start.parent.glob(f"{glob.escape(start.name)}?*"))


def _resolve_path(folder: Path, name: str) -> Path:
    """Resolve a name in `folder` as written, or else as Windows does: in any letter case, and with backslashes."""
    if (folder / name).exists():
        return folder / name
    path = folder
    for part in PureWindowsPath(name).parts:
        matches = (
            [child for child in path.iterdir() if child.name.casefold() == part.casefold()] if path.is_dir() else []
        )
        path = matches[0] if len(matches) == 1 else path / part
    return path if path.exists() else folder / name


def _is_annotated(path: Path) -> bool:
    return path.is_file() and bool(find_labels(path))


def _parse_entry(row: dict[str, str], folder: Path) -> _Entry:
    if not row.get("label") and _is_annotated(_resolve_path(folder, row.get("file", ""))):
        row = row | {"label": row["file"]}
    if empty := [name for name in REQUIRED if not row.get(name)]:
        raise InputError(f"its {empty[0]} is empty")
    if re.search(r"\?\?|\ufffd", row["subject"]):
        raise InputError(f"the subject '{row['subject']}' has lost letters in its encoding: mend it, and save as UTF-8")
    value, path, labels = number(row["label"]), _resolve_path(folder, row["file"]), _resolve_path(folder, row["label"])
    if value is not None and not 0 <= value <= 1:
        raise InputError(f"the label {row['label']} is not from 0 to 1")
    if value is None and not labels.is_file():
        raise InputError(f"the label '{row['label']}' is neither a number nor a file")
    if not path.is_file():
        raise InputError(f"there is no file {path}; paths count from the manifest's folder")
    rate = number(row.get("rate", ""))
    if row.get("rate") and rate is None:
        raise InputError(f"the rate '{row['rate']}' is not a number")
    channels = tuple(filter(None, map(str.strip, row.get("channels", "").replace(";", ",").split(","))))
    montage, board, unit, stream = (
        row.get(name, "").lower() or None for name in ("montage", "board", "unit", "stream")
    )
    return _Entry(
        name=row["file"],
        path=path.resolve(),
        subject=row["subject"].casefold(),  # "P02" and "p02" must not end up on both sides of a split.
        label=value if value is not None else path.resolve() if labels == path else labels,
        options=ReadOptions(channels, montage, rate, board, unit, stream),
    )
