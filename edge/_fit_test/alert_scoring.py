"""Counting the sounds of a drive against its closures, for `vigil validate` and the fit test alike."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from edge.records import LOUD, Alert, Record

Span = tuple[float, float]
"""A start and an end, in seconds from the first sample."""

CAUGHT_WITHIN_SECONDS = 3.5
"""Of a closing: the 3 s that make it sleep, and half a second to say so."""
LATE_SECONDS = 1.0
"""An alert so soon after the eyes opened was for that closure."""
_BLINK_SECONDS = 0.5
"""An alert for a marked closure that is shorter is still false."""
_JOINED_SECONDS = 0.1
"""Marks that lie no further apart than this follow each other."""


class AlertTimeline:
    """One drive's `alerts`, and the times in seconds of its loud `onsets` and its `checks`.

    Nobody in a recording can hear a check, so the `unasked` onsets leave out those that follow one.
    """

    def __init__(self, records: Iterable[Record | Alert]) -> None:
        self.alerts = [record for record in records if isinstance(record, Alert)]
        self.onsets = loud_onsets(self.alerts)
        self.checks = [alert.t for alert in self.alerts if alert.cause == "check"]
        self.unasked = [alert.t for alert in _starting(self.alerts) if alert.cause != "no_answer"]
        self._times = list(accumulate((alert.t for alert in self.alerts), max))

    def level_at(self, t: float) -> str:
        count = bisect_right(self._times, t)
        return self.alerts[count - 1].level if count else "none"

    def delays(self, closures: Sequence[Span], unsure: Sequence[Span] = ()) -> list[float | None]:
        """For each closure, the seconds until a new loud alert, or None if there was none in time.

        A critical alert that stands as an `unsure` span ends counts for a closure that starts then.
        """
        carried = [end + _JOINED_SECONDS for _, end in unsure if self.level_at(end) == "critical"]
        sounds = sorted([*self.onsets, *carried, *(alert.t for alert in self.alerts if alert.level == "critical")])
        return [
            next((t - start for t in sounds if start <= t <= start + CAUGHT_WITHIN_SECONDS), None)
            for start, _ in closures
        ]


def is_false_alert(t: float, closures: Iterable[Span]) -> bool:
    """Whether a sound at `t` was for none of those closures."""
    return not any(start <= t <= end + LATE_SECONDS for start, end in closures if end - start >= _BLINK_SECONDS)


def loud_onsets(alerts: Iterable[Alert]) -> list[float]:
    """When the buzzer goes from quiet to loud, or a critical alert starts."""
    return [alert.t for alert in _starting(alerts)]


def _starting(alerts: Iterable[Alert]) -> Iterator[Alert]:
    before = "none"
    for alert in alerts:
        if alert.level in LOUD and (before not in LOUD or alert.level == "critical" != before):
            yield alert
        before = alert.level
