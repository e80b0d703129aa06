"""Each window's features or model inputs, a recording at a time.

Writing windows as CSV or as NumPy's .npz. Their values wait on disk, so a long recording needs no more memory.

Windows as a dict of columns, for Python.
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

KEYS = ("file", "subject", "t", "label", "reason")
"""The columns before the features."""

_ROWS_AT_ONCE = 64


class Row(NamedTuple):
    """The window that ends at `t` seconds: its `values` (width,), which are NaN if there is a `reason`."""

    t: float
    reason: str
    values: np.ndarray


@dataclass(frozen=True)
class Part:
    """One drive. Once its `rows` have been read, `labels` gives PERCLOS (n,) for so many, or NaN."""

    name: str
    subject: str
    rows: Iterator[Row]
    labels: Callable[[int], np.ndarray]


@dataclass(frozen=True)
class Layout:
    """What a row holds: a `recipe`'s inputs, or else the DE of so many `channels` and the eye features."""

    recipe: Recipe | None
    channels: int = 0

    @property
    def names(self) -> list[str]:
        """Of the features, or of a waveform's channels."""
        if not self.recipe:
            return [*band_columns("raw.de", FIVE_BANDS, self.channels), *eye_columns("minus")]
        waveform = self.recipe.waveform
        return [f"waveform.{channel + 1}" for channel in range(waveform.channels)] if waveform else self.recipe.names

    @property
    def shape(self) -> tuple[int, ...]:
        """(features,), or a waveform's (channels, samples)."""
        return self.recipe.shape[-2:] if self.recipe else (len(self.names),)

    @property
    def columns(self) -> list[str]:
        """A name for each number."""
        if len(self.shape) == 1:
            return self.names
        return [f"{name}.{sample + 1}" for name in self.names for sample in range(self.shape[1])]

    @property
    def dtype(self) -> np.dtype:
        """A graph is given float32."""
        return np.dtype("<f4" if self.recipe else "<f8")


def layout_for(data: DataSet, inputs: str | None, features: str | None = None, causal: bool = False) -> Layout:
    """For one of the sets of `inputs`, or with None for the plain features."""
    if inputs == "waveform" and features in ("eog", "eeg"):
        raise InputError(f"a waveform holds both eyes and EEG: leave out --features {features}")
    if not inputs and (features or causal or not isinstance(data, Manifest)):
        raise InputError("these data or flags need a set of inputs, such as --inputs paper")
    if not isinstance(data, Manifest):
        return Layout(build_recipe(data, str(inputs), features or "fusion", causal))
    channels = []
    for name, *_ in data.labelled_files():
        with suppress(*USER_ERRORS):  # It is named when its turn comes.
            channels.append(len(data.recording(name).electrodes.montage.forehead))
    if inputs:
        return Layout(recipe_for_signal(inputs, min(channels, default=1), features or "fusion"))
    return Layout(None, max(channels, default=1))


def parts_of(data: DataSet, layout: Layout) -> Iterator[Part]:
    """A recording's rows are made as they are read, and raise its errors. Other data have only their good windows."""
    if isinstance(data, Manifest):
        for (name, *_), subject in zip(data.labelled_files(), data.subjects(), strict=True):
            yield part_of(name, subject, partial(data.recording, name), partial(data.by_window, name), layout)
    else:
        assert layout.recipe
        yield from (_part_of_drive(drive, layout) for drive in load_drives(data, layout.recipe))


def part_of(
    name: str,
    subject: str,
    opener: Callable[[], Recording],
    labels: Callable[[float, int], np.ndarray],
    layout: Layout,
) -> Part:
    """`labels` gives those of a recording of so many seconds and windows."""
    seconds = 0.0

    def rows() -> Iterator[Row]:
        nonlocal seconds
        timed = Stopwatch(opener())
        yield from _rows(timed.recording, layout)
        seconds = timed.seconds

    return Part(name, subject, rows(), lambda windows: labels(seconds, windows))


def _rows(recording: Recording, layout: Layout) -> Iterator[Row]:
    recipe, montage, names = layout.recipe, recording.electrodes.montage, layout.names
    stream = recipe and InputStream(recipe, recording.rate, montage)
    columns = recipe.columns if recipe else Layout(None, len(montage.forehead)).names
    path, bad = (
        SignalPath(recording.rate, recording.electrodes, columns, edge_rules=False),
        np.full(layout.shape, np.nan),
    )
    for window in (item for chunk in recording.chunks for item in path.push(*chunk) if isinstance(item, Window)):
        if stream:
            values = stream.push(window)
        else:  # Among recordings of several montages, a smaller one lacks some channels.
            values = np.array([window.values.get(name, np.nan) for name in names]) if window.values else None
        yield Row(window.t, window.reason or "", (bad if values is None else values).ravel().astype(layout.dtype))


