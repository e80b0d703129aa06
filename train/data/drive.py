"""The `Drive` type and the `DataSet` protocol, with the functions that turn a recording into a drive."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from edge.features.inputs import InputStream
from edge.features.recipe import Recipe
from edge.features.stream import FeatureStream
from edge.recordings.recording import Recording
from edge.signal.path import SignalPath, Window


@dataclass(frozen=True)
class Drive:
    """One recording's usable windows, in order: `index` (n,) counts windows from 0, `inputs` is (n, features).

    `left_out` counts the windows that had bad signal or no label. `is_target` marks the driver that a model is for.
    """

    name: str
    subject: str
    index: np.ndarray
    inputs: np.ndarray
    labels: np.ndarray
    left_out: int = 0
    is_target: bool = False

    def part(self, where: np.ndarray | slice) -> "Drive":
        """Return the drive with only the windows that a mask, an index array or a slice selects."""
        return replace(self, index=self.index[where], inputs=self.inputs[where], labels=self.labels[where])


class DataSet(Protocol):
    name: str
    terms: str
    published: bool
    """Whether it holds SEED-VIG's feature tables rather than raw signal."""

    def forehead_channels(self) -> int:
        """How many forehead channels every drive has."""

    def drives(self, recipe: Recipe) -> list[Drive]: ...


def measure(recording: Recording, recipe: Recipe) -> list[dict[str, float] | None]:
    """Return each window's feature columns from the device's own signal path, or None for a bad window."""
    return [window.values for window in _windows(recording, recipe)]


def inputs_of(recording: Recording, recipe: Recipe) -> np.ndarray:
    """Return a recording's model inputs (windows, recipe.width) as the device makes them, NaN for a bad window."""
    stream = InputStream(recipe, recording.rate, recording.electrodes.montage)
    bad = np.full(recipe.width, np.nan, dtype=np.float32)
    rows = [bad if row is None else row for row in map(stream.push, _windows(recording, recipe))]
    return np.array(rows).reshape(len(rows), recipe.width)


def _windows(recording: Recording, recipe: Recipe) -> Iterator[Window]:
    path = SignalPath(recording.rate, recording.electrodes, recipe.columns)
    return (item for chunk in recording.chunks for item in path.push(*chunk) if isinstance(item, Window))


def make_drive(
    name: str, subject: str, recipe: Recipe, windows: Iterable[Mapping[str, float] | None], labels: np.ndarray
) -> Drive:
    """Build a drive from each window's columns, as a device would. `labels` (windows,) is NaN where there is none."""
    stream = FeatureStream(recipe)
    inputs = np.full((len(labels), len(recipe.features)), np.nan)
    for row, values in zip(inputs, windows, strict=True):
        if values is None:
            stream.skip()
        else:
            row[:] = stream.push(values)
    return usable_drive(name, subject, inputs, labels)


def usable_drive(name: str, subject: str, inputs: np.ndarray, labels: np.ndarray) -> Drive:
    """Build a drive of the windows that have no NaN in `inputs` (windows, features) or `labels` (windows,)."""
    index = np.flatnonzero(np.isfinite(inputs).all(axis=1) & np.isfinite(labels))
    return Drive(name, subject, index, inputs[index], labels[index], len(labels) - len(index))


def stacked(drives: Iterable[Drive]) -> tuple[np.ndarray, np.ndarray]:
    """Concatenate the drives' inputs (n, features) and labels (n,)."""
    inputs, labels = zip(*((drive.inputs, drive.labels) for drive in drives), strict=True)
    return np.concatenate(inputs), np.concatenate(labels)
