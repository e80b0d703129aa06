"""Table of each window's features or model inputs, as CSV, as NumPy's .npz, or as a dict of columns.

Recordings are read one at a time, and the values are buffered on disk, so writing a long recording's table takes
little more memory than a short one's.
"""

import io
import math
import os
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from edge.errors import InputError
from edge.features.columns import band_columns, eye_columns
from edge.features.inputs import InputStream
from edge.features.recipe import Recipe
from edge.features.spectrum import FIVE_BANDS
from edge.files import csv_text
from edge.recordings.annotations import notes_of_raw
from edge.recordings.reader import open_recording
from edge.recordings.recording import ReadOptions, Recording
from edge.signal.path import WINDOW_SECONDS, SignalPath, Window
from train.data.drive import DataSet, Drive
from train.data.labels import Stopwatch, closures_in
from train.data.loading import load_drives
from train.data.manifest import Manifest
from train.inputs import INPUTS, build_recipe, recipe_for_signal
from vigil._data import open_any
from vigil.output import USER_ERRORS

KEY_COLUMNS = ("file", "subject", "t", "label", "reason")
"""Names of the columns that precede the features."""

_BLOCK_ROWS = 64


class FeatureRow(NamedTuple):
    """One window, which ends at `t` seconds. Its `values` (width,) are NaN if it has a `reason` for being bad."""

    t: float
    reason: str
    values: np.ndarray


@dataclass(frozen=True)
class DriveRows:
    """One drive's lazily computed rows. After they are read, `labels(n)` gives PERCLOS (n,), with NaN for none."""

    name: str
    subject: str
    rows: Iterator[FeatureRow]
    labels: Callable[[int], np.ndarray]


@dataclass(frozen=True)
class Layout:
    """Contents of a row: a `recipe`'s inputs, or else the DE of `channels` channels and the eye features."""

    recipe: Recipe | None
    channels: int = 0

    @property
    def names(self) -> list[str]:
        """Names of the features, or of a waveform's channels."""
        if not self.recipe:
            return [*band_columns("raw.de", FIVE_BANDS, self.channels), *eye_columns("minus")]
        waveform = self.recipe.waveform
        return [f"waveform.{channel + 1}" for channel in range(waveform.channels)] if waveform else self.recipe.names

    @property
    def shape(self) -> tuple[int, ...]:
        """Shape of one window's values: (features,), or (channels, samples) for a waveform."""
        return self.recipe.shape[-2:] if self.recipe else (len(self.names),)

    @property
    def columns(self) -> list[str]:
        """Column name of each value in a flattened row."""
        if len(self.shape) == 1:
            return self.names
        return [f"{name}.{sample + 1}" for name in self.names for sample in range(self.shape[1])]

    @property
    def dtype(self) -> np.dtype:
        """Type of the values: float32 for a model's inputs, as its graph gets them, and otherwise float64."""
        return np.dtype("<f4" if self.recipe else "<f8")


def layout_for(data: DataSet, inputs: str | None, features: str | None = None, causal: bool = False) -> Layout:
    """Return the layout of the named set of `inputs`, or of the plain DE and eye features if that is None."""
    if inputs == "waveform" and features in ("eog", "eeg"):
        raise InputError(f"a waveform holds both eyes and EEG: leave out --features {features}")
    if not inputs and (features or causal or not isinstance(data, Manifest)):
        raise InputError("these data or flags need a set of inputs, such as --inputs paper")
    if not isinstance(data, Manifest):
        return Layout(build_recipe(data, str(inputs), features or "fusion", causal))
    channels = []
    for name, *_ in data.labelled_files():
        with suppress(*USER_ERRORS):  # The error is reported when the file's rows are read.
            channels.append(len(data.recording(name).electrodes.montage.forehead))
    if inputs:
        return Layout(recipe_for_signal(inputs, min(channels, default=1), features or "fusion"))
    return Layout(None, max(channels, default=1))


