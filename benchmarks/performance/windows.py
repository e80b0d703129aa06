"""Time per window of the features and of the whole pipeline, within one process."""

import importlib.resources
import statistics
import time
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from benchmarks.performance.files import LABELS, RATE
from edge.bundle import read_bundle
from edge.features.spectrum import BANDS, TOP_HZ, Spectrum, differential_entropy
from edge.pipeline import Pipeline, PipelineSettings
from edge.signal.montage import choose_electrodes
from edge.signal.path import WINDOW_SECONDS
from firmware_bridge.library import brainflow

WINDOWS = 200


def time_per_window(runs: Mapping[str, Callable[[], object]], window_count: int) -> dict[str, float]:
    """Return each run's median time per window in microseconds, over seven interleaved rounds."""
    times: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(7):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            times[name].append((time.perf_counter() - start) / window_count * 1e6)
    return {name: statistics.median(values) for name, values in times.items()}


def time_features(samples: np.ndarray) -> dict[str, float]:
    """Time the DE features against BrainFlow's, and the whole pipeline, on `samples` (channels, n) in uV."""
    samples = samples[:, : round(WINDOWS * WINDOW_SECONDS * RATE)]
    windows, bundle = [window.copy() for window in np.split(samples, WINDOWS, axis=1)], read_bundle()
    spectrum, widths = Spectrum(RATE, TOP_HZ), np.array([high - low for low, high in BANDS.values()])

    def ours() -> list[np.ndarray]:
        return [differential_entropy(spectrum.band_density(spectrum.periodograms(w).mean(1)) * widths) for w in windows]

    def pipeline(chunks: list[np.ndarray]) -> object:
        return list(map(Pipeline(PipelineSettings(bundle), RATE, choose_electrodes(LABELS)).push, chunks))

    runs: dict[str, Callable[[], object]] = {
        "DE of 30 bands, BrainFlow's DataFilter": partial(_with_data_filter, windows),
        "DE of 30 bands, Vigil": ours,
        "All of Vigil, a window at a time": partial(pipeline, windows),
        "All of Vigil, in large chunks": partial(pipeline, [samples]),
    }
    return time_per_window(runs, WINDOWS)


def _with_data_filter(windows: list[np.ndarray]) -> list[np.ndarray]:
    from brainflow import data_filter

    brainflow()
    data_filter.files = lambda _module: importlib.resources.files("brainflow")  # As in firmware_bridge.library.
    tools, powers = data_filter.DataFilter, []
    for channel in (channel.copy() for window in windows for channel in window):
        tools.detrend(channel, data_filter.DetrendOperations.LINEAR)
        density = tools.get_psd_welch(channel, 512, 256, RATE, data_filter.WindowOperations.HANNING)
        powers.append(differential_entropy(np.array([tools.get_band_power(density, *b) for b in BANDS.values()])))
    return powers
