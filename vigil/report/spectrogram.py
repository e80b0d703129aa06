"""A drive's spectrogram, as a PNG."""

import struct
import zlib

import numpy as np

from edge.features.spectrum import Spectrum
from edge.signal.path import Window

TOP_HZ = 45.0
MAX_COLUMNS = 1800
COLUMNS_A_WINDOW = 4
DECIBELS = (-15.0, 25.0)
"""Range of the colour scale, in dB over 1 uV^2/Hz. It is fixed, so that drives can be compared."""
_COLOUR_STOPS = np.array([(20, 16, 60), (50, 80, 140), (35, 150, 140), (130, 205, 80), (255, 240, 120)])
_NO_SIGNAL_COLOUR = (141, 150, 165)


class Spectrogram:
    """Power spectral density for each 2 s of each good window, averaged over the `forehead` channels."""

    def __init__(self, rate: float, forehead: tuple[int, ...]) -> None:
        self._spectrum, self._forehead = Spectrum(rate, TOP_HZ), list(forehead)
        self._columns: list[np.ndarray] = []

    @property
    def windows(self) -> int:
        return len(self._columns)

    def add(self, window: Window) -> None:
        columns = np.full((COLUMNS_A_WINDOW, len(self._spectrum.frequencies)), np.nan, dtype=np.float32)
        if window.samples is not None:
            columns[:] = self._spectrum.periodograms(window.samples[self._forehead], hum_proof=True)[:, ::2].mean(0)
        self._columns.append(columns)

    def png(self) -> bytes:
        """Render the drive from left to right, with TOP_HZ at the top and 0 Hz at the bottom. Bad signal is grey."""
        decibels = 10 * np.log10(np.concatenate(self._columns) + 1e-9)
        starts = np.linspace(0, len(decibels), min(len(decibels), MAX_COLUMNS), endpoint=False).astype(int)
        good = np.add.reduceat(np.isfinite(decibels[:, :1]).astype(int), starts)
        means = np.add.reduceat(np.nan_to_num(decibels, copy=False), starts) / np.maximum(good, 1)
        shades = np.where(good, np.interp(means, DECIBELS, (1, 63)).round(), 0).astype(np.uint8)
        steps = np.linspace(0, len(_COLOUR_STOPS) - 1, 63)
        colours = np.column_stack([np.interp(steps, range(len(_COLOUR_STOPS)), part) for part in _COLOUR_STOPS.T])
        return _encode_png(shades.T[::-1], np.vstack([_NO_SIGNAL_COLOUR, colours]).astype(np.uint8))


def _encode_png(pixels: np.ndarray, palette: np.ndarray) -> bytes:
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", pixels.shape[1], len(pixels), 8, 3, 0, 0, 0),
        b"PLTE": palette.tobytes(),
        b"IDAT": zlib.compress(np.pad(pixels, ((0, 0), (1, 0))).tobytes()),  # Each row starts with "no filter".
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(content)) + name + content + struct.pack(">I", zlib.crc32(name + content))
        for name, content in chunks.items()
    )