def rows_by_drive(data: DataSet, layout: Layout) -> Iterator[DriveRows]:
    """Yield the rows of each drive in `data`.

    A recording's rows are computed as they are read, so its errors are raised then. Other data sets have only their
    good windows.
    """
    if isinstance(data, Manifest):
        for (name, *_), subject in zip(data.labelled_files(), data.subjects(), strict=True):
            yield _lazy_rows(name, subject, partial(data.recording, name), partial(data.by_window, name), layout)
    else:
        assert layout.recipe
        yield from (_loaded_rows(drive, layout) for drive in load_drives(data, layout.recipe))


def _lazy_rows(
    name: str,
    subject: str,
    opener: Callable[[], Recording],
    labels: Callable[[float, int], np.ndarray],
    layout: Layout,
) -> DriveRows:
    """Return the rows of the recording that `opener` opens. `labels(seconds, windows)` gives its PERCLOS."""
    seconds = 0.0

    def rows() -> Iterator[FeatureRow]:
        nonlocal seconds
        stopwatch = Stopwatch(opener())
        yield from _compute_rows(stopwatch.recording, layout)
        seconds = stopwatch.seconds

    return DriveRows(name, subject, rows(), lambda windows: labels(seconds, windows))


def _compute_rows(recording: Recording, layout: Layout) -> Iterator[FeatureRow]:
    recipe, montage, names = layout.recipe, recording.electrodes.montage, layout.names
    stream = recipe and InputStream(recipe, recording.rate, montage)
    columns = recipe.columns if recipe else Layout(None, len(montage.forehead)).names
    path, blank = (
        SignalPath(recording.rate, recording.electrodes, columns, edge_rules=False),
        np.full(layout.shape, np.nan),
    )
    for window in (item for chunk in recording.chunks for item in path.push(*chunk) if isinstance(item, Window)):
        if stream:
            values = stream.push(window)
        else:  # With mixed montages, a smaller one lacks some channels.
            values = np.array([window.values.get(name, np.nan) for name in names]) if window.values else None
        yield FeatureRow(
            window.t, window.reason or "", (blank if values is None else values).ravel().astype(layout.dtype)
        )


def _loaded_rows(drive: Drive, layout: Layout) -> DriveRows:
    ends = ((drive.index + 1) * WINDOW_SECONDS).tolist()
    rows = (FeatureRow(t, "", values.astype(layout.dtype)) for t, values in zip(ends, drive.inputs, strict=True))
    return DriveRows(drive.name, drive.subject, rows, lambda _: drive.labels)


class WindowKey(NamedTuple):
    """A window's `KEY_COLUMNS`. It `is_usable` if its signal is good and, in a labelled drive, it has a label."""

    file: str
    subject: str
    t: float
    label: float
    reason: str
    is_usable: bool


