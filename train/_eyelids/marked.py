"""A user's own recordings with marked closures, such as kept fit tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge._eyelids.whole import Measured, measure_whole
from edge._fit_test.cues import Marks, Span
from edge._fit_test.edges import EdgeFinder
from edge._fit_test.learning import closing_sign
from edge.errors import InputError
from edge.recordings.recording import Chunk, joined
from edge.signal.montage import Electrodes
from train.data._labels.kinds import Closures
from train.data.manifest import Manifest

MOST_HOURS = 20
"""In all, since they are held in memory."""


@dataclass(frozen=True)
class Marked:
    """One recording at `rate` Hz. `sign` is 1 if its blinks and closings point up, and else -1."""

    name: str
    subject: str
    signal: Chunk
    rate: float
    electrodes: Electrodes
    marks: Marks
    measured: Measured
    sign: int

    @property
    def seconds(self) -> float:
        return len(self.signal.lost) / self.rate


def load_marked(manifest: Manifest) -> list[Marked]:
    """Raises InputError for a recording that does not say when its eyes were shut, or if none has a closure."""
    loaded, hours = [], 0.0
    for (name, _, label), subject in zip(manifest.labelled_files(), manifest.subjects(), strict=True):
        recording, chunks = manifest.recording(name), []
        for chunk in recording.chunks:
            chunks.append(chunk)
            if (hours := hours + len(chunk.lost) / recording.rate / 3600) > MOST_HOURS:
                raise InputError(f"{manifest.name} lists over the {MOST_HOURS} hours that the tracker is trained on")
        signal, rate, electrodes = joined(chunks), recording.rate, recording.electrodes
        marks = _marks(manifest, name, label, len(signal.lost) / rate)
        measured = measure_whole(signal.samples, rate, electrodes, signal.lost)
        finder = EdgeFinder(measured, electrodes.montage.name == "muse")
        sign = closing_sign(finder, marks.closed, measured.blinks, int(electrodes.blink_sign))
        loaded.append(Marked(name, subject, signal, rate, electrodes, marks, measured, sign))
    if not any(each.marks.closed for each in loaded):
        raise InputError(f"no recording in {manifest.name} has a marked closure, so there is nothing to learn from")
    return loaded


def within(t: np.ndarray, spans: Sequence[Span], before: float = 0.0, after: float = 0.0) -> np.ndarray:
    """Which of the times (n,) lie in one of those spans, each widened by so many seconds."""
    inside = np.zeros(len(t), dtype=bool)
    for start, end in spans:
        inside[slice(*np.searchsorted(t, [start - before, end + after]))] = True
    return inside


def _marks(manifest: Manifest, name: str, label: float | Path, seconds: float) -> Marks:
    labels = manifest.labels(name, seconds)
    if isinstance(labels, Closures):
        return labels.marks
    if labels:
        raise InputError(f"{label} holds PERCLOS, but the tracker needs closures: list them under start,end")
    if label not in (0, 1):
        raise InputError(f"{name} marks no closures: label it 0 if its eyes are open, 1 if shut, or with a CSV")
    return Marks([(0.0, seconds)] if label else [])
