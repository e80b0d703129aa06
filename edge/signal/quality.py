"""Whether each channel of a window can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.features.spectrum import Spectrum
from edge.records import Signal

LOST = "packets lost"
NOT_A_NUMBER = "NaN samples"
RAILED = "railed"
FLAT = "flat"
MAINS = "mains-dominated"
NOISE = "only noise"
ARTEFACT = "large artefact"

MAX_BAD_SHARE = 0.05
CYTON_RAIL_UV = 187_500.0
FLAT_SECONDS = 0.25
FLAT_RANGE_UV = 0.5
MIN_RMS_UV = 1.0
MAX_RMS_UV = 500.0
# Usable OpenBCI recordings carry up to 2.2 mV of hum, hundreds of times their EEG, so this is high.
MAX_HUM_RATIO = 400.0
# A forehead's spectrum falls with frequency, until muscle lifts it again; an amplifier's own noise does not.
MIN_FALL_OF_EACH = 1.4
MIN_FALL_OF_BEST = 2.5
HUM_THAT_TILTS = 20.0
TAPERED_FIT_LOSS = 1.14
"""A trend that is fitted under the taper takes this much more from the slow waves of white noise."""


@dataclass(frozen=True)
class Quality:
    """One fault or None for each channel, and the share of the window that never arrived."""

    faults: tuple[str | None, ...]
    lost_share: float

    @property
    def signal(self) -> Signal:
        if not any(self.faults):
            return "ok"
        dead = all(fault in (NOT_A_NUMBER, RAILED, FLAT) for fault in self.faults)
        return "lost" if dead or self.lost_share > 0.9 else "poor"

    def reason(self, names: Sequence[str]) -> str | None:
        """Say what is wrong, such as 'railed: Fp1; flat: AF7, AF8'."""
        if LOST in self.faults:
            return f"{LOST}: {self.lost_share:.0%} of the window"
        affected: dict[str, list[str]] = {}
        for name, fault in zip(names, self.faults, strict=True):
            if fault:
                affected.setdefault(fault, []).append(name)
        return "; ".join(f"{fault}: {', '.join(channels)}" for fault, channels in affected.items()) or None


def _typical(periodograms: np.ndarray) -> np.ndarray:
    """The median density, so that one click does not condemn a window."""
    return np.asarray(np.sort(periodograms, axis=1)[:, periodograms.shape[1] // 2] / np.log(2))


def _fall(density: np.ndarray, spectrum: Spectrum) -> np.ndarray:
    """How many times each channel's slow waves exceed its faster ones."""
    hz = spectrum.frequencies
    slow, middle, fast = (
        density[:, (hz >= low) & (hz < high) & ~spectrum.near_mains].mean(axis=1)
        for low, high in ((0.4, 4), (8, 20), (20, 45))
    )
    return np.asarray(slow / np.maximum(np.minimum(middle, fast), 1e-12))


def assess(
    samples: np.ndarray, missing: np.ndarray, lost: np.ndarray, periodograms: np.ndarray, spectrum: Spectrum
) -> Quality:
    """Judge a window: `samples` (uV, gaps filled) and `missing` are (channels, n), `lost` is (n,).

    `periodograms` are those that `spectrum` gave for the samples.
    """
    density = _typical(periodograms)
    hz = spectrum.frequencies
    eeg = (hz >= 1) & (hz < 45) & ~spectrum.near_mains
    rms, without_eyes, hum = (
        np.sqrt(density[:, band].sum(axis=1) * spectrum.resolution)
        for band in (eeg, eeg & (hz >= 4), spectrum.near_mains)
    )
    fall = true_fall = _fall(density, spectrum)
    if (hum > HUM_THAT_TILTS * without_eyes).any():  # Or hum and noise alone would seem to have a forehead's slope.
        true_fall = TAPERED_FIT_LOSS * _fall(_typical(spectrum.periodograms(samples, hum_proof=True)), spectrum)
    lower = np.minimum(fall, true_fall)
    only_noise = (lower < MIN_FALL_OF_EACH) | (lower.max() < MIN_FALL_OF_BEST) | (rms < MIN_RMS_UV)

    block = round(FLAT_SECONDS * spectrum.rate)
    blocks = samples[:, : samples.shape[1] // block * block].reshape(len(samples), -1, block)
    flat_share = (np.ptp(blocks, axis=2) < FLAT_RANGE_UV).mean(axis=1)
    at_rail = np.abs(np.abs(samples) - CYTON_RAIL_UV) < 0.002 * CYTON_RAIL_UV
    low, high = samples.min(axis=1, keepdims=True), samples.max(axis=1, keepdims=True)
    clipped = ((samples == low) | (samples == high)) & ~missing & (high - low > 100)

    checks = {
        LOST: np.full(len(samples), lost.mean() > MAX_BAD_SHARE),
        NOT_A_NUMBER: missing.mean(axis=1) > MAX_BAD_SHARE,
        RAILED: (at_rail | clipped).mean(axis=1) > MAX_BAD_SHARE,
        FLAT: (flat_share > MAX_BAD_SHARE) | (np.hypot(rms, hum) < MIN_RMS_UV),
        MAINS: (hum > MAX_HUM_RATIO * without_eyes) | (((fall < MIN_FALL_OF_BEST) | only_noise) & (hum > 10 * rms)),
        NOISE: only_noise,
        ARTEFACT: rms > MAX_RMS_UV,
    }
    faults = (next((fault for fault, failed in checks.items() if failed[row]), None) for row in range(len(samples)))
    return Quality(tuple(faults), float(lost.mean()))
