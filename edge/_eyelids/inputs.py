"""The eyelid network's 68 inputs for each frame.

They come from four traces: vertical EOG, horizontal EOG, the imbalance between the left and right electrodes, and the
outer electrodes. All are measured against the driver's own EEG level of the last 40 s, so that no amplifier's gain
shows.

- The change in vertical EOG in each 32 ms, and in the other traces in each 128 ms, gives the speed of a movement, which
  tells a closing from a glance.
- Each trace's level over its own last 0.5 to 15 s shows the plateau of closed eyes. The `agreed` trace shows that
  plateau without one electrode's pops.
- Blink-like bumps, up and down (the present one, the largest of late, and their RMS over 4 s and 60 s), give the size,
  sign and rate of the driver's blinks.
- The power in five bands from theta to muscle, and the variability (`unrest`) of the first three traces, show a rise in
  alpha and the state of the electrodes. Each is given at present, over 4 s and over 60 s.
- The last two are the time since the start, up to 20 s, and whether the headset is a Muse.
"""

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
"""Each trace whose level is measured against its own recent past, with the time constant in seconds."""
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
"""Names of the inputs in order, as a bundle stores them. Each input is scaled to about -3 to 3."""
LIMIT = 3.0
"""Inputs are clipped to plus or minus this, so that an artefact cannot take up int8's range."""

_INVERTED_ROWS = np.arange(len(INPUTS))
_INVERTED_ROWS[len(_MOVES) : len(_MOVES) + len(_BUMPS)] = len(_MOVES) + (np.arange(len(_BUMPS)) ^ 1)
_INVERTED_SIGNS = np.where(np.arange(len(INPUTS)) < len(_MOVES), -1, 1).astype(np.float32)[:, None]
_HEIGHT_ROWS = [_TRACES.index(trace) for trace, _ in _HEIGHTS]
_UNIT_OVER_EEG = 15.0
"""The unit in which movements are measured, as a multiple of the EEG's amplitude."""
_LEVEL_SECONDS, _MAX_AGE_SECONDS = 40.0, 20.0
_BURST, _BURST_WEIGHT = 0.9, 0.05
"""Excess of log power that marks a burst of muscle or noise, and such a frame's weight in the EEG's level."""
_MIN_LOG_POWER = -5.0
"""Floor of the log power relative to the EEG's. A trace that the montage lacks reads this."""
_NOISY, _ARTEFACT = math.log(5), math.log(100)
"""Log beta power over the EEG's from which a frame hardly counts in the 60 s means, and from which no lid shows."""


class Inputs(NamedTuple):
    """The network's `values` (INPUTS, n) for n frames, and which of them are an `artefact` (n,) of noise.

    `change` (n,) is each frame's change in vertical EOG in uV, and `unit` (n,) the uV in which movements are measured.
    """

    values: np.ndarray
    artefact: np.ndarray
    change: np.ndarray
    unit: np.ndarray


def invert_polarity(values: np.ndarray) -> np.ndarray:
    """Return the inputs (..., INPUTS, n) that the same signal gives through an amplifier of the other sign."""
    return np.asarray(values[..., _INVERTED_ROWS, :] * _INVERTED_SIGNS)


class TrackerInputs:
    """Streaming inputs of the network from one drive's valid frames, in training and on the device.

    A Muse's high-pass makes a closing look like another amplifier's slow blink, so the network is told of one.
    """

    def __init__(self, is_muse: bool) -> None:
        self._is_muse, self._count = is_muse, 0
        self._unweighted_level, self._level = (ExponentialMovingAverage([_LEVEL_SECONDS]) for _ in range(2))
        self._heights = LeakyIntegrator([seconds for _, seconds in _HEIGHTS])
        self._peaks = PeakHold([6, 6, 30, 30])
        self._short_mean, self._long_mean = (
            ExponentialMovingAverage([seconds] * (2 + len(_ACTIVITIES))) for seconds in (4, 60)
        )

    def push(self, frames: Frames) -> Inputs:
        """Compute the inputs for the next frames, of which there is at least one."""
        count = len(frames.valid)
        (_, low_alpha, high_alpha, beta, _), imbalance = frames.bands
        power = ((low_alpha + high_alpha) / 4 + beta / 2)[None]
        weights = np.where(power > self._unweighted_level.push(power, np.ones(count)) + _BURST, _BURST_WEIGHT, 1.0)[0]
        level = self._level.push(power, weights)[0]
        unit = _UNIT_OVER_EEG * np.exp(level / 2)

        # `cumsum` adds in a fixed order, whereas the order of `sum` depends on the shape.
        vertical = frames.steps.reshape(2, STEPS // 2, count).cumsum(axis=1)[:, -1]
        agreed = np.sign(vertical) * (np.abs(vertical) - np.abs(frames.others[1]) / 2).clip(0)
        halves = np.concatenate([vertical[None], frames.others, agreed[None]])
        changes = halves[:, 0] + halves[:, 1]
        heights = self._heights.push(changes[_HEIGHT_ROWS])
        moves = np.concatenate([2 * frames.steps, halves[1:].reshape(-1, count), heights]) / unit

        artefact = beta - level > _ARTEFACT
        bumps = np.arcsinh(frames.bumps / unit) * ~artefact
        variability = np.arcsinh(np.abs(halves[:3, 0] - halves[:3, 1]) / unit)
        bands = np.concatenate([frames.bands[0], (imbalance[1:2] + imbalance[2:3]) / 2, imbalance[3:4]])
        activities = np.concatenate([np.maximum(bands - level, _MIN_LOG_POWER) / 2, variability])
        pooled = np.concatenate([np.square(bumps), activities])
        recent = self._short_mean.push(pooled, np.where(artefact, _BURST_WEIGHT, 1.0))
        usual = self._long_mean.push(pooled, np.where(beta - level > _NOISY, _BURST_WEIGHT, 1.0))

        age = np.arange(self._count, self._count + count) * (FRAME_SECONDS / _MAX_AGE_SECONDS)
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
