"""Which cues a driver followed, and when their eyes were really shut and open."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge._eyelids.whole import Measured
from edge._fit_test.cues import Marks, Span
from edge._fit_test.edges import Closure
from edge._fit_test.learning import clear_blinks
from edge.records import SLEEP_SECONDS

_SINKING_SECONDS = 1.0
"""From when the lids start to sink until they are half down."""
_CLEAR_SHARE = 2 / 3
"""If so many of a driver's closures show both edges, one that shows neither did not happen."""
_MOVING_SECONDS = 0.8
"""A blink so near either end may belong to the closure."""


class Eyes(NamedTuple):
    """The closures that were `followed`, the cues that are `left_out`, and when the eyes are known to have `opened`."""

    followed: list[Span]
    left_out: list[Span]
    opened: list[Span]


def how_followed(
    closures: Sequence[Closure], marks: Marks, measured: Measured, sounds: Sequence[float], seconds: float
) -> Eyes:
    """`sounds` are the times at which Vigil, with no profile, took the eyes for shut.

    Leaving a cue out could hide a miss, so that takes a sign that the eyes stayed open.
    """
    # Of the sooner ones, since a closure that is put too late seems to be sounded sooner than it was.
    late = float(np.quantile([delay for closure in closures for delay in closure.delays] or [0], 0.35))
    blinks = [blink.start for blink in clear_blinks(measured.blinks, closures)]
    with_edges = [closure for closure in closures if closure.delays]
    are_clear = sum(len(closure.delays) == 2 for closure in with_edges) >= _CLEAR_SHARE * max(1, len(with_edges))
    followed, left_out = list[Span](), list[Span]()
    for closure in closures:
        start, end = _timed(closure, late, closure.asked in marks.sinking, seconds)
        is_hidden = any(first < start <= last for first, last in measured.bad)
        may_be_shut = closure.delays or is_hidden or any(start < t < end for t in sounds)
        blinked = any(start + _MOVING_SECONDS < t < end - _MOVING_SECONDS for t in blinks)
        is_left_out = not may_be_shut and (blinked or are_clear) and end - start >= SLEEP_SECONDS
        (left_out if is_left_out else followed).append((start, end))
    brief = set(marks.closed) - {closure.asked for closure in closures}
    return Eyes(followed, left_out, _gaps([*followed, *left_out, *brief, *marks.unsure], seconds))


def _timed(closure: Closure, late: float, is_sinking: bool, seconds: float) -> Span:
    """Where an edge did not show, the driver is taken to have been as `late` as usual."""
    (start, end), closing, reopening = closure
    start = closing.t if closing else start + late + _SINKING_SECONDS * is_sinking
    end = reopening.t if reopening else end + late
    return round(min(max(start, 0), seconds), 2), round(min(max(end, start), seconds), 2)


def _gaps(spans: Sequence[Span], seconds: float) -> list[Span]:
    """What those spans leave of a recording that lasts so long."""
    gaps, reached = [], 0.0
    for start, end in sorted([*spans, (seconds, seconds)]):
        gaps += [(reached, start)] if start > reached else []
        reached = max(reached, end)
    return gaps
