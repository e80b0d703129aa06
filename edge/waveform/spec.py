"""What a model that takes the signal itself is given."""

import importlib
from dataclasses import dataclass

import numpy as np

from edge.errors import InputError
from edge.waveform.conditioning import RATE, SAMPLES
from edge.waveform.recurrence import synchronisation

DECOMPOSITIONS = ("dwt", "emd", "ewt", "vmd")
"""Each is a module here, with `decompose(signal, components)`."""
MAX_COMPONENTS = 12


@dataclass(frozen=True)
class Waveform:
    """The last `samples` of a window at 128 Hz in uV, on that many `channels`, each split into `components`.

    With a `dimension` and a `delay` (in samples), the model gets the recurrence network of those traces instead.
    """

    channels: int
    samples: int = SAMPLES
    decomposition: str | None = None
    components: int = 1
    dimension: int = 0
    delay: int = 0

    def __post_init__(self) -> None:
        if self.decomposition not in (None, *DECOMPOSITIONS):
            raise InputError(f"'{self.decomposition}' is a decomposition that this Vigil does not know")
        fewest, most = (2, MAX_COMPONENTS) if self.decomposition else (1, 1)
        if not fewest <= self.components <= most:
            raise InputError(f"components must be from {fewest} to {most}, not {self.components}")
        if self.channels < 1 or self.samples < RATE:
            raise InputError(f"a waveform needs a channel and {RATE} samples, not {self.channels} and {self.samples}")
        if self.dimension and not (self.delay > 0 and 0 <= (self.dimension - 1) * self.delay <= RATE // 2):
            raise InputError(f"an embedding of dimension {self.dimension} and delay {self.delay} does not fit 1 s")

    @property
    def name(self) -> str:
        name = f"waveform({self.channels} x {self.samples})"
        name = f"{self.decomposition}({name}, {self.components})" if self.decomposition else name
        return f"network({name}, {self.dimension}, {self.delay})" if self.dimension else name

    @property
    def shape(self) -> tuple[int, ...]:
        """(components, channels, samples), or (pairs of traces,) for a network."""
        traces = self.components * self.channels
        return (traces * (traces - 1) // 2,) if self.dimension else (self.components, self.channels, self.samples)

    def inputs(self, signal: np.ndarray) -> np.ndarray:
        """Conditioned signal (channels, at least `samples`) to the model's input, flat."""
        traces = signal[:, -self.samples :]
        if self.decomposition:
            traces = importlib.import_module(f"edge.waveform.{self.decomposition}").decompose(traces, self.components)
        # Training stores traces as float32, so the device rounds them at the same point.
        return self.from_traces(traces.astype(np.float32).ravel())

    def from_traces(self, traces: np.ndarray) -> np.ndarray:
        """The model's input, from what `inputs` gives without a network."""
        if not self.dimension:
            return traces
        matrix = synchronisation(traces.reshape(-1, self.samples), self.dimension, self.delay)
        return matrix[np.triu_indices(len(matrix), 1)]
