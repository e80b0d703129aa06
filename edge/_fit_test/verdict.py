"""Whether Vigil sees this driver's eyes close, in plain words and numbers."""

import statistics
from collections import Counter
from dataclasses import dataclass
from typing import Any

from edge._fit_test.alert_scoring import CAUGHT_WITHIN_SECONDS
from edge._fit_test.evaluation import FEWEST_TO_JUDGE, Findings, FitTestResult
from edge.profile import Profile

_LEAST_FOLLOWED = _LEAST_SOUNDED = 2 / 3
_FALSE_ALLOWED, _SECONDS_A_FALSE_SOUND = 1, 20.0
"""With open eyes: a second loud alert, or a sound of any kind so often, would make catching closures no feat."""
_BAD_SIGNAL_FROM, _MOST_BAD_SIGNAL = 0.25, 0.75
"""Shares of the windows. From the first, bad signal is the likely cause of a failure, and over the second it is one."""
_SECONDS_A_BLINK = 10.0
"""With fewer blinks than that, the few that were found are probably bumps of EEG."""

_CANNOT_SEE = "Vigil cannot see your eyes close. Do not rely on it."
_CANNOT_TELL = "Vigil cannot tell your open eyes from closed ones. Do not rely on it."
_CANNOT_MONITOR = "Vigil cannot monitor you on this signal. Do not rely on it."
_EASIER = "Deliberate closures are easier to see than dozes, so Vigil can still miss one. Never drive when tired."
_ANSWER = "In a drive, a blink that it misses brings the loud alert: blink at once and briefly, or press the button."
_PLACEMENT = "Put the electrodes low on the forehead, just above the eyebrows, and check the channels and the montage."


@dataclass(frozen=True)
class Verdict:
    """`sentences` start with the result. Only one that has not failed has a `profile`."""

    sentences: tuple[str, ...]
    profile: Profile | None
    figures: dict[str, Any]

    def __str__(self) -> str:
        return " ".join(self.sentences)


def make_verdict(trial: FitTestResult) -> Verdict:
    found, failure = trial.findings, _failure(trial)
    figures = {
        "passed": False if failure else trial.is_judged or None,
        "closures": found.closures,
        "sounded": len(found.delays) if trial.is_judged else None,
        "delay": round(statistics.median(found.delays), 2) if trial.is_judged and found.delays else None,
        "left_out": len(trial.left_out),
        **{name: getattr(found, name) for name in ("glances", "quiet_glances", "checks", "false_alerts")},
        "rehearsed": trial.rehearsed,
        "answered": trial.answered,
    }
    details = [*([_counts(found)] if trial.is_judged else []), *_remarks(trial)]
    if failure:
        return Verdict((failure[0], *details, *failure[1:]), None, figures)
    if not trial.is_judged:
        unjudged = (
            f"Vigil can learn from this, but not judge it: that takes {FEWEST_TO_JUDGE} closures of 3 s or more, and "
            f"it has {found.closures}. Do the fit test before you rely on Vigil."
        )
        return Verdict((unjudged, *details), trial.profile, figures)
    return Verdict((*details, _EASIER), trial.profile, figures)


def _failure(trial: FitTestResult) -> tuple[str, ...]:
    """The result and then the likely cause, or nothing if it has not failed."""
    found, asked = trial.findings, trial.findings.closures + len(trial.left_out)
    if trial.is_judged:
        sounds_enough = len(found.delays) >= _LEAST_SOUNDED * found.closures
    elif asked:  # Too few to judge by. Even so, a profile is no use if its own closures stay silent.
        sounds_enough = len(found.delays) >= asked / 2
    else:
        sounds_enough = bool(trial.profile and trial.profile.closing_uv)
    if not (trial.profile and sounds_enough) or found.closures < _LEAST_FOLLOWED * asked:
        return _CANNOT_SEE, _likely_cause(trial)
    if len(found.faults) > _MOST_BAD_SIGNAL * found.windows:
        return _CANNOT_MONITOR, _likely_cause(trial)
    sounds = found.checks + found.false_alerts
    if found.false_alerts > _FALSE_ALLOWED or sounds > _FALSE_ALLOWED + found.open_seconds / _SECONDS_A_FALSE_SOUND:
        return _CANNOT_TELL, "A loose electrode does this: fasten the headset and its leads, and try again."
    return ()


def _likely_cause(trial: FitTestResult) -> str:
    found = trial.findings
    if found.faults and len(found.faults) >= _BAD_SIGNAL_FROM * found.windows:
        return (
            "That is the likely cause. Clean the skin, fasten the headset, let it settle for a minute, and try again."
        )
    if trial.blinks < found.open_seconds / _SECONDS_A_BLINK:
        return f"Your blinks hardly showed either, so the electrodes probably miss the eyelids. {_PLACEMENT}"
    if trial.left_out:
        return f"Your blinks showed, so check that the eyes were really shut at those times. If so: {_PLACEMENT}"
    return f"Your closings are probably too small or too slow for this headset to show. {_PLACEMENT}"


def _counts(found: Findings) -> str:
    text = f"Vigil sounded {len(found.delays)} of your {found.closures} closures"
    text += f", after {statistics.median(found.delays):.1f} s" if found.delays else f" within {CAUGHT_WITHIN_SECONDS} s"
    if found.glances:
        some = "" if found.quiet_glances == found.glances else f"{found.quiet_glances} of "
        text += f", and stayed quiet through {some}{_many(found.glances, 'glance')}"
    elif not found.checks + found.false_alerts:
        text += f", and stayed quiet through {found.open_seconds:.0f} s of open eyes"
    return f"{text}."


def _remarks(trial: FitTestResult) -> list[str]:
    found, remarks = trial.findings, []
    if found.checks + found.false_alerts:
        sounds = f"{_many(found.checks, 'soft check')} and {_many(found.false_alerts, 'false alert')}"
        remarks.append(f"In {found.open_seconds:.0f} s of open eyes it gave {sounds}.")
    if found.slow_closures:
        remarks.append(f"Of the {found.slow_closures} in which your lids sank slowly, it sounded {found.slow_sounded}.")
    if trial.is_judged and found.quiet_after:
        remarks.append(f"It fell quiet {min(found.quiet_after):.0f} s into a long closure, with your eyes still shut.")
    elif trial.is_judged and found.long_closures:
        remarks.append("It kept sounding through a long closure.")
    if trial.rehearsed:
        remarks.append(f"It saw your blink in time at {trial.answered} of {_many(trial.rehearsed, 'check')}.")
    if trial.answered < trial.rehearsed:
        remarks.append(_ANSWER)
    if trial.left_out:
        asked = found.closures + len(trial.left_out)
        remarks.append(
            f"Your eyes seemed to stay open at {len(trial.left_out)} of the {_many(asked, 'cue')} to close, which "
            "the counts leave out. If they were shut then, Vigil missed it."
        )
    if found.faults:
        reason = Counter(found.faults).most_common(1)[0][0]
        share = len(found.faults) / found.windows
        remarks.append(f"The signal was bad for {share:.0%} of the time, which in a drive is a fault ({reason}).")
    return remarks


def _many(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"
