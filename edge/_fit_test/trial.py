"""Trying Vigil on one driver's recording. Each half of it is judged with a profile from the other half."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from edge._eyelids.whole import measure_whole
from edge._fit_test.cues import Marks, Span
from edge._fit_test.edges import EdgeFinder
from edge._fit_test.findings import Findings, findings_in
from edge._fit_test.following import how_followed
from edge._fit_test.learning import clear_blinks, closing_sign, learn
from edge._fit_test.rehearsal import answer_template, count_answered
from edge.pipeline import Pipeline, PipelineSettings, new_monitor
from edge.profile import Profile
from edge.records import SLEEP_SECONDS, Event
from edge.signal.montage import Electrodes
from firmware_bridge.timeline import Chunk

FEWEST_TO_JUDGE = 4
SHORTEST_SECONDS = 2.0
"""A shorter closure may be a slow blink, and its two edges lie too near to be told apart."""
_WAIT_SECONDS = 2.5
"""A recording that ends sooner after a check does not show its answer."""


@dataclass(frozen=True)
class Trial:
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


def try_out(settings: PipelineSettings, rate: float, electrodes: Electrodes, signal: Chunk, marks: Marks) -> Trial:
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
    return Trial(followed, left_out, profile, findings, is_judged, blinks, len(checks), answered)


class _Driver:
    """One recording, what its `eyes` did, and the `checks` that it rehearses."""

    def __init__(
        self, settings: PipelineSettings, rate: float, electrodes: Electrodes, signal: Chunk, marks: Marks
    ) -> None:
        self._settings, self._rate, self._electrodes = settings, rate, electrodes
        self._signal, self._marks = signal, marks
        measured, plain = measure_whole(signal.samples, rate, electrodes, signal.lost), self._pipeline(None)
        sounds = [r.end for r in plain.push(*signal) if isinstance(r, Event) and r.kind == "closure"]
        by_tracker = (plain.memory()["baseline"]["eyelids"] or {}).get("sign", 0)

        asked = [(start, end) for start, end in marks.closed if end - start >= SHORTEST_SECONDS]
        finder, self.blinks = EdgeFinder(measured, electrodes.montage.name == "muse"), measured.blinks
        self._sign = closing_sign(finder, asked, self.blinks, by_tracker)
        self._closures = finder.closures(asked, self._sign)
        self.eyes = how_followed(self._closures, marks, measured, sounds, seconds := len(signal.lost) / rate)
        has_checks = settings.model.tracker and settings.alerts.checks
        self.checks = [(start, end) for start, end in marks.checks if has_checks and start + _WAIT_SECONDS < seconds]
        self._frames = measured.frames

    def profile_from(self, part: Span) -> Profile | None:
        """Their closing is left out if, in that same part, it brings more needless checks than it gains closures."""
        closures = [closure for closure in self._closures if part[0] <= closure.asked[0] < part[1]]
        opened = [(max(start, part[0]), min(end, part[1])) for start, end in self.eyes.opened]
        blinks = [blink for blink in self.blinks if any(start < blink.start < end for start, end in opened)]
        if not (profile := learn(closures, self._sign, blinks, self._electrodes.montage.name)):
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
        return findings_in(records, part, self.eyes.followed, self.eyes.opened, self._marks)

    def answers(self, checks: Sequence[Span], profile: Profile, others: Sequence[Span]) -> int:
        """How many of those checks are answered in time, if the profile knows only the blinks at the `others`."""
        profile = replace(profile, answer_uv=answer_template(self._frames, others, self._sign))
        monitor = new_monitor(replace(self._settings, profile=profile), self._rate, self._electrodes)
        return count_answered(monitor, self._signal, self._rate, checks)

    def _pipeline(self, profile: Profile | None) -> Pipeline:
        return Pipeline(replace(self._settings, profile=profile), self._rate, self._electrodes)
