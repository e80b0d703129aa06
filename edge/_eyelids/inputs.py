"""The tracker's inputs: each frame against this driver's own EEG, so that no amplifier's gain shows."""

import math
from typing import NamedTuple

import numpy as np

from edge._eyelids.filters import ExponentialMovingAverage, LeakyIntegrator, PeakHold
from edge._eyelids.frames import BANDS_HZ, FRAME_SECONDS, STEPS, Frames

_TRACES = ("vertical", "horizontal", "imbalance", "outer", "agreed")
"""`agreed` is the part of each change in vertical EOG that both sides show, which leaves out one electrode's pops."""
_HEIGHTS = (
    *(("vertical", seconds) for seconds in (0.5, 1.5, 5, 15)),
    *(("agreed", seconds) for seconds in (1.5, 5)),
    *(("imbalance", seconds) for seconds in (0.5, 3)),
    ("horizontal", 1.5),
    ("outer", 1.5),
)
"""A trace's level over its own recent past, of so many seconds."""
_MOVES = (
    *(f"vertical_step_{number + 1}" for number in range(STEPS)),
    *(f"{trace}_step_{half}" for trace in _TRACES[1:] for half in (1, 2)),
    *(f"{trace}_over_{seconds:g}s" for trace, seconds in _HEIGHTS),
)
_BUMPS = tuple(
    f"{kind}_{way}" for kind in ("bump", "peak_6s", "peak_30s", "bumps_4s", "bumps_60s") for way in ("up", "down")
)
_ACTIVITIES = (*BANDS_HZ, "imbalance_alpha", "imbalance_beta", *(f"{trace}_unrest" for trace in _TRACES[:3]))
INPUTS = (*_MOVES, *_BUMPS, *(f"{name}{over}" for over in ("", "_4s", "_60s") for name in _ACTIVITIES), "age", "muse")
"""Each is scaled to about -3 to 3. docs/eyelids.md says what they mean."""
LIMIT = 3.0
"""No input goes beyond this, so that an artefact cannot take up int8's range."""

_OTHER_WAY = np.arange(len(INPUTS))
_OTHER_WAY[len(_MOVES) : len(_MOVES) + len(_BUMPS)] = len(_MOVES) + (np.arange(len(_BUMPS)) ^ 1)
_SIGNS = np.where(np.arange(len(INPUTS)) < len(_MOVES), -1, 1).astype(np.float32)[:, None]
_HEIGHT_ROWS = [_TRACES.index(trace) for trace, _ in _HEIGHTS]
_UNIT_OVER_EEG = 15.0
"""Movements are measured in this many times the EEG's amplitude."""
_LEVEL_SECONDS, _GROWN_SECONDS = 40.0, 20.0
_BURST, _BURST_WEIGHT = 0.9, 0.05
"""A frame whose log power is so far over the usual is muscle or noise, and hardly counts toward the EEG's level."""
_QUIETEST = -5.0
"""Log power against the EEG's. A trace that the montage lacks reads so."""
_NOISY, _ARTEFACT = math.log(5), math.log(100)
"""Beta's power against the EEG's. The first hardly counts toward what is usual, and in the second no lid shows."""


class Inputs(NamedTuple):
    """For n frames: the network's `values` (INPUTS, n), and which frames are an `artefact` (n,) of noise.

    `change` (n,) is that of vertical EOG in uV, and `unit` (n,) the uV in which movements are measured.
    """

    values: np.ndarray
    artefact: np.ndarray
    change: np.ndarray
    unit: np.ndarray


def invert_polarity(values: np.ndarray) -> np.ndarray:
    """The inputs (..., INPUTS, n) that the same signal gives through an amplifier of the other sign."""
    return np.asarray(values[..., _OTHER_WAY, :] * _SIGNS)


class TrackerInputs:
    """Streaming inputs of the network from one drive's valid frames, in training and on the device.

    A Muse's high-pass makes a closing look like another amplifier's slow blink, so the network is told of one.
    """

    def __init__(self, is_muse: bool) -> None:
        self._is_muse, self._count = is_muse, 0
        self._plain_level, self._level = (ExponentialMovingAverage([_LEVEL_SECONDS]) for _ in range(2))
        self._heights = LeakyIntegrator([seconds for _, seconds in _HEIGHTS])
        self._peaks = PeakHold([6, 6, 30, 30])
        self._recent, self._usual = (
            ExponentialMovingAverage([seconds] * (2 + len(_ACTIVITIES))) for seconds in (4, 60)
        )

    def push(self, frames: Frames) -> Inputs:
        """For one frame or more."""
        count = len(frames.valid)
        (_, low_alpha, high_alpha, beta, _), imbalance = frames.bands
        power = ((low_alpha + high_alpha) / 4 + beta / 2)[None]
        weights = np.where(power > self._plain_level.push(power, np.ones(count)) + _BURST, _BURST_WEIGHT, 1.0)[0]
        level = self._level.push(power, weights)[0]
        unit = _UNIT_OVER_EEG * np.exp(level / 2)

        # In one order, where that of a sum depends on the shape.
        vertical = frames.steps.reshape(2, STEPS // 2, count).cumsum(axis=1)[:, -1]
        agreed = np.sign(vertical) * (np.abs(vertical) - np.abs(frames.others[1]) / 2).clip(0)
        halves = np.concatenate([vertical[None], frames.others, agreed[None]])
        changes = halves[:, 0] + halves[:, 1]
        heights = self._heights.push(changes[_HEIGHT_ROWS])
        moves = np.concatenate([2 * frames.steps, halves[1:].reshape(-1, count), heights]) / unit

        artefact = beta - level > _ARTEFACT
        bumps = np.arcsinh(frames.bumps / unit) * ~artefact
        unrest = np.arcsinh(np.abs(halves[:3, 0] - halves[:3, 1]) / unit)
        bands = np.concatenate([frames.bands[0], (imbalance[1:2] + imbalance[2:3]) / 2, imbalance[3:4]])
        activities = np.concatenate([np.maximum(bands - level, _QUIETEST) / 2, unrest])
        pooled = np.concatenate([np.square(bumps), activities])
        recent = self._recent.push(pooled, np.where(artefact, _BURST_WEIGHT, 1.0))
        usual = self._usual.push(pooled, np.where(beta - level > _NOISY, _BURST_WEIGHT, 1.0))

        age = np.arange(self._count, self._count + count) * (FRAME_SECONDS / _GROWN_SECONDS)
        self._count += count
        rows = [
            np.arcsinh(moves) / 2,
            bumps / 2,
            self._peaks.push(np.concatenate([bumps, bumps])) / 2,
            np.sqrt(recent[:2]),
            np.sqrt(usual[:2]),
            activities,
            3 * (recent[2:] - usual[2:]),
            usual[2:],
            [np.minimum(age, 1), np.full(count, self._is_muse)],
        ]
        values = np.concatenate(rows, dtype=np.float32).clip(-LIMIT, LIMIT)
        return Inputs(values, artefact, changes[0], unit)
