"""Signal quality: the faults for which a channel of a window cannot be trusted."""

from collections.abc import Callable, Sequence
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
"""Share of a window that may be lost, railed or flat: 0.4 s, which can hide a blink but not a closure."""
CYTON_RAIL_UV = 187_500.0
"""The end of the Cyton's range at its default gain."""
_NEAR_RAIL_UV = 0.002 * CYTON_RAIL_UV
"""Distance from the rail within which a sample is railed, since a saturated input still wavers by a little."""
_MIN_CLIPPED_RANGE_UV = 100.0
"""Smallest range of a clipped channel. One that spans less may repeat its extremes because its steps are coarse."""
_ALL_LOST_SHARE = 0.9
"""Share of lost samples above which a window has no signal, rather than a poor one."""
FLAT_SECONDS = 0.25
FLAT_RANGE_UV = 0.5
"""Range of a flat channel: one step of a Muse's converter. No live electrode stays within it for FLAT_SECONDS."""
MIN_RMS_UV = 1.0
"""Minimum RMS from 1 to 45 Hz. A shorted input gives less, and a forehead several times more."""
MAX_RMS_UV = 500.0
"""Maximum RMS from 1 to 45 Hz, which is more than continuous large blinks give."""
MAX_HUM_RATIO = 400.0
"""Maximum ratio of hum to EEG. It is high, as usable OpenBCI recordings carry up to 2.2 mV, hundreds of times more."""
_NOISE_IS_HUM_RATIO = 10.0
"""Ratio of hum to signal from which a noisy channel is reported as hum, which names the fix."""
MIN_FALL_OF_EACH = 1.4
"""Minimum ratio of slow waves to faster ones in each channel.

A forehead's spectrum falls with frequency, until muscle lifts it again. An amplifier's own noise does not.
"""
MIN_FALL_OF_BEST = 2.5
"""Minimum ratio of slow waves to faster ones in the best channel, as white noise can reach MIN_FALL_OF_EACH."""
_MAX_WHITE_RATIO = 1.5
"""Ratio between the densities under and over 20 Hz within which white noise stays in 99 windows of 100."""
_MAX_QUIET_RATIO = 2.0
"""Maximum RMS of a quiet forehead channel, in times that of the loudest channel whose spectrum does fall."""
HUM_THAT_TILTS = 20.0
"""Ratio of hum to EEG from which hum tilts the trend that is fitted to each segment."""
_SIGNAL_HZ, _ABOVE_EYES_HZ = (1, 45), (4, 45)
_SLOW_HZ, _MIDDLE_HZ, _FAST_HZ = (0.4, 4), (8, 20), (20, 45)
"""Bands for the spectrum's fall. Alpha may lift the middle one and muscle the fast, so the lower of the two counts."""
TAPERED_FIT_LOSS = 1.14
"""Further factor that a trend fitted under the taper takes from the slow waves of white noise."""

Checks = dict[str, np.ndarray]
"""Masks (windows, channels) of the channels that have each fault, with the gravest fault first."""


@dataclass(frozen=True)
class Quality:
    """One fault or None for each channel, and the share of the window that never arrived."""

    faults: tuple[str | None, ...]
    lost_share: float

    @property
    def signal(self) -> Signal:
        """`lost` if no channel gives anything, `poor` if any has a fault, and else `ok`."""
        if not any(self.faults):
            return "ok"
        dead = all(fault in (NOT_A_NUMBER, RAILED, FLAT) for fault in self.faults)
        return "lost" if dead or self.lost_share > _ALL_LOST_SHARE else "poor"

    def reason(self, names: Sequence[str]) -> str | None:
        """Say what is wrong, such as 'railed: Fp1; flat: AF7, AF8'."""
        if not any(self.faults):
            return None
        if LOST in self.faults:
            return f"{LOST}: {self.lost_share:.0%} of the window"
        affected: dict[str, list[str]] = {}
        for name, fault in zip(names, self.faults, strict=True):
            if fault:
                affected.setdefault(fault, []).append(name)
        return "; ".join(f"{fault}: {', '.join(channels)}" for fault, channels in affected.items())


