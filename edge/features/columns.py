"""Names of everything the signal path can measure on a window.

    eog.<separation>.<feature>           one of the 36 eye-movement features
    <signal>.<measure>.<band>            the mean over the forehead channels
    <signal>.<measure>.<band>.<channel>  one forehead channel, counted from 1

`signal` is `raw`, or `eeg` for the signal with its eye components removed. `measure` is `psd`, `de`, or `rel`:
the band's DE per Hz less that of the 2 Hz bins from 2 to 24 Hz, which no amplifier's gain can change.
`rel` also has the band `alpha_peak`: alpha less the mean of the two bins on each side, which a tilt barely changes.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from edge.features.eye import EYE_FEATURES
from edge.features.spectrum import BANDS, differential_entropy
from edge.signal.separation import SEPARATIONS

_WIDTHS_HZ = np.array([high - low for low, high in BANDS.values()])
RELATIVE_BANDS = (*BANDS, "alpha_peak")
_BAND_INDEX = {band: index for index, band in enumerate(RELATIVE_BANDS)}
_BESIDE_ALPHA = [_BAND_INDEX[band] for band in ("4-6", "6-8", "14-16", "16-18")]
_REFERENCE_BINS = slice(_BAND_INDEX["2-4"], _BAND_INDEX["24-26"])


def eye_columns(separation: str) -> list[str]:
    """The names of the 36 eye-movement features, for one of SEPARATIONS."""
    return [f"eog.{separation}.{feature}" for feature in EYE_FEATURES]


def band_columns(prefix: str, bands: Iterable[str], channels: int) -> list[str]:
    """Names such as `eeg.de.alpha.1`, channel by channel, for a prefix such as `eeg.de`."""
    return [f"{prefix}.{band}.{channel + 1}" for channel in range(channels) for band in bands]


def can_measure(column: str, channels: int) -> bool:
    """Whether the signal path gives this column on a montage with that many forehead channels."""
    match column.split("."):
        case ["eog", separation, feature]:
            return separation in SEPARATIONS and feature in EYE_FEATURES
        case ["raw" | "eeg", "rel", "alpha_peak"]:
            return True
        case ["raw" | "eeg", "de" | "psd" | "rel", band]:
            return band in BANDS
        case ["raw" | "eeg", "de" | "psd" | "rel", band, channel]:
            return band in BANDS and channel in [str(number + 1) for number in range(channels)]
    return False


def relative(density: np.ndarray) -> np.ndarray:
    """The `rel` measure (..., RELATIVE_BANDS) in nats, of densities (..., BANDS) in any unit."""
    entropy = differential_entropy(density)
    peak = entropy[..., [_BAND_INDEX["alpha"]]] - entropy[..., _BESIDE_ALPHA].mean(axis=-1, keepdims=True)
    return np.concatenate([entropy - entropy[..., _REFERENCE_BINS].mean(axis=-1, keepdims=True), peak], axis=-1)


def band_values(columns: Iterable[str], density: np.ndarray) -> dict[str, float]:
    """The named spectral columns, from the density (channels, BANDS) in uV^2/Hz. DE is in nats."""
    return band_rows(list(columns), density[None])[0]


def band_rows(columns: Sequence[str], density: np.ndarray) -> list[dict[str, float]]:
    """Return the named spectral columns of each window, from a density (windows, channels, BANDS) in uV^2/Hz."""
    measures = {"psd": density, "de": differential_entropy(density * _WIDTHS_HZ), "rel": relative(density)}
    means = {measure: sum(table.transpose(1, 0, 2)) / table.shape[1] for measure, table in measures.items()}
    values = np.empty((len(columns), len(density)))
    for row, column in zip(values, columns, strict=True):
        _, measure, band, *channel = column.split(".")
        row[:] = (measures[measure][:, int(channel[0]) - 1] if channel else means[measure])[:, _BAND_INDEX[band]]
    return [dict(zip(columns, row, strict=True)) for row in values.T.tolist()]
