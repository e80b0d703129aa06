"""Trying Vigil on one driver's recording. Each half of it is judged with a profile from the other half."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from edge._eyelids.whole import measure_whole
from edge._fit_test.cues import Marks, Span
from edge._fit_test.edges import EdgeFinder
from edge._fit_test.findings import Findings, findings_in
from edge._fit_test.following import how_followed
from edge._fit_test.learning import clear_blinks, closing_sign, learn
from edge.pipeline import Pipeline, PipelineSettings
from edge.profile import Profile
from edge.records import SLEEP_SECONDS, Event
from edge.signal.montage import Electrodes
from firmware_bridge.timeline import Chunk

FEWEST_TO_JUDGE = 4
SHORTEST_SECONDS = 2.0
"""A shorter closure may be a slow blink, and its two edges lie too near to be told apart."""


@dataclass(frozen=True)
class Trial:
    """`followed` are the closures as they really were, and `left_out` the cues at which the eyes stayed open.

    The `profile` is from all of them. Unless the trial `is_judged`, the `findings` are of that same profile.
    """

    followed: Sequence[Span]
    left_out: Sequence[Span]
    profile: Profile | None
    findings: Findings
    is_judged: bool
    blinks: int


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
    return Trial(followed, left_out, profile, findings, is_judged, len(clear_blinks(driver.blinks, [])))


class _Driver:
    """One recording, and what its `eyes` did."""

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
        self.eyes = how_followed(self._closures, marks, measured, sounds, len(signal.lost) / rate)

    def profile_from(self, part: Span) -> Profile | None:
        """Their closing is left out if, in that same part, it brings more needless checks than it gains closures."""
        closures = [closure for closure in self._closures if part[0] <= closure.asked[0] < part[1]]
        opened = [(max(start, part[0]), min(end, part[1])) for start, end in self.eyes.opened]
        blinks = [blink for blink in self.blinks if any(start < blink.start < end for start, end in opened)]
        if not (profile := learn(closures, self._sign, blinks, self._electrodes.montage.name)):
            return None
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

    def _pipeline(self, profile: Profile | None) -> Pipeline:
        return Pipeline(replace(self._settings, profile=profile), self._rate, self._electrodes)
