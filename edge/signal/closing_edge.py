"""The step rules' test of whether a transition in vertical EOG is the eyes closing.

Closing the eyes moves vertical EOG the way a blink does, but it stays. Four things look similar. An upward glance
rises faster and less far. The return from a downward glance only restores the earlier level. An electrode step is
instant or one-sided. A swing from a moving electrode goes on moving.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.forwarding import to_older
from edge.signal.sliding import segments_at
from edge.signal.wavelet import GRID_RATE

SMOOTHING = 13
SMOOTHING_TAPS = np.ones(SMOOTHING) / SMOOTHING
EDGE = 18
"""Grid points (of 8 ms) before and after a transition's middle, between which its height is measured."""
LOOK_BACK, LOOK_AHEAD = 506, 138


def _span(start: float, stop: float) -> slice:
    """Slice of the segment around a transition, from `start` to `stop` seconds after its middle."""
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
"""Share of its height that a closing must hold after a high-pass: less, as the drained level is only estimated."""
HIGH_PASS_SECONDS = 1.0
"""The time constant of the usual 0.16 Hz high-pass."""
GLANCE_MAX_SIZE_IN_BLINKS, GLANCE_MAX_RISE_SECONDS = 1.15, 0.10
STEP_MAX_RISE_SECONDS = 0.07


@dataclass(frozen=True)
class Closing:
    size_uv: float
    rise_seconds: float


class Outline(NamedTuple):
    """A transition's `height`, and the `lowest` that it then sinks to, in uV over the level before it.

    `lowest_undrained` is that lowest level with a high-pass undone.
    """

    height: float
    lowest: float
    lowest_undrained: float

    def is_sized_like(self, blink_uv: float) -> bool:
        return MIN_SIZE_IN_BLINKS < self.height / max(blink_uv, 1e-9) < MAX_SIZE_IN_BLINKS


def smoothed(trace: np.ndarray) -> np.ndarray:
    """Moving average of `trace` over 0.1 s, which cancels alpha waves."""
    return np.convolve(trace, SMOOTHING_TAPS, "same")


def outlines(vertical: np.ndarray, smooth: np.ndarray, middles: np.ndarray, signs: np.ndarray) -> list[Outline | None]:
    """Outline each transition of `vertical` (uV) at the grid points `middles`, rising or falling by `signs`.

    `smooth` is that trace smoothed. A transition that falls back or goes on moving gives None, whatever its size.
    """
    starts = middles - LOOK_BACK
    before = np.sort(segments_at(vertical, starts + _BEFORE.start, _BEFORE.stop - _BEFORE.start))
    level = segments_at(smooth, starts + _AROUND.start, _AROUND.stop - _AROUND.start)
    level -= before[:, [before.shape[1] // 2]]
    level *= signs[:, None]

    def part(span: slice, origin: int = _AROUND.start) -> slice:
        return slice(span.start - origin, span.stop - origin)

    risen = level[:, part(_RISE)].max(axis=1) - level[:, part(_RISE).start]
    steady = (risen >= MIN_EDGE_SHARE_OF_SWING * (level.max(axis=1) - level.min(axis=1))).nonzero()[0]
    level = level[steady, part(_BEFORE).stop :]
    unfiltered = level + np.cumsum(level, axis=1) / (GRID_RATE * HIGH_PASS_SECONDS)
    height = level[:, part(_TOP, _BEFORE.stop)].max(axis=1)
    lowest, lowest_unfiltered = (trace[:, part(_HELD, _BEFORE.stop)].min(axis=1) for trace in (level, unfiltered))
    held = (lowest >= MIN_HELD_SHARE * height) | (lowest_unfiltered >= MIN_HELD_SHARE_HIGH_PASSED * height)

    results: list[Outline | None] = [None] * len(middles)
    for index, *measures in zip(*(x[held].tolist() for x in (steady, height, lowest, lowest_unfiltered)), strict=True):
        results[index] = Outline(*measures)
    return results


def judge_edge(
    vertical: np.ndarray, horizontal: np.ndarray, blink_uv: float, *, dc_coupled: bool, trust_earlier: bool
) -> Closing | None:
    """Return the closing if a rise in `vertical` is one, and else None.

    Both traces (uV) run from LOOK_BACK before the rise to LOOK_AHEAD after it. `trust_earlier` says that the eyes were
    open over the EARLIER_SECONDS before it.
    """
    (outline,) = outlines(vertical, smoothed(vertical), np.array([LOOK_BACK]), np.ones(1))
    if not outline or not outline.is_sized_like(blink_uv):
        return None
    return judge_outline(outline, vertical, horizontal, blink_uv, dc_coupled=dc_coupled, trust_earlier=trust_earlier)


def judge_outline(
    outline: Outline,
    vertical: np.ndarray,
    horizontal: np.ndarray,
    blink_uv: float,
    *,
    dc_coupled: bool,
    trust_earlier: bool,
) -> Closing | None:
    """Return the closing if a rise whose `outline` has the right size is one. Other arguments are `judge_edge`'s."""
    height = outline.height
    lowest = outline.lowest if dc_coupled else outline.lowest_undrained
    held_share = MIN_HELD_SHARE if dc_coupled else MIN_HELD_SHARE_HIGH_PASSED
    if lowest < held_share * height:
        return None

    level = smoothed(vertical - np.median(vertical[_BEFORE]))
    restored = max(0.0, float(np.median(level[_EARLIER]))) if trust_earlier else 0.0
    size = height - restored
    if size < MIN_SIZE_IN_BLINKS * blink_uv or lowest - restored < held_share * size:
        return None  # It is only returning.

    rising = vertical[_RISE]
    rise = height / float((rising[4:] - rising[:-4]).max() / 4 * GRID_RATE)
    change = level[LOOK_BACK + EDGE] - level[LOOK_BACK - EDGE]
    wander = np.quantile(np.abs(level[_EARLIER][2 * EDGE :] - level[_EARLIER][: -2 * EDGE]), 0.4)
    is_glance = rise < GLANCE_MAX_RISE_SECONDS and size < GLANCE_MAX_SIZE_IN_BLINKS * blink_uv
    is_pop = rise < STEP_MAX_RISE_SECONDS or abs(horizontal[_TOP].mean() - horizontal[_BEFORE].mean()) > size
    return None if is_glance or is_pop or change < MIN_EDGE_OVER_WANDER * wander else Closing(size, rise)


__getattr__ = to_older(__name__, "quantile")
