"""Evaluation of Vigil on one driver's fit test.

First the cues are compared with the lids' transitions. Where none shows near a cue, the driver is taken to be as late
as at their other cues. A cue is left out only if nothing showed on good signal, and the driver either blinked during it
or shows clear transitions at the other cues. Otherwise it counts, and is a miss if nothing sounds.

Then each half of the recording is scored with a profile from the other half, so that no closure is judged by a profile
that has seen it. Likewise each pair of the four checks is judged with a template from the other pair. With fewer than
four closures of 3 s, a profile is learnt but not judged.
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
"""Time from when the lids start to sink until they are half down."""
_CLEAR_SHARE = 2 / 3
"""Share of a driver's visible closures that must show both transitions, for one that shows neither to be left out."""
_MOVING_SECONDS = 0.8
"""Margin at each end of a closure, in which a blink may belong to the closure."""

LONG_SECONDS = 15.0
"""Length from which a closure is long, and shows whether the alert keeps sounding."""

MIN_CLOSURES_TO_JUDGE = 4
MIN_CLOSURE_SECONDS = 2.0
"""Shortest closure that is used. A shorter one may be a slow blink, and its transitions are too near to tell apart."""
_ANSWER_SECONDS = 2.5
"""Signal needed after a check to show its answer."""


class CueCompliance(NamedTuple):
    """The closures that were `followed`, the cues that are `left_out`, and when the eyes are known to have `opened`."""

    followed: list[Span]
    left_out: list[Span]
    opened: list[Span]


def cue_compliance(
    closures: Sequence[Closure], marks: Marks, measured: Measurements, closure_times: Sequence[float], seconds: float
) -> CueCompliance:
    """Work out which cues the driver followed, and when the eyes really were closed, in `seconds` of recording.

    `closure_times` are the times at which Vigil, with no profile, reported a closure. Leaving a cue out could hide a
    miss, so that takes a sign that the eyes stayed open.
    """
    # A low quantile, since a closure that is put too late seems to be sounded sooner than it was.
    usual_delay = float(np.quantile([delay for closure in closures for delay in closure.delays] or [0], 0.35))
    blinks = [blink.start for blink in clear_blinks(measured.blinks, closures)]
    with_transitions = [closure for closure in closures if closure.delays]
    with_both = sum(len(closure.delays) == 2 for closure in with_transitions)
    are_clear = with_both >= _CLEAR_SHARE * max(1, len(with_transitions))
    followed, left_out = list[Span](), list[Span]()
    for closure in closures:
        start, end = _actual_span(closure, usual_delay, closure.cued in marks.sinking, seconds)
        in_bad_signal = any(first < start <= last for first, last in measured.bad_spans)
        may_be_closed = closure.delays or in_bad_signal or any(start < t < end for t in closure_times)
        blinked = any(start + _MOVING_SECONDS < t < end - _MOVING_SECONDS for t in blinks)
        is_left_out = not may_be_closed and (blinked or are_clear) and end - start >= SLEEP_SECONDS
        (left_out if is_left_out else followed).append((start, end))
    brief = set(marks.closed) - {closure.cued for closure in closures}
    return CueCompliance(followed, left_out, _gaps([*followed, *left_out, *brief, *marks.unsure], seconds))


def _actual_span(closure: Closure, usual_delay: float, is_sinking: bool, seconds: float) -> Span:
    """A closure's real start and end in seconds. Where a transition did not show, its cue plus `usual_delay`."""
    (start, end), closing, reopening = closure
    start = closing.t if closing else start + usual_delay + _SINKING_SECONDS * is_sinking
    end = reopening.t if reopening else end + usual_delay
    return round(min(max(start, 0), seconds), 2), round(min(max(end, start), seconds), 2)


def _gaps(spans: Sequence[Span], seconds: float) -> list[Span]:
    """The parts of a recording of `seconds` that `spans` do not cover."""
    gaps, reached = [], 0.0
    for start, end in sorted([*spans, (seconds, seconds)]):
        gaps += [(reached, start)] if start > reached else []
        reached = max(reached, end)
    return gaps


