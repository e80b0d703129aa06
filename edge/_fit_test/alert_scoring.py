"""Scoring of a drive's alerts against its closures, shared by `vigil validate` and the fit test."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from edge.records import LOUD, Alert, Record

Span = tuple[float, float]
"""A start and an end, in seconds from the first sample."""

CAUGHT_WITHIN_SECONDS = 3.5
"""Time from a closing within which an alert catches it: the 3 s that make it sleep, and half a second to say so."""
LATE_SECONDS = 1.0
"""Time after a reopening in which an alert still belongs to that closure."""
_BLINK_SECONDS = 0.5
"""Length under which a marked closure is a blink, so that an alert for it is still false."""
_ADJACENT_SECONDS = 0.1
"""Largest gap between two marks that count as adjacent."""


class AlertTimeline:
    """One drive's `alerts`, and the times in seconds of its loud `onsets` and its `checks`.

    Nobody in a recording can hear a check, so the `onsets_without_check` onsets leave out those that follow one.
    """

    def __init__(self, records: Iterable[Record | Alert]) -> None:
        self.alerts = [record for record in records if isinstance(record, Alert)]
        self.onsets = loud_onsets(self.alerts)
        self.checks = [alert.t for alert in self.alerts if alert.cause == "check"]
        self.onsets_without_check = [alert.t for alert in _onset_alerts(self.alerts) if alert.cause != "no_answer"]
        self._times = list(accumulate((alert.t for alert in self.alerts), max))

    def level_at(self, t: float) -> str:
        count = bisect_right(self._times, t)
        return self.alerts[count - 1].level if count else "none"

    def delays(self, closures: Sequence[Span], unsure: Sequence[Span] = ()) -> list[float | None]:
        """For each closure, the seconds until a new loud alert, or None if there was none in time.

        A critical alert that stands as an `unsure` span ends counts for a closure that starts then.
        """
        carried = [end + _ADJACENT_SECONDS for _, end in unsure if self.level_at(end) == "critical"]
        sounds = sorted([*self.onsets, *carried, *(alert.t for alert in self.alerts if alert.level == "critical")])
        return [
            next((t - start for t in sounds if start <= t <= start + CAUGHT_WITHIN_SECONDS), None)
            for start, _ in closures
        ]


def is_false_alert(t: float, closures: Iterable[Span]) -> bool:
    """Whether an alert at `t` seconds belongs to none of the `closures`."""
    return not any(start <= t <= end + LATE_SECONDS for start, end in closures if end - start >= _BLINK_SECONDS)


def loud_onsets(alerts: Iterable[Alert]) -> list[float]:
    """Times in seconds at which the buzzer goes from quiet to loud, or a critical alert starts."""
    return [alert.t for alert in _onset_alerts(alerts)]


def _onset_alerts(alerts: Iterable[Alert]) -> Iterator[Alert]:
    previous_level = "none"
    for alert in alerts:
        if alert.level in LOUD and (previous_level not in LOUD or alert.level == "critical" != previous_level):
            yield alert
        previous_level = alert.level
