"""Specification of the input of a model that takes the signal itself."""

import importlib
import zlib
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np

from edge.errors import InputError
from edge.waveform.conditioning import RATE, SAMPLES, mirrored_spectrum
from edge.waveform.recurrence import synchronisation

DECOMPOSITIONS = ("dwt", "emd", "ewt", "vmd")
"""Names of the decompositions. Each is a module here, with `decompose(signal, components)`."""
MAX_COMPONENTS = 12
MEASURES = ("correntropy", "covariance", "fawt", "hilbert", "lyapunov", "tqwt")
"""Names of the measures. Each is a module in `measures`."""
MAX_MEASURED_CHANNELS, MAX_MEASURED_SAMPLES = 32, 4096

_FLAT_ABOVE_HZ = 24.0
"""Frequency at which whitening levels off. Above it, the forehead's spectrum is muscle and no longer falls."""
_MEDIAN_TO_DEVIATION = 1.4826
_MAX_DEVIATIONS = 20.0
"""Limit in robust deviations, beyond which a spike counts no more toward the sign."""


@dataclass(frozen=True)
class Waveform:
    """The last `samples` of a window at 128 Hz in uV, on that many `channels`, each split into `components`.

    With a `dimension` and a `delay` (in samples), the model gets the recurrence network of those traces instead.
    With `measures` it gets those. A covariance, which comes last, is set against Riemannian `means`, given flat: as
    its tangent vector at one, or its squared distance to each of several. `ica` first takes blinks out.
    A `whitened` waveform has lost its 1/f slope, its sign and its unit before it is split.
    """

    channels: int
    samples: int = SAMPLES
    decomposition: str | None = None
    components: int = 1
    dimension: int = 0
    delay: int = 0
    ica: bool = False
    measures: tuple[str, ...] = ()
    means: tuple[float, ...] = field(default=(), repr=False)
    whitened: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "measures", tuple(self.measures))  # JSON gives lists.
        object.__setattr__(self, "means", tuple(map(float, self.means)))
        if self.decomposition not in (None, *DECOMPOSITIONS):
            raise InputError(f"'{self.decomposition}' is a decomposition that this Vigil does not know")
        minimum, maximum = (2, MAX_COMPONENTS) if self.decomposition else (1, 1)
        if not minimum <= self.components <= maximum:
            raise InputError(f"components must be from {minimum} to {maximum}, not {self.components}")
        if self.channels < 1 or self.samples < RATE:
            raise InputError(f"a waveform needs a channel and {RATE} samples, not {self.channels} and {self.samples}")
        if self.dimension and not (self.delay > 0 and 0 <= (self.dimension - 1) * self.delay <= RATE // 2):
            raise InputError(f"an embedding of dimension {self.dimension} and delay {self.delay} does not fit 1 s")
        if unknown := set(self.measures) - set(MEASURES):
            raise InputError(f"'{unknown.pop()}' is a measure that this Vigil does not know")
        if self.measures and (self.channels > MAX_MEASURED_CHANNELS or self.samples > MAX_MEASURED_SAMPLES):
            raise InputError(
                f"this model takes up to {MAX_MEASURED_CHANNELS} channels of {MAX_MEASURED_SAMPLES} samples, "
                f"not {self.channels} of {self.samples}"
            )
        if self.means and (self.measures[-1:] != ("covariance",) or len(self.means) % self._side**2):
            raise InputError("the waveform's Riemannian means do not fit its measures")

    @property
    def name(self) -> str:
        name = f"waveform({self.channels} x {self.samples})"
        name = f"ica({name})" if self.ica else name
        name = f"whitened({name})" if self.whitened else name
        name = f"{'+'.join(self.measures)}({name})" if self.measures else name
        name = f"riemann({name}, {zlib.crc32(np.array(self.means, '<f8').tobytes()):08x})" if self.means else name
        name = f"{self.decomposition}({name}, {self.components})" if self.decomposition else name
        return f"network({name}, {self.dimension}, {self.delay})" if self.dimension else name

    @property
    def shape(self) -> tuple[int, ...]:
        """Shape of the input: (components, channels, samples), (pairs,) for a network, or (numbers,) for measures."""
        if self.measures:
            width = sum(_measure_module(name).width(self.channels, self.samples) for name in self.measures)
            means, side = len(self.means) // self._side**2, self._side
            return (width - side**2 + (means if means > 1 else side * (side + 1) // 2) if means else width,)
        traces = self.components * self.channels
        return (traces * (traces - 1) // 2,) if self.dimension else (self.components, self.channels, self.samples)

    def inputs(self, signal: np.ndarray) -> np.ndarray:
        """Return the model's flat input for a conditioned `signal` (channels, at least `samples`)."""
        traces = signal[:, -self.samples :]
        if self.ica:
            traces = importlib.import_module("edge.waveform.artefacts").without_blinks(traces)
        if self.whitened:
            traces = _whitened(traces)
        if self.measures:
            traces = np.concatenate([_measure_module(name).measure(traces) for name in self.measures])
        if self.decomposition:
            traces = importlib.import_module(f"edge.waveform.{self.decomposition}").decompose(traces, self.components)
        # Training stores traces as float32, so the device rounds them at the same point.
        return self.from_traces(traces.astype(np.float32).ravel())

    def from_traces(self, traces: np.ndarray) -> np.ndarray:
        """The model's input, from what `inputs` gives without a network or means."""
        if self.means:
            return self._against_means(traces)
        if not self.dimension:
            return traces
        matrix = synchronisation(traces.reshape(-1, self.samples), self.dimension, self.delay)
        return matrix[np.triu_indices(len(matrix), 1)]

    def covariances(self, measured: np.ndarray) -> np.ndarray:
        """The matrices (..., side, side) in what `inputs` gives (..., numbers) without means."""
        return measured[..., -(self._side**2) :].reshape(*measured.shape[:-1], self._side, self._side).astype(float)

    @property
    def _side(self) -> int:
        return int(_measure_module("covariance").rows(self.channels)) if "covariance" in self.measures else 1

    def _against_means(self, measured: np.ndarray) -> np.ndarray:
        from edge.waveform.riemann import squared_distance, tangent_vector

        matrix, means = self.covariances(measured), np.reshape(self.means, (-1, self._side, self._side))
        placed = (
            [squared_distance(matrix, mean) for mean in means] if means[1:].size else tangent_vector(matrix, means[0])
        )
        return np.concatenate([measured[: -matrix.size], placed]).astype(np.float32)


def _measure_module(name: str) -> ModuleType:
    return importlib.import_module(f"edge.waveform.measures.{name}")


def _whitened(signal: np.ndarray) -> np.ndarray:
    """Whiten `signal` (channels, n) at 128 Hz in any unit, and give it in units of its own robust deviation.

    It is turned so that its largest swings, which on the forehead are blinks, point up. All channels share one factor,
    so their differences are kept.
    """
    samples = signal.shape[1]
    rise = np.sqrt(np.minimum(np.fft.rfftfreq(2 * samples, 1 / RATE), _FLAT_ABOVE_HZ))
    flat = np.fft.irfft(mirrored_spectrum(signal) * rise)[:, :samples]
    swings = _robust_scale(signal - np.median(signal, axis=1, keepdims=True)).clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS)
    return _robust_scale(flat) * (-1 if (swings**3).sum() < 0 else 1)


def _robust_scale(signal: np.ndarray) -> np.ndarray:
    """Divide `signal` by its deviation as medians give it, which neither a blink nor one bad channel moves far."""
    usual = _MEDIAN_TO_DEVIATION * np.median(np.median(np.abs(signal), axis=1))
    return signal / max(usual, 1e-6 * np.abs(signal).max(), 1e-30)
