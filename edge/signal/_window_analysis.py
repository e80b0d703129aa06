"""All that can be said of windows from their own samples, for many of them at once."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edge.features.columns import band_rows
from edge.features.spectrum import Spectrum
from edge.signal.buffer import SampleBuffer
from edge.signal.quality import ARTEFACT, MAINS, NOISE, Checks, Judge, Quality, typical
from edge.signal.sliding import segments_at

_NOISES = (MAINS, NOISE, ARTEFACT)


class AnalysedWindow(NamedTuple):
    """`samples` are (channels, n) in uV, `levels` their means, and `bands` the spectral columns by name.

    `density` (channels, BANDS) is in uV^2/Hz, for measuring those columns on other channels.
    """

    quality: Quality
    samples: np.ndarray
    levels: np.ndarray
    bands: dict[str, float]
    density: np.ndarray = np.empty((0, 0))


class WindowAnalyser:
    """Judges the quality of a buffer's windows, and measures the spectral `columns` on its `forehead` channels.

    Windows go through together, since a file is then scored nearly three times as fast as one by one.
    """

    def __init__(
        self, buffer: SampleBuffer, spectrum: Spectrum, columns: Sequence[str], forehead: Sequence[int]
    ) -> None:
        self._buffer, self._spectrum, self._judge = buffer, spectrum, Judge(spectrum)
        self._columns, self._forehead = columns, list(forehead)

    def of(
        self, windows: Mapping[float, slice], between: Mapping[float, slice]
    ) -> tuple[dict[float, AnalysedWindow], dict[float, Quality]]:
        """Both give the buffer's columns by the time in seconds at which they end, and the results are keyed alike.

        Of the spans `between` windows, only the noisy ones come back.
        """
        times, spans = [*windows, *between], [*windows.values(), *between.values()]
        if not spans:
            return {}, {}
        values, spectrum = self._buffer.values, self._spectrum
        table, rows = spectrum.shared_periodograms(values, spans)
        checks = self._judge.by_spectrum(
            typical(table, rows),
            lambda some: typical(*spectrum.shared_periodograms(values, [spans[i] for i in some], hum_proof=True)),
        )
        density = spectrum.band_density(sum(table[rows[: len(windows)].T]) / rows.shape[1])
        bands = band_rows(self._columns, density.take(self._forehead, axis=1))

        analysed, noisy = {}, {}
        suspect = np.any([checks[fault] for fault in _NOISES], axis=(0, 2))
        suspect[: len(windows)] = True
        for number, quality, samples, levels in self._judged(spans, suspect, checks):
            if number < len(windows):
                analysed[times[number]] = AnalysedWindow(quality, samples, levels, bands[number], density[number])
            elif not set(_NOISES).isdisjoint(quality.faults):
                noisy[times[number]] = quality
        return analysed, noisy

    def _judged(
        self, spans: Sequence[slice], wanted: np.ndarray, checks: Checks
    ) -> Iterator[tuple[int, Quality, np.ndarray, np.ndarray]]:
        buffer = self._buffer
        starts, lengths = np.array([(span.start, span.stop - span.start) for span in spans]).T
        for length in set(lengths[wanted].tolist()):  # At a rate that is no whole number, they differ by one.
            alike = (wanted & (lengths == length)).nonzero()[0]
            samples, missing, lost = (
                segments_at(array, starts[alike], length) for array in (buffer.values, buffer.missing, buffer.lost)
            )
            spectral = {fault: failed[alike] for fault, failed in checks.items()}
            qualities = self._judge.qualities(samples, missing, lost, spectral)
            yield from zip(alike.tolist(), qualities, samples, samples.mean(axis=2), strict=True)