@dataclass
class Findings:
    """Counts of what a driver would have heard in a part of their fit test. Those of two parts can be added.

    `delays` are in seconds, for those of the `closures` that sounded in time. `quiet_after` has the seconds into a long
    closure at which Vigil took the eyes for open. `faults` has a reason for each of the `windows` whose signal was bad.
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
    """Count the findings for what starts within `part` of a recording. In the `opened` spans, every sound is false."""

    def within(times: Sequence[float], *spans: Span) -> list[float]:
        return [t for t in times if any(start <= t < end for start, end in spans)]

    timeline = AlertTimeline(records)
    surely_open = [(max(start + LATE_SECONDS, part[0]), min(end, part[1])) for start, end in opened]
    glances = [glance for glance in marks.glances if within(glance[:1], part)]
    windows = [record for record in records if isinstance(record, Estimate) and part[0] < record.t <= part[1]]
    findings = Findings(
        glances=len(glances),
        quiet_glances=sum(
            not within(timeline.checks + timeline.onsets_without_check, (start + 1, end + 1)) for start, end in glances
        ),
        checks=len(within(timeline.checks, *surely_open)),
        false_alerts=len(within(timeline.onsets_without_check, *surely_open)),
        open_seconds=sum(max(0, end - start) for start, end in surely_open),
        windows=len(windows),
        faults=[str(w.reason) for w in windows if w.perclos is None and not (w.learning or w.no_blinks)],
    )
    sleeps = [(start, end) for start, end in closures if within([start], part) and end - start >= SLEEP_SECONDS]
    quiet_times = [alert.t for alert in timeline.alerts if alert.level != "critical"]
    for (start, end), delay in zip(sleeps, timeline.delays(sleeps, marks.unsure), strict=True):
        delays = [] if delay is None else [delay]
        findings.closures += 1
        findings.delays += delays
        if within([(start + end) / 2], *marks.sinking):
            findings.slow_closures, findings.slow_sounded = (
                findings.slow_closures + 1,
                findings.slow_sounded + len(delays),
            )
        if delays and end - start >= LONG_SECONDS:
            findings.long_closures += 1
            findings.quiet_after += [
                t - start for t in within(quiet_times, (start + CAUGHT_WITHIN_SECONDS, end - 1))[:1]
            ]
    return findings


@dataclass(frozen=True)
class FitTestResult:
    """The outcome of a fit test, before it is put into words.

    `followed` are the closures as they really were, and `left_out` the cues at which the eyes stayed open. The
    `profile` is fitted to the whole recording. The `findings` are cross-validated if the test `is_judged`, and are
    otherwise of that same profile. `rehearsed` counts the checks, and `answered` those that were answered in time.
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
    """Fit a profile to a marked recording at `rate` Hz, and cross-validate it. Any profile in `settings` is ignored."""
    recording = _FitTestRecording(settings, rate, electrodes, signal, marks)
    followed, left_out, _ = recording.compliance
    whole, sleeps = (0.0, len(signal.lost) / rate), [(a, b) for a, b in followed if b - a >= SLEEP_SECONDS]
    profile, is_judged = recording.fit_on(whole), len(sleeps) >= MIN_CLOSURES_TO_JUDGE
    if is_judged:
        middle = (sleeps[len(sleeps) // 2 - 1][1] + sleeps[len(sleeps) // 2][0]) / 2
        first, second = (0.0, middle), (middle, whole[1])
        findings = recording.score(first, recording.fit_on(second)) + recording.score(second, recording.fit_on(first))
    else:
        findings = recording.score(whole, profile)
    blinks, checks = len(clear_blinks(recording.blinks, [])), recording.checks if profile else []
    early, late = checks[: len(checks) // 2], checks[len(checks) // 2 :]
    answered = (
        recording.count_answers(early, profile, late) + recording.count_answers(late, profile, early)
        if profile and checks
        else 0
    )
    return FitTestResult(followed, left_out, profile, findings, is_judged, blinks, len(checks), answered)


class _FitTestRecording:
    """One fit test's signal, with the driver's `compliance` with its cues, and the `checks` that it rehearses."""

    def __init__(
        self, settings: PipelineSettings, rate: float, electrodes: Electrodes, signal: Chunk, marks: Marks
    ) -> None:
        self._settings, self._rate, self._electrodes = settings, rate, electrodes
        self._signal, self._marks = signal, marks
        measured, unprofiled = measure_recording(signal.samples, rate, electrodes, signal.lost), self._pipeline(None)
        closure_times = [r.end for r in unprofiled.push(*signal) if isinstance(r, Event) and r.kind == "closure"]
        tracker_sign = (unprofiled.memory()["baseline"]["eyelids"] or {}).get("sign", 0)

        cued = [(start, end) for start, end in marks.closed if end - start >= MIN_CLOSURE_SECONDS]
        finder, self.blinks = TransitionFinder(measured, electrodes.montage.name == "muse"), measured.blinks
        self._sign = closing_sign(finder, cued, self.blinks, tracker_sign)
        self._closures = finder.closures(cued, self._sign)
        self.compliance = cue_compliance(
            self._closures, marks, measured, closure_times, seconds := len(signal.lost) / rate
        )
        has_checks = settings.model.tracker and settings.alerts.checks
        self.checks = [(start, end) for start, end in marks.checks if has_checks and start + _ANSWER_SECONDS < seconds]
        self._frames = measured.frames

    def fit_on(self, part: Span) -> Profile | None:
        """Fit a profile to `part` of the recording.

        The closing's template is left out if, in that same part, it brings more needless checks than it gains closures.
        """
        closures = [closure for closure in self._closures if part[0] <= closure.cued[0] < part[1]]
        opened = [(max(start, part[0]), min(end, part[1])) for start, end in self.compliance.opened]
        blinks = [blink for blink in self.blinks if any(start < blink.start < end for start, end in opened)]
        if not (profile := fit_profile(closures, self._sign, blinks, self._electrodes.montage.name)):
            return None
        profile = replace(profile, answer_uv=answer_template(self._frames, self.checks, self._sign))
        if not profile.closing_uv:
            return profile

        def net_gain(candidate: Profile) -> int:
            findings = self.score(part, candidate)
            return len(findings.delays) - findings.checks

        return max(profile, replace(profile, closing_uv=()), key=net_gain)

    def score(self, part: Span, profile: Profile | None) -> Findings:
        """Play the whole recording with `profile`, and count the findings in `part` of it."""
        records = self._pipeline(profile).push(*self._signal)
        return collect_findings(records, part, self.compliance.followed, self.compliance.opened, self._marks)

    def count_answers(self, checks: Sequence[Span], profile: Profile, others: Sequence[Span]) -> int:
        """Count the `checks` that are answered in time, with an answer template fitted only to the `others`."""
        profile = replace(profile, answer_uv=answer_template(self._frames, others, self._sign))
        monitor = new_monitor(replace(self._settings, profile=profile), self._rate, self._electrodes)
        return count_answered(monitor, self._signal, self._rate, checks)

    def _pipeline(self, profile: Profile | None) -> Pipeline:
        return Pipeline(replace(self._settings, profile=profile), self._rate, self._electrodes)
