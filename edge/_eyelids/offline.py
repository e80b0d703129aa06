"""Measurement of a whole recording as the tracker would be given it, for training and for the fit test."""

from typing import NamedTuple

import numpy as np

from edge._eyelids.frames import Frames
from edge.records import Event
from edge.signal.montage import Electrodes
from edge.signal.path import WINDOW_SECONDS, PathOutput, SignalPath, Window


class Measurements(NamedTuple):
    """A recording's `frames`, and the signal path's `outputs`: its eye movements, statuses and windows."""

    frames: Frames
    outputs: list[PathOutput]

    @property
    def blinks(self) -> list[Event]:
        return [item for item in self.outputs if isinstance(item, Event) and item.kind == "blink"]

    @property
    def bad_spans(self) -> list[tuple[float, float]]:
        """The start and the end of each window of bad signal, in seconds."""
        return [(w.t - WINDOW_SECONDS, w.t) for w in self.outputs if isinstance(w, Window) and w.values is None]


def measure_recording(
    samples: np.ndarray, rate: float, electrodes: Electrodes, lost: np.ndarray | None = None
) -> Measurements:
    """Run the signal path over `samples` (channels, n) in uV. `lost` (n,) marks those that never arrived."""
    batches = list(SignalPath(rate, electrodes, [], spares=True, edge_rules=False).batches(samples, lost))
    tables = list(zip(*(batch.frames for batch in batches), strict=True))[1:]
    frames = Frames(0, *(np.concatenate(parts, axis=-1) for parts in tables))
    return Measurements(frames, [item for batch in batches for _, item in batch.timed])
