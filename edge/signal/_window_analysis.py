"""Quality and spectral features of windows, from their own samples alone and for many at once."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edge.features.columns import band_rows
from edge.features.spectrum import Spectrum
from edge.signal.buffer import SampleBuffer
from edge.signal.quality import ARTEFACT, MAINS, NOISE, Checks, Judge, Quality, typical
from edge.signal.sliding import segments_at

_NOISE_FAULTS = (MAINS, NOISE, ARTEFACT)


class AnalysedWindow(NamedTuple):
    """One window's quality and spectral features.

    `samples` (channels, n) are in uV, `levels` (channels,) are their means, and `bands` holds the spectral columns by
    name. `density` (channels, BANDS) is in uV^2/Hz, for measuring those columns on other channels.
    """

    quality: Quality
    samples: np.ndarray
    levels: np.ndarray
    bands: dict[str, float]
    density: np.ndarray = np.empty((0, 0))


class WindowAnalyser:
    """Analyser of a buffer's windows: their quality, and the spectral `columns` on the `forehead` channels.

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
        """Analyse the `windows`, and return them with the quality of each span `between` them that is noisy.

        Both arguments give the buffer's columns by the time in seconds at which they end, and so are the results keyed.
        """
        times, spans = [*windows, *between], [*windows.values(), *between.values()]
        if not spans:
            return {}, {}
        values, spectrum = self._buffer.values, self._spectrum
        table, rows = spectrum.shared_periodograms(values, spans)
        faults = self._judge.by_spectrum(
            typical(table, rows),
            lambda some: typical(*spectrum.shared_periodograms(values, [spans[i] for i in some], hum_proof=True)),
        )
        density = spectrum.band_density(sum(table[rows[: len(windows)].T]) / rows.shape[1])
        bands = band_rows(self._columns, density.take(self._forehead, axis=1))

        analysed, noisy = {}, {}
        suspect = np.any([faults[fault] for fault in _NOISE_FAULTS], axis=(0, 2))
        suspect[: len(windows)] = True
        for number, quality, samples, levels in self._qualities(spans, suspect, faults):
            if number < len(windows):
                analysed[times[number]] = AnalysedWindow(quality, samples, levels, bands[number], density[number])
            elif not set(_NOISE_FAULTS).isdisjoint(quality.faults):
                noisy[times[number]] = quality
        return analysed, noisy

    def _qualities(
        self, spans: Sequence[slice], selected: np.ndarray, faults: Checks
    ) -> Iterator[tuple[int, Quality, np.ndarray, np.ndarray]]:
        buffer = self._buffer
        starts, lengths = np.array([(span.start, span.stop - span.start) for span in spans]).T
        for length in set(lengths[selected].tolist()):  # At a rate that is no whole number, they differ by one.
            same_length = (selected & (lengths == length)).nonzero()[0]
            samples, missing, lost = (
                segments_at(array, starts[same_length], length)
                for array in (buffer.values, buffer.missing, buffer.lost)
            )
            spectral = {fault: failed[same_length] for fault, failed in faults.items()}
            qualities = self._judge.qualities(samples, missing, lost, spectral)
            yield from zip(same_length.tolist(), qualities, samples, samples.mean(axis=2), strict=True)
