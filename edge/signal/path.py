"""The one signal path: push samples in any chunks, get events, status changes and measured windows back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from edge.errors import InputError
from edge.features.columns import band_values, can_measure, eye_columns
from edge.features.eye import eye_features
from edge.features.spectrum import Spectrum
from edge.records import Event, Signal, Status
from edge.signal.buffer import SampleBuffer
from edge.signal.closures import ClosureDetector
from edge.signal.eye_events import EyeDetector
from edge.signal.montage import Electrodes
from edge.signal.quality import ARTEFACT, MAINS, NOISE, Quality, assess
from edge.signal.separation import SEPARATIONS, Separation
from edge.signal.wavelet import Grid

WINDOW_SECONDS = 8.0
MIN_RATE, MAX_RATE = 100.0, 1000.0
HISTORY_SECONDS = 6.0
SILENCE_SECONDS = 2.0


@dataclass(frozen=True)
class Window:
    """The 8 s that end at `t`: its measurements by column name, or None and the reason.

    `shut` is the share of it that the closure detector took the eyes to be shut.
    A good window also has its `samples` (channels, n) in uV, with gaps filled.
    """

    t: float
    values: dict[str, float] | None
    reason: str | None = None
    shut: float = 0.0
    samples: np.ndarray | None = field(default=None, compare=False, repr=False)


def check_rate(rate: float) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(
            f"the sampling rate is {rate:g} Hz, but must be from {MIN_RATE:g} to {MAX_RATE:g}: "
            "record at such a rate, or pass --rate if this one is wrong"
        )


class SignalPath:
    """Measures `columns` (see edge.features.columns) on each window, from samples up to its end and no later.

    An eye event counts for the window in which it is recognised. Reported events are those found by subtraction.
    `blink_uv` is the driver's usual blink with its sign, if known beforehand.
    """

    def __init__(
        self, rate: float, electrodes: Electrodes, columns: Sequence[str], *, blink_uv: float | None = None
    ) -> None:
        check_rate(rate)
        montage = electrodes.montage
        for column in columns:
            if not can_measure(column, len(montage.forehead)):
                raise InputError(f"the feature '{column}' cannot be computed on montage '{montage.name}'")
        self._rate = float(rate)
        self._electrodes = electrodes
        self._columns = tuple(columns)
        self._spectral = {signal: [c for c in columns if c.startswith(f"{signal}.")] for signal in ("raw", "eeg")}
        used = [name for name in SEPARATIONS if name == "minus" or set(eye_columns(name)) & set(columns)]
        self._uses_ica = len(used) > 1 or bool(self._spectral["eeg"])

        self._buffer = SampleBuffer(montage.size, rate, round(HISTORY_SECONDS * rate), int(WINDOW_SECONDS * rate) + 1)
        self._spectrum = Spectrum(rate)
        self._separation = Separation(montage, rate)
        grids = {name: Grid(self._buffer, rate) for name in used}
        self._detectors = {name: EyeDetector(grid, blink_uv) for name, grid in grids.items()}
        self._closures = ClosureDetector(grids["minus"], blink_uv)
        self._events: dict[str, list[Event]] = {name: [] for name in used}
        self._windows = 0
        self._signal: Signal | None = None

    def push(self, samples: ArrayLike, lost: ArrayLike | None = None) -> list[Event | Status | Window]:
        """Take (channels, n) samples in uV, in the electrodes' order. `lost` (n,) marks ones that never arrived."""
        samples = np.asarray(samples, dtype=float)
        channels = self._electrodes.montage.size
        if samples.ndim != 2 or len(samples) != channels:
            raise InputError(f"samples must have the shape ({channels}, n), not {samples.shape}")
        lost = np.zeros(samples.shape[1], dtype=bool) if lost is None else np.asarray(lost, dtype=bool)
        if lost.shape != samples.shape[1:]:
            raise InputError(f"`lost` must have the shape {samples.shape[1:]}, not {lost.shape}")

        found: list[Event | Status | Window] = []
        while len(lost):
            # Work stops at fixed times, whatever the chunks: each window's middle and end, and each second of loss.
            window_end = (self._windows + 1) * WINDOW_SECONDS
            middle = window_end - WINDOW_SECONDS / 2
            stop = middle if self._samples_until(middle) > 0 else window_end
            stop = self._next_second() if lost[: self._samples_until(stop)].any() else stop
            room = self._samples_until(stop)
            self._buffer.append(samples[:, :room], lost[:room])
            found += self._detect()
            if len(lost) >= room and self._is_silent():
                found += self._report(Status(stop, "lost", "no samples are arriving"))
            if len(lost) >= room and stop == middle and self._signal == "ok":
                found += self._check_midway(middle)
            if len(lost) >= room and stop == window_end:
                found += self._end_window()
            samples, lost = samples[:, room:], lost[room:]
        return found

    def quiet_seconds(self) -> float:
        """How much more signal can wait before it is pushed, without making a closure late. Under a second."""
        return self._closures.quiet_seconds(self._separation.weights("minus"))

    def _samples_until(self, t: float) -> int:
        return round(t * self._rate) - self._buffer.count

    def _next_second(self) -> float:
        t = self._buffer.count // self._rate + 1
        return t if self._samples_until(t) > 0 else t + 1

    def _detect(self) -> list[Event]:
        weights = {name: self._separation.weights(name) for name in self._detectors}
        found = {name: detector.detect(weights[name]) for name, detector in self._detectors.items()}
        for name, new in found.items():
            self._events[name] += [event for _, event in new]
        closures = self._closures.detect(weights["minus"], (event for _, event in found["minus"]))
        return [event for _, event in sorted(found["minus"] + closures, key=lambda pair: pair[0])]

    def _end_window(self) -> list[Status | Window]:
        self._windows += 1
        t = self._windows * WINDOW_SECONDS
        buffer = self._buffer
        samples = buffer.values[:, buffer.window]
        quality, periodograms = self._assess(buffer.window)
        reason = quality.reason(self._electrodes.names)

        status = [] if self._is_silent() else self._report(Status(t, quality.signal, reason))
        shut = self._closures.end_window(None if reason else samples.mean(axis=1))
        if reason:
            window = Window(t, None, reason)
        else:
            window = Window(t, self._measure(samples, periodograms), shut=shut, samples=samples.copy())

        if self._uses_ica and not reason:
            self._separation.learn(samples)
        for name, detector in self._detectors.items():
            detector.end_window(good=not reason)
            self._events[name] = []
        buffer.start_window(last_was_good=not reason)
        return [*status, window]

    def _check_midway(self, t: float) -> list[Status]:
        """Noise and hum show only once they fill half of what is judged, which by window ends alone can take 12 s."""
        size = self._buffer.size
        quality, _ = self._assess(slice(size - round(WINDOW_SECONDS * self._rate), size))
        if {MAINS, NOISE, ARTEFACT}.isdisjoint(quality.faults):
            return []
        return self._report(Status(t, "poor", quality.reason(self._electrodes.names)))

    def _assess(self, span: slice) -> tuple[Quality, np.ndarray]:
        buffer, spectrum = self._buffer, self._spectrum
        periodograms = spectrum.periodograms(buffer.values[:, span])
        quality = assess(buffer.values[:, span], buffer.missing[:, span], buffer.lost[span], periodograms, spectrum)
        return quality, periodograms

    def _is_silent(self) -> bool:
        return bool(
            self._buffer.lost[self._buffer.size - round(SILENCE_SECONDS * self._rate) : self._buffer.size].all()
        )

    def _report(self, status: Status) -> list[Status]:
        changed, self._signal = status.signal != self._signal, status.signal
        return [status] if changed else []

    def _measure(self, samples: np.ndarray, periodograms: np.ndarray) -> dict[str, float]:
        signals = {"raw": periodograms}
        if self._spectral["eeg"]:
            signals["eeg"] = self._spectrum.periodograms(self._separation.eye_remover @ samples)
        values: dict[str, float] = {}
        for signal, segments in signals.items():
            bands = self._spectrum.band_density(segments.mean(axis=1)[list(self._electrodes.montage.forehead)])
            values |= band_values(self._spectral[signal], bands)
        for name, events in self._events.items():
            values.update(zip(eye_columns(name), eye_features(events).values(), strict=True))
        return {column: values[column] for column in self._columns}
