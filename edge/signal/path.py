"""The one signal path: push samples in any chunks, and get events, status changes and measured windows back.

It has no clock, does no I/O and keeps constant memory. A bad window adds nothing to the moving averages, the baselines,
ICA or the detectors' thresholds. Hum, noise and large artefacts show only once they fill half a window, so they are
also looked for halfway through each window.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from edge._eyelids.frames import FRAME_SECONDS, FrameMeter, Frames
from edge.errors import InputError
from edge.features.columns import band_values, can_measure, eye_columns
from edge.features.eye import eye_features
from edge.features.spectrum import TOP_HZ, Spectrum
from edge.records import Event, ShutTrace, Status
from edge.signal._bad_channels import BadChannelFallback, is_harmless
from edge.signal._window_analysis import AnalysedWindow, WindowAnalyser
from edge.signal.buffer import SampleBuffer
from edge.signal.closures import ClosureDetector
from edge.signal.eye_events import EyeDetector
from edge.signal.montage import Electrodes, Montage
from edge.signal.quality import Quality
from edge.signal.separation import SEPARATIONS, Separation
from edge.signal.wavelet import Grid

__all__ = ["SignalPath", "Window", "check_rate"]

WINDOW_SECONDS = 8.0
"""Length of a window, as in SEED-VIG, whose labels the models learn."""
MIN_RATE, MAX_RATE = 100.0, 1000.0
"""Range of sampling rates in Hz. The top band ends at 50 Hz, and the filters are tested up to 1,000 Hz.

A faster source is decimated.
"""
HISTORY_SECONDS = 6.0
"""Signal kept from before a window, since a closing is judged on 5.2 s of it."""
SILENCE_SECONDS = 2.0
"""Time with no sample after which the signal is lost. Shorter pauses are usual on a radio link."""
SAMPLES_AT_ONCE = 82_000
"""Largest piece of a chunk that is worked on at once. A file reader's chunk fits, wherever in a window it starts."""


@dataclass(frozen=True)
class Window:
    """The 8 s that end at `t`: its measurements by column name, or None and the reason.

    `shut` is the share of it for which the eyes were taken to be closed.
    A good window also has its `samples` (channels, n) in uV, with gaps filled.
    While the eyelid tracker is `learning` which way blinks point, it could miss a closure.
    `shut_trace` is what the tracker saw, also in a bad window.
    """

    t: float
    values: dict[str, float] | None
    reason: str | None = None
    shut: float = 0.0
    samples: np.ndarray | None = field(default=None, compare=False, repr=False)
    learning: bool = False
    shut_trace: ShutTrace | None = field(default=None, compare=False, repr=False)


PathOutput = Event | Status | Window
TimedOutput = tuple[int, PathOutput]
"""An output of the signal path, after the number of grid points that had to be known for it."""


class Batch(NamedTuple):
    """The eyelid tracker's `frames` for a piece of signal, and the signal path's `timed` outputs for it."""

    frames: Frames
    timed: list[TimedOutput]


class Eyelids(Protocol):
    """Interface of a program's own eyelid tracker, through which `SignalPath.push` passes each batch."""

    def follow(self, frames: Frames, timed: Sequence[TimedOutput]) -> list[PathOutput]:
        """Return the outputs in `timed`, with the tracker's own closures added and each window's `shut` set."""

    def quiet_seconds(self) -> float:
        """Seconds of signal that can follow the last whole frame before a closure could be due."""


def check_rate(rate: float) -> None:
    """Raise InputError unless the signal path can work at `rate` Hz."""
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(
            f"the sampling rate is {rate:g} Hz, but must be from {MIN_RATE:g} to {MAX_RATE:g}: "
            "record at such a rate, or pass --rate if this one is wrong"
        )