class FeatureTable:
    """Windows of several drives, with their values in a temporary file. Close the table to free that file."""

    def __init__(self, layout: Layout) -> None:
        self.keys: list[WindowKey] = []
        self._layout, self._width = layout, len(layout.columns)
        self._values = tempfile.TemporaryFile()  # noqa: SIM115

    def add(self, drive: DriveRows) -> None:
        """Append one drive's windows. If reading the drive raises, nothing is added."""
        self._values.seek(len(self.keys) * self._width * self._layout.dtype.itemsize)
        windows = []
        for t, reason, values in drive.rows:
            self._values.write(values.tobytes())
            windows.append((t, reason))
        labels = drive.labels(len(windows))
        is_labelled = np.isfinite(labels) | np.isnan(labels).all()
        for (t, reason), label, has_label in zip(windows, labels.tolist(), is_labelled.tolist(), strict=True):
            self.keys.append(WindowKey(drive.name, drive.subject, t, label, reason, has_label and not reason))

    def blocks(self) -> Iterator[tuple[list[WindowKey], np.ndarray]]:
        """Yield the windows in order, in blocks of keys and values (n, width)."""
        self._values.seek(0)
        for start in range(0, len(self.keys), _BLOCK_ROWS):
            keys, dtype = self.keys[start : start + _BLOCK_ROWS], self._layout.dtype
            content = self._values.read(len(keys) * self._width * dtype.itemsize)
            yield keys, np.frombuffer(content, dtype).reshape(len(keys), -1)

    def sample(self, max_windows: int) -> np.ndarray:
        """Return the values (n, width) of up to `max_windows` evenly spaced windows with good signal."""
        step = max(1, math.ceil(sum(not key.reason for key in self.keys) / max_windows))
        good = (row for keys, values in self.blocks() for key, row in zip(keys, values, strict=True) if not key.reason)
        return np.array([row.copy() for row in islice(good, 0, None, step)])

    def write_csv(self, file: IO[bytes]) -> None:
        """Write every window as CSV, at full precision. A missing number is an empty cell."""
        digits = 9 if self._layout.recipe else 17
        template = ",".join([f"%.{digits}g"] * self._width)
        file.write(csv_text([*KEY_COLUMNS, *self._layout.columns], []).encode())
        for keys, values in self.blocks():
            for key, row in zip(keys, values.tolist(), strict=True):
                cells = key._replace(label="" if np.isnan(key.label) else key.label)[: len(KEY_COLUMNS)]  # type: ignore[arg-type]
                prefix = csv_text((), [cells]).strip("\n")
                file.write(f"{prefix},{(template % tuple(row)).replace('nan', '')}\n".encode(errors="backslashreplace"))

    def write_npz(self, file: IO[bytes]) -> None:
        """Write the usable windows as NumPy's .npz."""
        layout, usable = self._layout, [key for key in self.keys if key.is_usable]
        arrays = {
            "labels": np.array([key.label for key in usable]),
            "subjects": np.array([key.subject for key in usable], dtype=str),
            "names": np.array(layout.names),
            "files": np.array([key.file for key in usable], dtype=str),
            "t": np.array([key.t for key in usable]),
        }
        with zipfile.ZipFile(file, "w") as archive:
            with archive.open("inputs.npy", "w", force_zip64=True) as member:
                header = {"descr": layout.dtype.str, "fortran_order": False, "shape": (len(usable), *layout.shape)}
                np.lib.format.write_array_header_1_0(member, header)
                for keys, values in self.blocks():
                    member.write(values[[key.is_usable for key in keys]].tobytes())
            for name, array in arrays.items():
                np.save(content := io.BytesIO(), array, allow_pickle=False)
                archive.writestr(f"{name}.npy", content.getvalue())

    def close(self) -> None:
        self._values.close()


def feature_columns(source: Any, inputs: str | None, options: ReadOptions) -> dict[str, np.ndarray]:
    """Return the table of a path or an MNE `Raw`, as one array (windows,) for each column name."""
    if inputs not in (None, *INPUTS):
        raise InputError(f"inputs must be one of {', '.join(INPUTS)}, not {inputs!r}")
    if isinstance(source, str | os.PathLike):
        layout = layout_for(data := open_any(Path(source), options), inputs)
        drives = rows_by_drive(data, layout)
    else:
        recording = open_recording(source, options)
        channels = len(recording.electrodes.montage.forehead)
        layout = Layout(recipe_for_signal(inputs, channels) if inputs else None, channels)
        drives = iter(
            [_lazy_rows("", "", lambda: recording, lambda _, windows: _annotated_labels(source, windows), layout)]
        )
    with closing(FeatureTable(layout)) as table:
        for drive in drives:
            table.add(drive)
        values = np.vstack([block for _, block in table.blocks()])
    keys = {name: np.array([getattr(key, name) for key in table.keys]) for name in KEY_COLUMNS}
    return keys | dict(zip(layout.columns, values.T, strict=True))


def _annotated_labels(raw: Any, windows: int) -> np.ndarray:
    closures = closures_in(notes_of_raw(raw), "the Raw")
    return closures.by_window(windows) if closures else np.full(windows, np.nan)
