"""Each window's features or model inputs, a recording at a time."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from edge.errors import InputError
from edge.features.columns import band_columns, eye_columns
from edge.features.inputs import InputStream
from edge.features.recipe import Recipe
from edge.features.spectrum import FIVE_BANDS
from edge.recordings.recording import Recording
from edge.signal.path import WINDOW_SECONDS, SignalPath, Window
from train.data.drive import DataSet, Drive
from train.data.labels import Stopwatch
from train.data.loading import load_drives
from train.data.manifest import Manifest
from train.inputs import build_recipe, recipe_for_signal
from vigil.output import USER_ERRORS

KEYS = ("file", "subject", "t", "label", "reason")
"""The columns before the features."""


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
