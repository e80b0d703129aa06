"""Mains hum as a second clock: its line shows at 50 or 60 Hz only if the sampling rate is right."""

import numpy as np

from edge.recordings.timestamps import USUAL_RATES
from edge.signal.buffer import MAINS_HZ, MAX_UV
from edge.signal.sliding import peaks_of, segments_at

JUDGED_SECONDS, SEGMENT_SECONDS = 32, 4
_CONFIRMS, _CONTRADICTS, _CONTRADICTS_TWOFOLD = 4.0, 25.0, 1000.0
"""How many times a line must exceed the spectrum around it. Headsets have weak lines of their own."""
_WITHIN_HZ = 0.3
"""The mains and an amplifier's crystal are each a little off."""
_NEAR = 1.16
"""Rates that are taken for each other, as 220 and 256 Hz are, lie within this ratio."""
_NEIGHBOURS = 12


def rate_by_mains(samples: np.ndarray, rate: float) -> float | None:
    """`rate` if the hum in `samples` (channels, n) bears it out, another usual rate that it fits, or else None."""
    cycles, heights = _lines(samples[:, : round(JUDGED_SECONDS * rate)], round(SEGMENT_SECONDS * rate))

    def height_at(tried: float, within: float) -> float:
        hum = np.array([min(hz, tried - hz) for hz in MAINS_HZ])
        return float(heights[(np.abs(cycles[:, None] * tried - hum) < within).any(axis=1)].max(initial=0))

    if height_at(rate, 2 * _WITHIN_HZ) > _CONFIRMS:
        return rate
    for other in sorted(USUAL_RATES, key=lambda other: abs(np.log(other / rate))):
        ratio = max(other / rate, rate / other)
        if ratio < 2.1 and height_at(other, _WITHIN_HZ) > (_CONTRADICTS if ratio < _NEAR else _CONTRADICTS_TWOFOLD):
            return float(other)
    return None


def _lines(samples: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The narrow peaks of the spectrum: each one's cycles a sample, and how many times it exceeds its surroundings."""
    if samples.shape[1] < 2 * length:
        return np.empty(0), np.empty(0)
    steps = np.nan_to_num(np.diff(np.where(np.abs(samples) < MAX_UV, samples, np.nan)))
    segments = segments_at(steps, np.arange(0, steps.shape[1] - length, length // 2), length) * np.hanning(length)
    # No line above 130 Hz can be the mains of a rate that is within twofold.
    power = np.log(np.abs(np.fft.rfft(segments)[..., : 130 * SEGMENT_SECONDS]) ** 2 + 1e-300).mean(axis=0)
    padded = np.pad(power, ((0, 0), (_NEIGHBOURS, _NEIGHBOURS)), "reflect")
    around = np.sort(segments_at(padded, np.arange(power.shape[1]), 2 * _NEIGHBOURS + 1))[..., _NEIGHBOURS].T
    height = (power - around).max(axis=0)
    peaks = peaks_of(height, np.log(_CONFIRMS))
    before, at, after = height[peaks - 1], height[peaks], height[peaks + 1]
    return (peaks + (before - after) / (2 * (before - 2 * at + after))) / length, np.exp(at.clip(max=50))
