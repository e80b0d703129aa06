"""What a driver would have heard in a part of their fit test."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

from edge._fit_test.cues import Marks
from edge._fit_test.heard import CAUGHT_WITHIN_SECONDS, LATE_SECONDS, Heard, Span
from edge.records import SLEEP_SECONDS, Alert, Estimate, Record

LONG_SECONDS = 15.0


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
    """Of what starts within that `part` of the recording. In the spans of `opened`, every sound is a false one."""

    def within(times: Sequence[float], *spans: Span) -> list[float]:
        return [t for t in times if any(start <= t < end for start, end in spans)]

    heard = Heard(records)
    surely_open = [(max(start + LATE_SECONDS, part[0]), min(end, part[1])) for start, end in opened]
    glances = [glance for glance in marks.glances if within(glance[:1], part)]
    windows = [record for record in records if isinstance(record, Estimate) and part[0] < record.t <= part[1]]
    found = Findings(
        glances=len(glances),
        quiet_glances=sum(not within(heard.checks + heard.unasked, (start + 1, end + 1)) for start, end in glances),
        checks=len(within(heard.checks, *surely_open)),
        false_alerts=len(within(heard.unasked, *surely_open)),
        open_seconds=sum(max(0, end - start) for start, end in surely_open),
        windows=len(windows),
        faults=[str(w.reason) for w in windows if w.perclos is None and not (w.learning or w.no_blinks)],
    )
    sleeps = [(start, end) for start, end in closures if within([start], part) and end - start >= SLEEP_SECONDS]
    calmed = [alert.t for alert in heard.alerts if alert.level != "critical"]
    for (start, end), delay in zip(sleeps, heard.delays(sleeps, marks.unsure), strict=True):
        sounds = [] if delay is None else [delay]
        found.closures += 1
        found.delays += sounds
        if within([(start + end) / 2], *marks.sinking):
            found.slow_closures, found.slow_sounded = found.slow_closures + 1, found.slow_sounded + len(sounds)
        if sounds and end - start >= LONG_SECONDS:
            found.long_closures += 1
            found.quiet_after += [t - start for t in within(calmed, (start + CAUGHT_WITHIN_SECONDS, end - 1))[:1]]
    return found
