"""A profile from a driver's closures: the sign and size of their blinks, and the shape of their closing.

The checks that a fit test rehearses: the shape of the driver's answering blink, and whether it is seen in time.
"""

import statistics
from collections.abc import Sequence

import numpy as np

from edge._eyelids.blinks import AFTER, BUMP, POINTS
from edge._eyelids.frames import Frames
from edge._eyelids.templates import STEP_SECONDS, match, segments_of, steps_of
from edge._fit_test.alert_scoring import Span
from edge._fit_test.transitions import Closure, TransitionFinder
from edge.monitor import Monitor
from edge.profile import Profile
from edge.records import Event
from firmware_bridge.timeline import Chunk

_ENOUGH_BLINKS = 3
_SMALLEST_BLINK_UV = 30.0
"""Where there are no blinks, bumps of EEG are taken for them."""
_BLINK_SIZES = (0.2, 1.8)
"""Times the usual edge. Smaller bumps are glances, and larger ones are knocks."""
_USUAL_BLINK = 0.6
"""The same, for a driver who did not blink."""

_SOONEST_SECONDS, _LATEST_SECONDS = 0.25, 2.5
"""From a check to the peak of the blink that answers it, late ones too."""
_LEAST_CORRELATION, _OVER_NOISE = 0.75, 6.0
"""With a plain bump, and over its median during the checks. A blink that is held shut looks too much like a closing."""
_FEWEST = 2


def closing_sign(finder: TransitionFinder, asked: Sequence[Span], blinks: Sequence[Event], otherwise_known: int) -> int:
    """1 if closings point up, and else -1.

    Marks on the open stretches have edges too, the wrong way up. So the blinks have a vote, as has what else is known.
    """
    by_edges = finder.sign(asked)
    closures = finder.closures(asked, by_edges)
    by_blinks = int(np.sign(statistics.median_low([b.polarity for b in clear_blinks(blinks, closures)] or [0])))
    if not _edge_uv(closures):
        return otherwise_known or by_blinks or 1
    return -by_edges if (by_edges + by_blinks + otherwise_known) * by_edges < 0 else by_edges


def clear_blinks(blinks: Sequence[Event], closures: Sequence[Closure]) -> list[Event]:
    """Those whose size goes with the closures' edges. None, if they are too few to go by."""
    height = _edge_uv(closures)
    least, most = np.multiply(_BLINK_SIZES, height) if height else (_SMALLEST_BLINK_UV, np.inf)
    clear = [blink for blink in blinks if max(least, _SMALLEST_BLINK_UV) < blink.amplitude < most]
    return clear if len(clear) >= _ENOUGH_BLINKS else []


def fit_profile(closures: Sequence[Closure], sign: int, blinks: Sequence[Event], montage: str) -> Profile | None:
    """None if neither an edge nor blinks showed."""
    sizes = [blink.amplitude for blink in clear_blinks(blinks, closures)] or [_USUAL_BLINK * _edge_uv(closures)]
    segments = [closure.closing.segment for closure in closures if closure.closing]
    shape = tuple(np.median(segments, axis=0).round(2).tolist()) if segments else ()
    blink_uv = round(sign * statistics.median(sizes), 1)
    return Profile(blink_uv, montage=montage, closing_uv=shape) if blink_uv else None


def _edge_uv(closures: Sequence[Closure]) -> float:
    """The usual height of their edges, or 0 if none showed."""
    return statistics.median([abs(edge.uv) for closure in closures for edge in closure[1:] if edge] or [0])


def answer_template(frames: Frames, checks: Sequence[Span], sign: int) -> tuple[float, ...]:
    """The mean (POINTS,) in uV of the blinks that followed those checks. It is empty if too few showed."""
    if len(checks) < _FEWEST:
        return ()
    segments = segments_of(np.pad(steps_of(frames), (POINTS - AFTER, AFTER)), POINTS)
    size, correlation = match(segments, sign * BUMP)
    noise = np.median(np.abs(size[round(checks[0][0] / STEP_SECONDS) : round(checks[-1][1] / STEP_SECONDS)]))
    clear = size * ((correlation > _LEAST_CORRELATION) & (size > _OVER_NOISE * noise))
    answers = []
    for start, _ in checks:
        near = slice(*(round((start + seconds) / STEP_SECONDS) for seconds in (_SOONEST_SECONDS, _LATEST_SECONDS)))
        if clear[near].any():
            answers.append(segments[near][clear[near].argmax()])
    return tuple(np.mean(answers, axis=0).round(2).tolist()) if len(answers) >= _FEWEST else ()


def count_answered(monitor: Monitor, signal: Chunk, rate: float, checks: Sequence[Span]) -> int:
    """How many of those checks a fresh `monitor` takes for answered, when it asks each with its shortest wait."""
    done = answered = 0
    for start, end in checks:
        asked, over = round(start * rate), round(end * rate)
        monitor.push(*(part[..., done:asked] for part in signal))
        monitor.machine.rehearse()
        records, done = monitor.push(*(part[..., asked:over] for part in signal)), over
        ends = (r.kind for r in records if isinstance(r, Event) and r.kind in ("answer", "closure"))
        answered += next(ends, None) == "answer"
    return answered
