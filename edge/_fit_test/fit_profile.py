"""The fit of a driver's profile: the sign and size of their blinks, and templates of their closing and answer.

The answer is the blink that follows each check that a fit test rehearses. Its template needs at least two clear and
brief answers.
"""

import statistics
from collections.abc import Sequence

import numpy as np

from edge._eyelids.blinks import AFTER, BUMP, POINTS
from edge._eyelids.frames import Frames
from edge._eyelids.templates import STEP_SECONDS, detrended_segments, match, vertical_steps
from edge._fit_test.alert_scoring import Span
from edge._fit_test.transitions import Closure, TransitionFinder
from edge.monitor import Monitor
from edge.profile import Profile
from edge.records import Event
from firmware_bridge.timeline import Chunk

_MIN_BLINKS = 3
_MIN_BLINK_UV = 30.0
"""Smallest amplitude of a clear blink. Where there are no blinks, the detector takes bumps of EEG for them."""
_BLINK_SIZES = (0.2, 1.8)
"""Range of a clear blink, in times the usual transition. Smaller bumps are glances, and larger ones are knocks."""
_DEFAULT_BLINK_SIZE = 0.6
"""Size of a blink in times the usual transition, for a driver who did not blink."""

_MIN_DELAY_SECONDS, _MAX_DELAY_SECONDS = 0.25, 2.5
"""Range of the delay from a check to the peak of the blink that answers it, late answers included."""
_MIN_CORRELATION, _MIN_OVER_NOISE = 0.75, 6.0
"""An answer's minimum correlation with a plain bump, and minimum ratio to the median match during the checks.

A blink that is held shut looks too much like a closing.
"""
_MIN_ANSWERS = 2


def closing_sign(finder: TransitionFinder, cued: Sequence[Span], blinks: Sequence[Event], prior_sign: int) -> int:
    """Return 1 if closings point up in vertical EOG, and else -1.

    Marks that lie on the open segments have transitions too, the wrong way up. So the blinks have a vote, as has
    `prior_sign`, which is 0 if nothing else is known.
    """
    by_transitions = finder.sign(cued)
    closures = finder.closures(cued, by_transitions)
    by_blinks = int(np.sign(statistics.median_low([b.polarity for b in clear_blinks(blinks, closures)] or [0])))
    if not _transition_uv(closures):
        return prior_sign or by_blinks or 1
    return -by_transitions if (by_transitions + by_blinks + prior_sign) * by_transitions < 0 else by_transitions


def clear_blinks(blinks: Sequence[Event], closures: Sequence[Closure]) -> list[Event]:
    """Return the blinks whose amplitude fits the closures' transitions, or none if they are too few to go by."""
    height = _transition_uv(closures)
    min_uv, max_uv = np.multiply(_BLINK_SIZES, height) if height else (_MIN_BLINK_UV, np.inf)
    clear = [blink for blink in blinks if max(min_uv, _MIN_BLINK_UV) < blink.amplitude < max_uv]
    return clear if len(clear) >= _MIN_BLINKS else []


def fit_profile(closures: Sequence[Closure], sign: int, blinks: Sequence[Event], montage: str) -> Profile | None:
    """Fit a profile to a driver's closures and blinks. Returns None if neither a transition nor blinks showed."""
    sizes = [blink.amplitude for blink in clear_blinks(blinks, closures)] or [
        _DEFAULT_BLINK_SIZE * _transition_uv(closures)
    ]
    segments = [closure.closing.segment for closure in closures if closure.closing]
    shape = tuple(np.median(segments, axis=0).round(2).tolist()) if segments else ()
    blink_uv = round(sign * statistics.median(sizes), 1)
    return Profile(blink_uv, montage=montage, closing_uv=shape) if blink_uv else None


def _transition_uv(closures: Sequence[Closure]) -> float:
    """Median height in uV of the closures' transitions, or 0 if none showed."""
    return statistics.median([abs(each.uv) for closure in closures for each in closure[1:] if each] or [0])


def answer_template(frames: Frames, checks: Sequence[Span], sign: int) -> tuple[float, ...]:
    """Mean (POINTS,) in uV of the blinks that followed the `checks`. It is empty if too few showed."""
    if len(checks) < _MIN_ANSWERS:
        return ()
    segments = detrended_segments(np.pad(vertical_steps(frames), (POINTS - AFTER, AFTER)), POINTS)
    size, correlation = match(segments, sign * BUMP)
    noise = np.median(np.abs(size[round(checks[0][0] / STEP_SECONDS) : round(checks[-1][1] / STEP_SECONDS)]))
    clear = size * ((correlation > _MIN_CORRELATION) & (size > _MIN_OVER_NOISE * noise))
    answers = []
    for start, _ in checks:
        near = slice(*(round((start + seconds) / STEP_SECONDS) for seconds in (_MIN_DELAY_SECONDS, _MAX_DELAY_SECONDS)))
        if clear[near].any():
            answers.append(segments[near][clear[near].argmax()])
    return tuple(np.mean(answers, axis=0).round(2).tolist()) if len(answers) >= _MIN_ANSWERS else ()


def count_answered(monitor: Monitor, signal: Chunk, rate: float, checks: Sequence[Span]) -> int:
    """Count the `checks` that a fresh `monitor` takes for answered, when it asks each with its shortest wait."""
    done = answered = 0
    for start, end in checks:
        first, stop = round(start * rate), round(end * rate)
        monitor.push(*(part[..., done:first] for part in signal))
        monitor.machine.rehearse()
        records, done = monitor.push(*(part[..., first:stop] for part in signal)), stop
        ends = (r.kind for r in records if isinstance(r, Event) and r.kind in ("answer", "closure"))
        answered += next(ends, None) == "answer"
    return answered