def typical(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each span's median density (spans, channels, frequencies), so that one click does not condemn a window.

    The arguments are what `Spectrum.shared_periodograms` gives. Along so short an axis a bubble sort of whole arrays
    beats numpy's, as benchmarks/median.py shows. Over ln 2, the median of a periodogram estimates its mean.
    """
    rest = list(table[rows.T])
    for _ in range((len(rest) + 1) // 2):
        largest = rest.pop()
        for index, other in enumerate(rest):
            rest[index], largest = np.minimum(largest, other), np.maximum(largest, other, out=largest)
    return np.asarray(largest / np.log(2))


class Judge:
    """Quality classifier for many windows at once. Arrays have a window on axis 0 and a channel on axis 1."""

    def __init__(self, spectrum: Spectrum) -> None:
        hz, clean = spectrum.frequencies, ~spectrum.near_mains
        eeg, without_eyes, *slopes = (
            (hz >= low) & (hz < high) & clean
            for low, high in (_SIGNAL_HZ, _ABOVE_EYES_HZ, _SLOW_HZ, _MIDDLE_HZ, _FAST_HZ)
        )
        self._powers = np.column_stack([eeg, without_eyes, spectrum.near_mains]) * spectrum.resolution
        self._means = np.column_stack([band / band.sum() for band in slopes])
        halves = without_eyes & (hz < _FAST_HZ[0]), slopes[-1]
        self._halves = np.column_stack([band / band.sum() for band in halves])
        self._block = round(FLAT_SECONDS * spectrum.rate)

    def by_spectrum(self, density: np.ndarray, hum_proof: Callable[[np.ndarray], np.ndarray]) -> Checks:
        """The faults that show in `density` (windows, channels, frequencies), which is `typical`, in uV^2/Hz.

        `hum_proof` takes the indices of some windows, and gives their density from hum-proof periodograms.
        """
        rms, without_eyes, hum = np.sqrt(density @ self._powers).transpose(2, 0, 1)
        fall = self._fall(density)
        lower = fall.copy()
        # Or hum and noise alone would seem to have a forehead's slope.
        if len(tilted := (hum > HUM_THAT_TILTS * without_eyes).any(axis=1).nonzero()[0]):
            lower[tilted] = np.minimum(fall[tilted], TAPERED_FIT_LOSS * self._fall(hum_proof(tilted)))
        none_falls = lower.max(axis=1, keepdims=True) < MIN_FALL_OF_BEST
        level = (lower < MIN_FALL_OF_EACH) & ~self._is_quiet_forehead(density, rms, lower >= MIN_FALL_OF_BEST)
        noise = level | none_falls | (rms < MIN_RMS_UV)
        hummed = ((fall < MIN_FALL_OF_BEST) | noise) & (hum > _NOISE_IS_HUM_RATIO * rms)
        return {
            FLAT: np.hypot(rms, hum) < MIN_RMS_UV,
            MAINS: (hum > MAX_HUM_RATIO * without_eyes) | hummed,
            NOISE: noise,
            ARTEFACT: rms > MAX_RMS_UV,
        }

    def qualities(self, samples: np.ndarray, missing: np.ndarray, lost: np.ndarray, spectral: Checks) -> list[Quality]:
        """Return each window's quality, from its samples and its `spectral` faults.

        `samples` (uV, gaps filled) and `missing` are (windows, channels, n), and `lost` is (windows, n).
        """
        count = samples.shape[2]
        starts = np.arange(0, count, self._block)
        lows, highs = np.minimum.reduceat(samples, starts, axis=2), np.maximum.reduceat(samples, starts, axis=2)
        flat_share = ((highs - lows)[..., : count // self._block] < FLAT_RANGE_UV).mean(axis=2)
        lost_share, missing_share = (_share(mask) for mask in (lost, missing))
        faults = {
            LOST: np.broadcast_to(lost_share[:, None] > MAX_BAD_SHARE, flat_share.shape),
            NOT_A_NUMBER: missing_share > MAX_BAD_SHARE,
            RAILED: _railed_share(samples, missing, lows.min(axis=2), highs.max(axis=2)) > MAX_BAD_SHARE,
            **spectral,
        }
        faults[FLAT] = faults[FLAT] | (flat_share > MAX_BAD_SHARE)
        names = [*faults, None]
        first_failed = np.argmax([*faults.values(), np.ones(flat_share.shape, dtype=bool)], axis=0)
        return [
            Quality(tuple(names[index] for index in row), share)
            for row, share in zip(first_failed.tolist(), lost_share.tolist(), strict=True)
        ]

    def _is_quiet_forehead(self, density: np.ndarray, rms: np.ndarray, falls: np.ndarray) -> np.ndarray:
        """Mask (windows, channels) of quiet electrodes near the reference, which have few slow waves.

        An open input differs from those by being louder than the rest, or white.
        """
        slower, faster = (density @ self._halves).transpose(2, 0, 1)
        is_white = (slower < _MAX_WHITE_RATIO * faster) & (faster < _MAX_WHITE_RATIO * slower)
        return np.asarray(~is_white & (rms < _MAX_QUIET_RATIO * (rms * falls).max(axis=1, keepdims=True)))

    def _fall(self, density: np.ndarray) -> np.ndarray:
        """How many times each channel's slow waves exceed its faster ones."""
        slow, middle, fast = (density @ self._means).transpose(2, 0, 1)
        return np.asarray(slow / np.maximum(np.minimum(middle, fast), 1e-12))


def _railed_share(samples: np.ndarray, missing: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Share (windows, channels) of samples that are clipped or at the rail. `low` and `high` are the extremes."""
    low, high = low[..., None], high[..., None]
    clipped = ((samples == low) | (samples == high)) & ~missing & (high - low > _MIN_CLIPPED_RANGE_UV)
    if max(high.max(), -low.min()) < CYTON_RAIL_UV - _NEAR_RAIL_UV:
        return _share(clipped)
    return _share(clipped | (np.abs(np.abs(samples) - CYTON_RAIL_UV) < _NEAR_RAIL_UV))


def _share(mask: np.ndarray) -> np.ndarray:
    """Share of true values along the last axis. Counting bytes is faster than a mean, which converts to float."""
    if not mask.any():
        return np.zeros(mask.shape[:-1])
    return np.asarray(mask.view(np.uint8).sum(axis=-1, dtype=np.uint32) / mask.shape[-1])


def assess(
    samples: np.ndarray, missing: np.ndarray, lost: np.ndarray, periodograms: np.ndarray, spectrum: Spectrum
) -> Quality:
    """Judge one window: `samples` (uV, gaps filled) and `missing` are (channels, n), `lost` is (n,).

    `periodograms` are those that `spectrum` gave for the samples.
    """
    judge, rows = Judge(spectrum), np.arange(periodograms.shape[1])[None]
    spectral = judge.by_spectrum(
        typical(periodograms.transpose(1, 0, 2), rows),
        lambda _: typical(spectrum.periodograms(samples, hum_proof=True).transpose(1, 0, 2), rows),
    )
    return judge.qualities(samples[None], missing[None], lost[None], spectral)[0]
