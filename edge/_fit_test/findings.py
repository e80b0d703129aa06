"""What a driver would have heard in a part of their fit test."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

from edge._fit_test.cues import Marks, Span
from edge.records import SLEEP_SECONDS, Alert, Estimate, Event, Record

CAUGHT_WITHIN_SECONDS = 3.5
"""Of a closing: the 3 s that make it sleep, and half a second to say so."""
LONG_SECONDS = 15.0
_EARLY_SECONDS, _LATE_SECONDS = 0.5, 1.0
"""A sound so near a closure was for that closure."""


@dataclass
class Findings:
    """They add up over parts. `delays` are in seconds, for those of the `closures` that sounded in time.

    `quiet_after` has the seconds into a long closure at which Vigil took the eyes for open. `faults` has a reason for
    each of the `windows` whose signal was bad.
    """

    closures: int = 0
    delays: list[float] = field(default_factory=list)
    slow_closures: int = 0
    slow_sounded: int = 0
    long_closures: int = 0
    quiet_after: list[float] = field(default_factory=list)
    glances: int = 0
    quiet_glances: int = 0
    checks: int = 0
    false_alerts: int = 0
    open_seconds: float = 0.0
    windows: int = 0
    faults: list[str] = field(default_factory=list)

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))


def findings_in(
    records: Sequence[Record | Alert],
    part: Span,
    closures: Sequence[Span],
    opened: Sequence[Span],
    marks: Marks,
) -> Findings:
    """Of what starts within that `part` of the recording. In the spans of `opened`, every sound is a false one.

    Nobody can hear a check in a fit test. So one is counted, and the loud alert that follows it is not false.
    """

    def within(times: Sequence[float], *spans: Span) -> list[float]:
        return [t for t in times if any(start <= t < end for start, end in spans)]

    events = [record for record in records if isinstance(record, Event)]
    loud, checks, ends = ([e.end for e in events if e.kind == kind] for kind in ("closure", "check", "reopening"))
    sure = [event.end for event in events if event.kind == "closure" and not event.unsure]
    surely_open = [(max(start + _LATE_SECONDS, part[0]), min(end - _EARLY_SECONDS, part[1])) for start, end in opened]
    glances = [glance for glance in marks.glances if within(glance[:1], part)]
    windows = [record for record in records if isinstance(record, Estimate) and part[0] < record.t <= part[1]]
    found = Findings(
        glances=len(glances),
        quiet_glances=sum(not within(checks + sure, (start + 1, end + 1)) for start, end in glances),
        checks=len(within(checks, *surely_open)),
        false_alerts=len(within(sure, *surely_open)),
        open_seconds=sum(max(0, end - start) for start, end in surely_open),
        windows=len(windows),
        faults=[str(w.reason) for w in windows if w.perclos is None and not (w.learning or w.no_blinks)],
    )
    for start, end in closures:
        if within([start], part) and end - start >= SLEEP_SECONDS:
            sounds = within(loud, (start - _EARLY_SECONDS, start + CAUGHT_WITHIN_SECONDS))[:1]
            found.closures += 1
            found.delays += [max(0.0, t - start) for t in sounds]
            if within([(start + end) / 2], *marks.sinking):
                found.slow_closures, found.slow_sounded = found.slow_closures + 1, found.slow_sounded + len(sounds)
            if sounds and end - start >= LONG_SECONDS:
                found.long_closures += 1
                found.quiet_after += [t - start for t in within(ends, (sounds[0], end - _LATE_SECONDS))[:1]]
    return found
