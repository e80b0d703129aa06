"""Trying Vigil on one driver's recording. Each half of it is judged with a profile from the other half.

Which cues a driver followed, and when their eyes were really shut and open.

What a driver would have heard in a part of their fit test.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np

from edge._eyelids.offline import Measurements, measure_recording
from edge._fit_test.alert_scoring import CAUGHT_WITHIN_SECONDS, LATE_SECONDS, AlertTimeline, Span
from edge._fit_test.cues import Marks
from edge._fit_test.fit_profile import answer_template, clear_blinks, closing_sign, count_answered, fit_profile
from edge._fit_test.transitions import Closure, TransitionFinder
from edge.pipeline import Pipeline, PipelineSettings, new_monitor
from edge.profile import Profile
from edge.records import SLEEP_SECONDS, Alert, Estimate, Event, Record
from edge.signal.montage import Electrodes
from firmware_bridge.timeline import Chunk

_SINKING_SECONDS = 1.0
"""From when the lids start to sink until they are half down."""
_CLEAR_SHARE = 2 / 3
"""If so many of a driver's closures show both edges, one that shows neither did not happen."""
_MOVING_SECONDS = 0.8
"""A blink so near either end may belong to the closure."""

LONG_SECONDS = 15.0

FEWEST_TO_JUDGE = 4
SHORTEST_SECONDS = 2.0
"""A shorter closure may be a slow blink, and its two edges lie too near to be told apart."""
_WAIT_SECONDS = 2.5
"""A recording that ends sooner after a check does not show its answer."""


class CueCompliance(NamedTuple):
    """The closures that were `followed`, the cues that are `left_out`, and when the eyes are known to have `opened`."""

    followed: list[Span]
    left_out: list[Span]
    opened: list[Span]


def cue_compliance(
    closures: Sequence[Closure], marks: Marks, measured: Measurements, sounds: Sequence[float], seconds: float
) -> CueCompliance:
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
    return CueCompliance(followed, left_out, _gaps([*followed, *left_out, *brief, *marks.unsure], seconds))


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


def collect_findings(
    records: Sequence[Record | Alert],
    part: Span,
    closures: Sequence[Span],
    opened: Sequence[Span],
    marks: Marks,
) -> Findings:
    """Of what starts within that `part` of the recording. In the spans of `opened`, every sound is a false one."""

    def within(times: Sequence[float], *spans: Span) -> list[float]:
        return [t for t in times if any(start <= t < end for start, end in spans)]

    heard = AlertTimeline(records)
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


@dataclass(frozen=True)
class FitTestResult:
    """`followed` are the closures as they really were, and `left_out` the cues at which the eyes stayed open.

    The `profile` is from all of them. Unless the trial `is_judged`, the `findings` are of that same profile.
    Of the checks that were `rehearsed`, so many were `answered` in time.
    """

    followed: Sequence[Span]
    left_out: Sequence[Span]
    profile: Profile | None
    findings: Findings
    is_judged: bool
    blinks: int
    rehearsed: int = 0
    answered: int = 0


def evaluate_fit(
    settings: PipelineSettings, rate: float, electrodes: Electrodes, signal: Chunk, marks: Marks
) -> FitTestResult:
    """Any profile in the `settings` is not used."""
    driver = _Driver(settings, rate, electrodes, signal, marks)
    followed, left_out, _ = driver.eyes
    whole, sleeps = (0.0, len(signal.lost) / rate), [(a, b) for a, b in followed if b - a >= SLEEP_SECONDS]
    profile, is_judged = driver.profile_from(whole), len(sleeps) >= FEWEST_TO_JUDGE
    if is_judged:
        middle = (sleeps[len(sleeps) // 2 - 1][1] + sleeps[len(sleeps) // 2][0]) / 2
        first, second = (0.0, middle), (middle, whole[1])
        findings = driver.hears(first, driver.profile_from(second)) + driver.hears(second, driver.profile_from(first))
    else:
        findings = driver.hears(whole, profile)
    blinks, checks = len(clear_blinks(driver.blinks, [])), driver.checks if profile else []
    early, late = checks[: len(checks) // 2], checks[len(checks) // 2 :]
    answered = driver.answers(early, profile, late) + driver.answers(late, profile, early) if profile and checks else 0
    return FitTestResult(followed, left_out, profile, findings, is_judged, blinks, len(checks), answered)


class _Driver:
    """One recording, what its `eyes` did, and the `checks` that it rehearses."""

    def __init__(
        self, settings: PipelineSettings, rate: float, electrodes: Electrodes, signal: Chunk, marks: Marks
    ) -> None:
        self._settings, self._rate, self._electrodes = settings, rate, electrodes
        self._signal, self._marks = signal, marks
        measured, plain = measure_recording(signal.samples, rate, electrodes, signal.lost), self._pipeline(None)
        sounds = [r.end for r in plain.push(*signal) if isinstance(r, Event) and r.kind == "closure"]
        by_tracker = (plain.memory()["baseline"]["eyelids"] or {}).get("sign", 0)

        asked = [(start, end) for start, end in marks.closed if end - start >= SHORTEST_SECONDS]
        finder, self.blinks = TransitionFinder(measured, electrodes.montage.name == "muse"), measured.blinks
        self._sign = closing_sign(finder, asked, self.blinks, by_tracker)
        self._closures = finder.closures(asked, self._sign)
        self.eyes = cue_compliance(self._closures, marks, measured, sounds, seconds := len(signal.lost) / rate)
        has_checks = settings.model.tracker and settings.alerts.checks
        self.checks = [(start, end) for start, end in marks.checks if has_checks and start + _WAIT_SECONDS < seconds]
        self._frames = measured.frames

    def profile_from(self, part: Span) -> Profile | None:
        """Their closing is left out if, in that same part, it brings more needless checks than it gains closures."""
        closures = [closure for closure in self._closures if part[0] <= closure.asked[0] < part[1]]
        opened = [(max(start, part[0]), min(end, part[1])) for start, end in self.eyes.opened]
        blinks = [blink for blink in self.blinks if any(start < blink.start < end for start, end in opened)]
        if not (profile := fit_profile(closures, self._sign, blinks, self._electrodes.montage.name)):
            return None
        profile = replace(profile, answer_uv=answer_template(self._frames, self.checks, self._sign))
        if not profile.closing_uv:
            return profile

        def worth(candidate: Profile) -> int:
            found = self.hears(part, candidate)
            return len(found.delays) - found.checks

        return max(profile, replace(profile, closing_uv=()), key=worth)

    def hears(self, part: Span, profile: Profile | None) -> Findings:
        """The whole recording is played, and that part of it is counted."""
        records = self._pipeline(profile).push(*self._signal)
        return collect_findings(records, part, self.eyes.followed, self.eyes.opened, self._marks)

    def answers(self, checks: Sequence[Span], profile: Profile, others: Sequence[Span]) -> int:
        """How many of those checks are answered in time, if the profile knows only the blinks at the `others`."""
        profile = replace(profile, answer_uv=answer_template(self._frames, others, self._sign))
        monitor = new_monitor(replace(self._settings, profile=profile), self._rate, self._electrodes)
        return count_answered(monitor, self._signal, self._rate, checks)

    def _pipeline(self, profile: Profile | None) -> Pipeline:
        return Pipeline(replace(self._settings, profile=profile), self._rate, self._electrodes)
