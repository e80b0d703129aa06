"""The fit test's verdict: whether Vigil sees this driver's eyes close, in plain words and numbers.

A profile from too few closures to judge is still refused if most of those closures stay silent with it.
"""

import statistics
from collections import Counter
from dataclasses import dataclass
from typing import Any

from edge._fit_test.alert_scoring import CAUGHT_WITHIN_SECONDS
from edge._fit_test.evaluation import MIN_CLOSURES_TO_JUDGE, Findings, FitTestResult
from edge.profile import Profile

_MIN_FOLLOWED = _MIN_SOUNDED = 2 / 3
_MAX_FALSE_ALERTS, _SECONDS_PER_FALSE_SOUND = 1, 20.0
"""Limits on sounds with open eyes: loud alerts, and sounds of any kind. With more, catching closures is no feat."""
_BAD_SIGNAL_FROM, _MAX_BAD_SIGNAL = 0.25, 0.75
"""Shares of bad windows from which bad signal is the likely cause of a failure, and over which it is a failure."""
_MAX_SECONDS_PER_BLINK = 10.0
"""Longest mean interval between blinks. If fewer were found, they are probably bumps of EEG."""

_CANNOT_SEE = "Vigil cannot see your eyes close. Do not rely on it."
_CANNOT_TELL = "Vigil cannot tell your open eyes from closed ones. Do not rely on it."
_CANNOT_MONITOR = "Vigil cannot monitor you on this signal. Do not rely on it."
_EASIER = "Deliberate closures are easier to see than dozes, so Vigil can still miss one. Never drive when tired."
_ANSWER = "In a drive, a blink that it misses brings the loud alert: blink at once and briefly, or press the button."
_PLACEMENT = "Put the electrodes low on the forehead, just above the eyebrows, and check the channels and the montage."


@dataclass(frozen=True)
class Verdict:
    """A fit test's verdict, whose `sentences` start with the result. One that has failed has no `profile`."""

    sentences: tuple[str, ...]
    profile: Profile | None
    figures: dict[str, Any]

    def __str__(self) -> str:
        return " ".join(self.sentences)


def make_verdict(result: FitTestResult) -> Verdict:
    findings, failure = result.findings, _failure(result)
    figures = {
        "passed": False if failure else result.is_judged or None,
        "closures": findings.closures,
        "sounded": len(findings.delays) if result.is_judged else None,
        "delay": round(statistics.median(findings.delays), 2) if result.is_judged and findings.delays else None,
        "left_out": len(result.left_out),
        **{name: getattr(findings, name) for name in ("glances", "quiet_glances", "checks", "false_alerts")},
        "rehearsed": result.rehearsed,
        "answered": result.answered,
    }
    details = [*([_counts_sentence(findings)] if result.is_judged else []), *_remarks(result)]
    if failure:
        return Verdict((failure[0], *details, *failure[1:]), None, figures)
    if not result.is_judged:
        unjudged = (
            f"Vigil can learn from this, but not judge it: that takes {MIN_CLOSURES_TO_JUDGE} closures of 3 s or "
            f"more, and it has {findings.closures}. Do the fit test before you rely on Vigil."
        )
        return Verdict((unjudged, *details), result.profile, figures)
    return Verdict((*details, _EASIER), result.profile, figures)


def _failure(result: FitTestResult) -> tuple[str, ...]:
    """Return a failed test's result and likely cause as sentences, or nothing if it has not failed."""
    findings, cued = result.findings, result.findings.closures + len(result.left_out)
    if result.is_judged:
        sounds_enough = len(findings.delays) >= _MIN_SOUNDED * findings.closures
    elif cued:  # Too few to judge by. Even so, a profile is no use if its own closures stay silent.
        sounds_enough = len(findings.delays) >= cued / 2
    else:
        sounds_enough = bool(result.profile and result.profile.closing_uv)
    if not (result.profile and sounds_enough) or findings.closures < _MIN_FOLLOWED * cued:
        return _CANNOT_SEE, _likely_cause(result)
    if len(findings.faults) > _MAX_BAD_SIGNAL * findings.windows:
        return _CANNOT_MONITOR, _likely_cause(result)
    sounds = findings.checks + findings.false_alerts
    if (
        findings.false_alerts > _MAX_FALSE_ALERTS
        or sounds > _MAX_FALSE_ALERTS + findings.open_seconds / _SECONDS_PER_FALSE_SOUND
    ):
        return _CANNOT_TELL, "A loose electrode does this: fasten the headset and its leads, and try again."
    return ()


def _likely_cause(result: FitTestResult) -> str:
    findings = result.findings
    if findings.faults and len(findings.faults) >= _BAD_SIGNAL_FROM * findings.windows:
        return (
            "That is the likely cause. Clean the skin, fasten the headset, let it settle for a minute, and try again."
        )
    if result.blinks < findings.open_seconds / _MAX_SECONDS_PER_BLINK:
        return f"Your blinks hardly showed either, so the electrodes probably miss the eyelids. {_PLACEMENT}"
    if result.left_out:
        return f"Your blinks showed, so check that the eyes were really shut at those times. If so: {_PLACEMENT}"
    return f"Your closings are probably too small or too slow for this headset to show. {_PLACEMENT}"


def _counts_sentence(findings: Findings) -> str:
    text = f"Vigil sounded {len(findings.delays)} of your {findings.closures} closures"
    text += (
        f", after {statistics.median(findings.delays):.1f} s"
        if findings.delays
        else f" within {CAUGHT_WITHIN_SECONDS} s"
    )
    if findings.glances:
        some = "" if findings.quiet_glances == findings.glances else f"{findings.quiet_glances} of "
        text += f", and stayed quiet through {some}{_plural(findings.glances, 'glance')}"
    elif not findings.checks + findings.false_alerts:
        text += f", and stayed quiet through {findings.open_seconds:.0f} s of open eyes"
    return f"{text}."


def _remarks(result: FitTestResult) -> list[str]:
    findings, remarks = result.findings, []
    if findings.checks + findings.false_alerts:
        sounds = f"{_plural(findings.checks, 'soft check')} and {_plural(findings.false_alerts, 'false alert')}"
        remarks.append(f"In {findings.open_seconds:.0f} s of open eyes it gave {sounds}.")
    if findings.slow_closures:
        remarks.append(
            f"Of the {findings.slow_closures} in which your lids sank slowly, it sounded {findings.slow_sounded}."
        )
    if result.is_judged and findings.quiet_after:
        remarks.append(
            f"It fell quiet {min(findings.quiet_after):.0f} s into a long closure, with your eyes still shut."
        )
    elif result.is_judged and findings.long_closures:
        remarks.append("It kept sounding through a long closure.")
    if result.rehearsed:
        remarks.append(f"It saw your blink in time at {result.answered} of {_plural(result.rehearsed, 'check')}.")
    if result.answered < result.rehearsed:
        remarks.append(_ANSWER)
    if result.left_out:
        cued = findings.closures + len(result.left_out)
        remarks.append(
            f"Your eyes seemed to stay open at {len(result.left_out)} of the {_plural(cued, 'cue')} to close, which "
            "the counts leave out. If they were shut then, Vigil missed it."
        )
    if findings.faults:
        reason = Counter(findings.faults).most_common(1)[0][0]
        share = len(findings.faults) / findings.windows
        remarks.append(f"The signal was bad for {share:.0%} of the time, which in a drive is a fault ({reason}).")
    return remarks


def _plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