class SignalPath:
    """Streaming signal path, which measures `columns` (see edge.features.columns) on each window.

    A window uses samples up to its end and no later. An eye event counts for the window in which it is recognised.
    Reported events are those found by subtraction.
    `blink_uv` is the driver's usual blink with its sign, if known beforehand.
    With `spares`, bad electrodes are left out while others see the eyelids, unless a column needs every channel.
    With `edge_rules` and no `eyelids`, the step rules of edge.signal.closures find closures in place of a tracker.
    """

    def __init__(
        self,
        rate: float,
        electrodes: Electrodes,
        columns: Sequence[str],
        *,
        blink_uv: float | None = None,
        eyelids: Eyelids | None = None,
        spares: bool = False,
        edge_rules: bool = True,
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
        self._eye_columns = {name: eye_columns(name) for name in SEPARATIONS if set(eye_columns(name)) & set(columns)}
        used = list(dict.fromkeys(["minus", *self._eye_columns]))
        self._uses_ica = len(used) > 1 or bool(self._spectral["eeg"])

        # ICA learns from each window before it weighs the next.
        self._windows_at_once = 1 if self._uses_ica else int(SAMPLES_AT_ONCE / (WINDOW_SECONDS * rate))
        room = int(self._windows_at_once * WINDOW_SECONDS * rate) + 1
        self._buffer = SampleBuffer(montage.size, rate, round(HISTORY_SECONDS * rate), room)
        self._spectrum = Spectrum(rate, TOP_HZ)
        self._analyser = WindowAnalyser(self._buffer, self._spectrum, self._spectral["raw"], montage.forehead)
        self._separation = Separation(montage, rate)
        self._weights = {name: self._separation.weights(name) for name in used}
        grids = {name: Grid(self._buffer, rate) for name in used}
        self._grid = grids["minus"]
        self._detectors = {name: EyeDetector(grid, blink_uv) for name, grid in grids.items()}
        self._closures = ClosureDetector(self._grid, blink_uv) if edge_rules and not eyelids else None
        self._eyelids, self._frame_meter = eyelids, FrameMeter(self._grid, montage)
        by_channel = any(column.count(".") == 3 for column in columns)
        self._fallback = BadChannelFallback(montage) if spares and not (self._uses_ica or by_channel) else None
        self._montage, self._left_out = montage, dict[int, str]()
        self._events: dict[str, list[Event]] = {name: [] for name in used}
        self._window_count = 0
        self._status: Status | None = None

    def push(self, samples: ArrayLike, lost: ArrayLike | None = None) -> list[Event | Status | Window]:
        """Take (channels, n) samples in uV, in the electrodes' order. `lost` (n,) marks ones that never arrived."""
        if self._eyelids:
            return [item for batch in self.batches(samples, lost) for item in self._eyelids.follow(*batch)]
        return [item for timed in self._process(samples, lost) for _, item in timed]

    def batches(self, samples: ArrayLike, lost: ArrayLike | None = None) -> Iterator[Batch]:
        """Take samples as `push` does, and yield the outputs in batches with the frames that a tracker needs."""
        return (Batch(self._frame_meter.measure(), timed) for timed in self._process(samples, lost))

    def quiet_seconds(self) -> float:
        """Seconds of further signal that can wait without making a closure or a frame late. It is under 1."""
        if self._closures:
            return self._closures.quiet_seconds(self._weights["minus"])
        return max(
            0.0, (self._eyelids.quiet_seconds() if self._eyelids else FRAME_SECONDS) - self._frame_meter.seconds_waiting
        )

    def _process(self, samples: ArrayLike, lost: ArrayLike | None) -> Iterator[list[TimedOutput]]:
        """Yield the outputs piece by piece. The grid holds each piece's signal until the next is asked for."""
        samples = np.asarray(samples, dtype=float)
        channels = self._electrodes.montage.size
        if samples.ndim != 2 or len(samples) != channels:
            raise InputError(f"samples must have the shape ({channels}, n), not {samples.shape}")
        lost = np.zeros(samples.shape[1], dtype=bool) if lost is None else np.asarray(lost, dtype=bool)
        if lost.shape != samples.shape[1:]:
            raise InputError(f"`lost` must have the shape {samples.shape[1:]}, not {lost.shape}")

        while len(lost):
            windows = self._windows_at_once if self._buffer.has_started else 1
            room = self._sample_at((self._window_count + windows) * WINDOW_SECONDS) - self._buffer.count
            yield from self._process_piece(samples[:, :room], lost[:room])
            samples, lost = samples[:, room:], lost[room:]

    def _process_piece(self, samples: np.ndarray, lost: np.ndarray) -> Iterator[list[TimedOutput]]:
        """Append samples that fit the buffer, and yield their outputs, split wherever the montage changes.

        Records come at fixed times, whatever the chunks: each window's middle and end, and each second of loss.
        """
        before = self._buffer.count
        self._buffer.append(samples, lost)
        times = self._times_since(before, WINDOW_SECONDS / 2)
        ends, middles = [t for t in times if t % WINDOW_SECONDS == 0], [t for t in times if t % WINDOW_SECONDS]
        # Noise and hum show only once they fill half of what is judged, which by window ends alone can take 12 s.
        windows, noisy = self._analyser.of(
            {t: self._span(t, self._sample_at(t) - self._sample_at(t - WINDOW_SECONDS)) for t in ends},
            {t: self._span(t, round(WINDOW_SECONDS * self._rate)) for t in middles if t > WINDOW_SECONDS},
        )
        silent = {t for t in self._times_since(before, 1.0) if self._is_silent(t)} if lost.any() else set()

        changes = self._montage_changes(windows)
        timed: list[TimedOutput] = []
        self._grid.horizon = min(map(self._sample_at, changes), default=math.inf)
        for t in sorted({*windows, *noisy, *silent}):
            known = self._grid.known_at(self._sample_at(t))
            timed += self._detect(known)
            timed += [(known, item) for item in self._outputs_at(t, t in silent, noisy.get(t), windows.get(t))]
            if t in changes:
                yield timed
                timed = []
                self._set_montage(*changes.pop(t))
                self._grid.horizon = min(map(self._sample_at, changes), default=math.inf)
        yield timed + self._detect()
        if windows:
            self._buffer.drop_before(self._sample_at(max(windows)))

    def _outputs_at(
        self, t: float, silent: bool, noisy: Quality | None, window: AnalysedWindow | None
    ) -> list[PathOutput]:
        outputs: list[PathOutput] = []
        if silent:
            outputs += self._status_if_changed(Status(t, "lost", "no samples are arriving"))
        if noisy and self._status and self._status.is_usable and self._is_bad(noisy):
            outputs += self._status_if_changed(Status(t, "poor", noisy.reason(self._electrodes.names)))
        if window:
            outputs += self._end_window(t, window, silent)
        return outputs

    def _montage_changes(self, windows: Mapping[float, AnalysedWindow]) -> dict[float, tuple[Montage, dict[int, str]]]:
        """Return each new montage and the faults of the channels that it leaves out, by the time it starts to hold."""
        changes = {}
        if fallback := self._fallback:
            for t in sorted(windows):
                before = fallback.left_out
                fallback.end_window(windows[t].quality.faults)
                if fallback.left_out.keys() != before.keys():
                    changes[t] = fallback.montage, fallback.left_out
        return changes

    def _set_montage(self, montage: Montage, left_out: dict[int, str]) -> None:
        self._montage, self._left_out, self._grid.unused = montage, left_out, list(left_out)
        self._weights["minus"] = np.array([montage.vertical, montage.horizontal], dtype=float)
        self._frame_meter.set_montage(montage)

    def _is_bad(self, quality: Quality, density: np.ndarray | None = None) -> bool:
        faults = {row: fault for row, fault in enumerate(quality.faults) if fault and row not in self._left_out}
        return bool(faults) and not (self._fallback and is_harmless(faults, self._montage, density))

    def _sample_at(self, t: float) -> int:
        return round(t * self._rate)

    def _times_since(self, before: int, step: float) -> list[float]:
        """The multiples of `step` seconds that the signal has reached since it had `before` samples."""
        near = range(int(before / self._rate / step), int(self._buffer.count / self._rate / step) + 2)
        return [k * step for k in near if before < self._sample_at(k * step) <= self._buffer.count]

    def _span(self, t: float, samples: int) -> slice:
        """The buffer's columns for the last `samples` samples up to `t` seconds."""
        stop = self._sample_at(t) - self._buffer.first
        return slice(stop - samples, stop)

    def _is_silent(self, t: float) -> bool:
        return bool(self._buffer.lost[self._span(t, round(SILENCE_SECONDS * self._rate))].all())

    def _detect(self, known: int | None = None) -> list[TimedOutput]:
        detected = {name: detector.detect(self._weights[name], known) for name, detector in self._detectors.items()}
        for name, new in detected.items():
            self._events[name] += [event for _, event in new]
        events = detected["minus"]
        if self._closures:
            closures = self._closures.detect(self._weights["minus"], (event for _, event in events), known)
            events = sorted(events + closures, key=lambda pair: pair[0])
        return [(point + 1, event) for point, event in events]

    def _end_window(self, t: float, analysed: AnalysedWindow, silent: bool) -> list[Status | Window]:
        self._window_count += 1
        quality = analysed.quality
        reason = quality.reason(self._electrodes.names) if self._is_bad(quality, analysed.density) else None
        status = (
            []
            if silent
            else self._status_if_changed(Status(t, quality.signal, reason) if reason else self._usable_status(t))
        )
        closed_share = self._closures.end_window(None if reason else analysed.levels) if self._closures else 0.0
        if reason:
            window = Window(t, None, reason)
            self._buffer.suspect_until = self._sample_at(t)
        else:
            window = Window(t, self._measure(analysed), shut=closed_share, samples=analysed.samples)

        if self._uses_ica and not reason:
            self._separation.learn(analysed.samples)
            self._weights = {name: self._separation.weights(name) for name in self._weights}
        for name, detector in self._detectors.items():
            detector.end_window(good=not reason)
            self._events[name] = []
        return [*status, window]

    def _usable_status(self, t: float) -> Status:
        if not self._left_out:
            return Status(t, "ok")
        names = self._electrodes.names
        reason = Quality(tuple(map(self._left_out.get, range(len(names)))), 0.0).reason(names)
        without = tuple(names[row] for row in sorted(self._left_out))
        return Status(t, "poor", f"{reason}; monitoring goes on with the other electrodes", without)

    def _status_if_changed(self, status: Status) -> list[Status]:
        last, self._status = self._status, status
        return [] if last and (last.signal, last.without) == (status.signal, status.without) else [status]

    def _measure(self, analysed: AnalysedWindow) -> dict[str, float]:
        values = dict(analysed.bands)
        if self._left_out:
            values = band_values(self._spectral["raw"], analysed.density[list(self._montage.forehead)])
        if self._spectral["eeg"]:
            density = self._spectrum.periodograms(self._separation.eye_remover @ analysed.samples).mean(axis=1)
            bands = self._spectrum.band_density(density[list(self._electrodes.montage.forehead)])
            values |= band_values(self._spectral["eeg"], bands)
        for name, columns in self._eye_columns.items():
            values.update(zip(columns, eye_features(self._events[name]).values(), strict=True))
        return {column: values[column] for column in self._columns}
