"""Each time that Vigil sounded, and each time that it should have."""

from bisect import bisect_left
from itertools import takewhile
from typing import NamedTuple

from edge.records import LOUD, SLEEP_SECONDS
from train.alert_scores import AlertTally
from vigil.story import Story

KINDS = ("miss", "false alert", "alert", "needless check", "soft sound")
"""From the most worth a look to the least."""


class Moment(NamedTuple):
    t: float
    kind: str
    words: str


def moments_of(story: Story, tally: AlertTally | None) -> list[Moment]:
    """In order of time. Without a `tally` against labels, none is false or missed."""
    sounds, needless = story.totals.sounds, sorted(tally.needless) if tally else []
    moments = [_miss(*span, story, is_closure=bool(tally.closures)) for span in tally.missed] if tally else []
    for sound, following in zip(sounds, [*(later.t for later in sounds[1:]), float("inf")], strict=False):
        while needless and needless[0] < sound.t:
            needless.pop(0)
        is_needless = bool(needless) and needless[0] < following and needless[0] <= sound.t + SLEEP_SECONDS
        if sound.level in LOUD:
            kind = "false alert" if is_needless else "alert"
        else:
            kind = "needless check" if is_needless and sound.kind == "check" else "soft sound"
        moments.append(Moment(sound.t, kind, f"{sound.kind}, {sound.reason}"))
    return sorted(moments)


def _miss(start: float, end: float, story: Story, is_closure: bool) -> Moment:
    if not is_closure:
        return Moment(start, "miss", f"drowsy for {end - start:.0f} s with no loud alert")
    first = bisect_left(story.alerts, start, key=lambda alert: alert.t)
    heard = "no loud alert"
    if first and story.alerts[first - 1].level in LOUD:
        heard = "no alert of its own, though an earlier one was still sounding"
    elif late := next((a for a in takewhile(lambda a: a.t <= end, story.alerts[first:]) if a.level in LOUD), None):
        heard = f"sounded only after {late.t - start:.1f} s"
    return Moment(start, "miss", f"eyes shut for {end - start:.1f} s, {heard}")
