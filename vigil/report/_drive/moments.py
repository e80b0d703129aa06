"""Each time that Vigil sounded, and each time that it should have. Which were right is the tally's to say."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from edge._fit_test.heard import CAUGHT_WITHIN_SECONDS, LATE_SECONDS, Span
from edge.records import LOUD, SLEEP_SECONDS
from train.alert_scores import AlertTally
from vigil.report._drive.traces import Trace
from vigil.story import Story

KINDS = ("miss", "false alert", "caught", "alert", "needless check", "soft sound")
"""From the most worth a look to the least."""


class Moment(NamedTuple):
    """Something at `t` seconds. One that is about a closure lasts `until` its end."""

    t: float
    kind: str
    words: str
    until: float = 0.0


def moments_of(story: Story, tally: AlertTally | None, marked: Sequence[Span], probability: Trace) -> list[Moment]:
    """In order of time. `marked` are the labels' closures. Without a `tally`, none is false or missed."""
    missed, sleeps = set(tally.missed if tally else ()), [span for span in marked if span[1] - span[0] >= SLEEP_SECONDS]
    caught = (
        list(zip((span for span in sleeps if span not in missed), tally.closure_delays, strict=True)) if tally else []
    )
    moments = [
        Moment(start, "caught", f"eyes shut for {end - start:.1f} s, sounded after {delay:.1f} s", end)
        for (start, end), delay in caught
    ]
    for start, end in missed:
        words = (
            _missed_closure(start, end, story, probability)
            if marked
            else f"drowsy for {end - start:.0f} s with no loud alert"
        )
        moments.append(Moment(start, "miss", words, end if marked else 0.0))
    for moment in _sounds(story, sorted(tally.needless) if tally else [], marked):
        if moment.kind != "alert" or not any(start <= moment.t <= start + delay + 1e-6 for (start, _), delay in caught):
            moments.append(moment)
    return sorted(moments)


def _sounds(story: Story, needless: list[float], marked: Sequence[Span]) -> Iterator[Moment]:
    sounds = story.totals.sounds
    for sound, following in zip(sounds, [*(later.t for later in sounds[1:]), math.inf], strict=False):
        words, blamed = f"{sound.kind}, {sound.reason}", needless[bisect_left(needless, sound.t) :][:1]
        if blamed and blamed[0] < following:  # A sound that began rightly can turn critical after the eyes opened.
            risen = f", which rose from a warning {blamed[0] - sound.t:.1f} s before" * (blamed[0] > sound.t)
            yield Moment(blamed[0], "false alert" if sound.level in LOUD else "needless check", words + risen)
            continue
        spans = ((start, end, "a marked closure") for start, end in marked)
        own = ((c.start, c.end, "an unsure closure" if c.unsure else "a closure") for c in story.closures)
        around = (span for span in (spans if marked else own) if span[0] <= sound.t <= span[1] + LATE_SECONDS)
        start, end, which = next(around, (0.0, 0.0, ""))
        words += f", {sound.t - start:.1f} s into {which} of {end - start:.1f} s" * bool(which)
        yield Moment(sound.t, "alert" if sound.level in LOUD else "soft sound", words, end)


def _missed_closure(start: float, end: float, story: Story, probability: Trace) -> str:
    first = bisect_left(story.alerts, start, key=lambda alert: alert.t)
    during = story.alerts[first : bisect_right(story.alerts, end, key=lambda alert: alert.t)]
    late = next((alert.t - start for alert in during if alert.level in LOUD), None)
    heard = "no loud alert" if late is None else f"sounded only after {late:.1f} s"
    standing, due = story.alerts[first - 1] if first else None, start + CAUGHT_WITHIN_SECONDS
    seen = probability.between(start, due).values
    statuses = [status for status in story.statuses if status.t <= due]
    if standing and standing.level in LOUD:
        heard, why = "no alert of its own", "an earlier alert was still standing"
    elif standing and standing.cause == "paused":
        why = "Vigil was paused"
    elif statuses and not statuses[-1].is_usable:
        why = f"the signal was bad ({statuses[-1].reason or statuses[-1].signal})"
    elif len(seen) and np.isnan(seen).mean() > 0.25:
        why = "bad signal hid the eyelids"
    elif answer := next((alert for alert in during if alert.cause == "answered"), None):
        why = f"a check was taken as answered after {answer.t - start:.1f} s"
    elif not len(seen):
        why = "no eyelid tracker followed it" if not len(probability.times) else "the recording ends too soon"
    elif check := next((alert for alert in during if alert.cause == "check" and alert.t <= due), None):
        why = f"the probability was only high enough for a check, after {check.t - start:.1f} s"
    else:
        why = f"the probability stayed too low, or rose too late: it reached {np.nanmax(seen):.2f} in time"
    return f"eyes shut for {end - start:.1f} s, {heard}, because {why}"
