"""The checks that a fit test rehearses: the shape of the driver's answering blink, and whether it is seen in time."""

from collections.abc import Sequence

import numpy as np

from edge._eyelids.blinks import AFTER, BUMP, POINTS
from edge._eyelids.frames import Frames
from edge._eyelids.templates import STEP_SECONDS, match, segments_of, steps_of
from edge._fit_test.heard import Span
from edge.monitor import Monitor
from edge.records import Event
from firmware_bridge.timeline import Chunk

_SOONEST_SECONDS, _LATEST_SECONDS = 0.25, 2.5
"""From a check to the peak of the blink that answers it, late ones too."""
_LEAST_CORRELATION, _OVER_NOISE = 0.75, 6.0
"""With a plain bump, and over its median during the checks. A blink that is held shut looks too much like a closing."""
_FEWEST = 2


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
