"""Whether an edge in vertical EOG is the eyes closing.

Closing the eyes moves vertical EOG the way a blink does, but it stays. Four things look similar. An upward glance
rises faster and less far. The return from a downward glance only restores the earlier level. An electrode step is
instant or one-sided. A swing from a moving electrode goes on moving.
"""

from dataclasses import dataclass

import numpy as np

from edge.signal.wavelet import GRID_RATE

SMOOTHING = 13
EDGE = 18
"""An edge's height is the change from this many grid points (of 8 ms) before its middle to as many after."""
LOOK_BACK, LOOK_AHEAD = 506, 138


def _span(start: float, stop: float) -> slice:
    """Seconds from the middle of the edge, as grid points of the stretch around it."""
    return slice(LOOK_BACK + round(start * GRID_RATE), LOOK_BACK + round(stop * GRID_RATE))


EARLIER_SECONDS, HELD_SECONDS = 4.0, 1.05
_EARLIER, _BEFORE = _span(-EARLIER_SECONDS, -0.2), _span(-0.56, -0.2)
_RISE, _TOP, _HELD = _span(-0.24, 0.27), _span(0, 0.48), _span(0.48, HELD_SECONDS)
_AROUND = _span(-0.8, HELD_SECONDS)

MIN_SIZE_IN_BLINKS, MAX_SIZE_IN_BLINKS = 0.6, 8.0
MIN_EDGE_OVER_WANDER = 6.0
MIN_EDGE_SHARE_OF_SWING = 0.75
MIN_HELD_SHARE = 0.5
MIN_HELD_SHARE_HIGH_PASSED = 0.3
"""Lower, because the level that a high-pass has drained can only be estimated."""
HIGH_PASS_SECONDS = 1.0
"""The time constant of the usual 0.16 Hz high-pass."""
GLANCE_MAX_SIZE_IN_BLINKS, GLANCE_MAX_RISE_SECONDS = 1.15, 0.10
STEP_MAX_RISE_SECONDS = 0.07


@dataclass(frozen=True)
class Closing:
    size_uv: float
    rise_seconds: float


def smoothed(trace: np.ndarray) -> np.ndarray:
    """A mean over 0.1 s, which cancels alpha waves."""
    return np.convolve(trace, np.ones(SMOOTHING) / SMOOTHING, "same")


def judge_edge(
    vertical: np.ndarray, horizontal: np.ndarray, blink_uv: float, *, dc_coupled: bool, trust_earlier: bool
) -> Closing | None:
    """Both traces (uV) run from LOOK_BACK before a rising edge of `vertical` to LOOK_AHEAD after it.

    `trust_earlier` says that the eyes were open over the EARLIER_SECONDS before it.
    """
    before = float(np.median(vertical[_BEFORE]))
    level = smoothed(vertical - before)
    height = float(level[_TOP].max())
    held = level.copy()
    if not dc_coupled:
        held[_BEFORE.stop :] += np.cumsum(level[_BEFORE.stop :]) / (GRID_RATE * HIGH_PASS_SECONDS)
    lowest, held_share = held[_HELD].min(), MIN_HELD_SHARE if dc_coupled else MIN_HELD_SHARE_HIGH_PASSED
    if not MIN_SIZE_IN_BLINKS < height / max(blink_uv, 1e-9) < MAX_SIZE_IN_BLINKS or lowest < held_share * height:
        return None

    restored = max(0.0, float(np.median(level[_EARLIER]))) if trust_earlier else 0.0
    size = height - restored
    rising = vertical[_RISE]
    rise = height / float((rising[4:] - rising[:-4]).max() / 4 * GRID_RATE)
    edge = level[LOOK_BACK + EDGE] - level[LOOK_BACK - EDGE]
    wander = np.percentile(np.abs(level[_EARLIER][2 * EDGE :] - level[_EARLIER][: -2 * EDGE]), 40)

    returning = size < MIN_SIZE_IN_BLINKS * blink_uv or lowest - restored < held_share * size
    glance = rise < GLANCE_MAX_RISE_SECONDS and size < GLANCE_MAX_SIZE_IN_BLINKS * blink_uv
    step = rise < STEP_MAX_RISE_SECONDS or abs(horizontal[_TOP].mean() - horizontal[_BEFORE].mean()) > size
    risen = level[_RISE].max() - level[_RISE.start]
    swing = edge < MIN_EDGE_OVER_WANDER * wander or risen < MIN_EDGE_SHARE_OF_SWING * np.ptp(level[_AROUND])
    return None if returning or glance or step or swing else Closing(size, rise)