def _part_of_drive(drive: Drive, layout: Layout) -> Part:
    ends = ((drive.index + 1) * WINDOW_SECONDS).tolist()
    rows = (Row(t, "", values.astype(layout.dtype)) for t, values in zip(ends, drive.inputs, strict=True))
    return Part(drive.name, drive.subject, rows, lambda _: drive.labels)


class Key(NamedTuple):
    """A window's KEYS, and whether it `is_usable`: its signal is good, and it has a label if its drive has any."""

    file: str
    subject: str
    t: float
    label: float
    reason: str
    is_usable: bool


class Table:
    """The windows of several drives. Close it to free its temporary file."""

    def __init__(self, layout: Layout) -> None:
        self.keys: list[Key] = []
        self._layout, self._width = layout, len(layout.columns)
        self._values = tempfile.TemporaryFile()  # noqa: SIM115

    def add(self, part: Part) -> None:
        """A drive that raises adds nothing."""
        self._values.seek(len(self.keys) * self._width * self._layout.dtype.itemsize)
        windows = []
        for t, reason, values in part.rows:
            self._values.write(values.tobytes())
            windows.append((t, reason))
        labels = part.labels(len(windows))
        is_labelled = np.isfinite(labels) | np.isnan(labels).all()
        for (t, reason), label, has_label in zip(windows, labels.tolist(), is_labelled.tolist(), strict=True):
            self.keys.append(Key(part.name, part.subject, t, label, reason, has_label and not reason))

    def blocks(self) -> Iterator[tuple[list[Key], np.ndarray]]:
        """The keys in order, a few at a time, with their values (n, width)."""
        self._values.seek(0)
        for start in range(0, len(self.keys), _ROWS_AT_ONCE):
            keys, dtype = self.keys[start : start + _ROWS_AT_ONCE], self._layout.dtype
            content = self._values.read(len(keys) * self._width * dtype.itemsize)
            yield keys, np.frombuffer(content, dtype).reshape(len(keys), -1)

    def sample(self, most: int) -> np.ndarray:
        """The values (n, width) of at most so many evenly spaced windows whose signal is good."""
        step = max(1, math.ceil(sum(not key.reason for key in self.keys) / most))
        good = (row for keys, values in self.blocks() for key, row in zip(keys, values, strict=True) if not key.reason)
        return np.array([row.copy() for row in islice(good, 0, None, step)])

    def write_csv(self, file: IO[bytes]) -> None:
        """Every window. A number that is missing is an empty cell, and the others lose no precision."""
        digits = 9 if self._layout.recipe else 17
        form = ",".join([f"%.{digits}g"] * self._width)
        file.write(csv_text([*KEYS, *self._layout.columns], []).encode())
        for keys, values in self.blocks():
            for key, row in zip(keys, values.tolist(), strict=True):
                cells = key._replace(label="" if np.isnan(key.label) else key.label)[: len(KEYS)]  # type: ignore[arg-type]
                start = csv_text((), [cells]).strip("\n")
                file.write(f"{start},{(form % tuple(row)).replace('nan', '')}\n".encode(errors="backslashreplace"))

    def write_npz(self, file: IO[bytes]) -> None:
        """The usable windows."""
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


def columns_of(source: Any, inputs: str | None, options: ReadOptions) -> dict[str, np.ndarray]:
    """For a path or an MNE `Raw`."""
    if inputs not in (None, *INPUTS):
        raise InputError(f"inputs must be one of {', '.join(INPUTS)}, not {inputs!r}")
    if isinstance(source, str | os.PathLike):
        layout = layout_for(data := open_any(Path(source), options), inputs)
        parts = parts_of(data, layout)
    else:
        recording = open_recording(source, options)
        channels = len(recording.electrodes.montage.forehead)
        layout = Layout(recipe_for_signal(inputs, channels) if inputs else None, channels)
        parts = iter([part_of("", "", lambda: recording, lambda _, windows: _labels_of(source, windows), layout)])
    with closing(Table(layout)) as table:
        for part in parts:
            table.add(part)
        values = np.vstack([block for _, block in table.blocks()])
    keys = {name: np.array([getattr(key, name) for key in table.keys]) for name in KEYS}
    return keys | dict(zip(layout.columns, values.T, strict=True))


def _labels_of(raw: Any, windows: int) -> np.ndarray:
    closures = closures_in(notes_of_raw(raw), "the Raw")
    return closures.by_window(windows) if closures else np.full(windows, np.nan)
