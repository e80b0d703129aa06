"""What a driver heard, against what their eyes did. docs/alerts.md defines each figure."""

import math
import statistics
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from edge._fit_test.alert_scoring import CAUGHT_WITHIN_SECONDS as CAUGHT_WITHIN_SECONDS
from edge._fit_test.alert_scoring import AlertTimeline, Span, is_false_alert
from edge.metrics import cor
from edge.records import AWAKE_UP_TO, LOUD, SLEEP_SECONDS, TIRED_UP_TO, Alert, Estimate, Record
from edge.signal.path import WINDOW_SECONDS
from edge.summary import Summary
from train.data.labels._annotations import labels_of_closures

__all__ = ["AlertTally", "against_closures", "against_perclos"]

_TAIL = 0.025
"""Of a 95% interval, at each end."""


@dataclass
class AlertTally:
    """Counts, which add up over drives. `delays` are in seconds, of the closures or episodes that were caught."""

    windows: int = 0
    monitored: int = 0
    false_alerts: int = 0
    awake_seconds: float = 0.0
    awake_windows: int = 0
    read_awake: int = 0
    awake_under_advisory: int = 0
    drowsy_windows: int = 0
    drowsy_under_warning: int = 0
    closures: int = 0
    closure_delays: list[float] = field(default_factory=list)
    episodes: int = 0
    episode_delays: list[float] = field(default_factory=list)
    squared_errors: list[float] = field(default_factory=list)
    checks: int = 0
    """Those while the driver was awake."""
    needless: list[float] = field(default_factory=list)
    """When each false alert and each of those checks came."""
    missed: list[Span] = field(default_factory=list)
    """The closures or episodes that were not caught."""
    pairs: list[tuple[float, float]] = field(default_factory=list)
    """The label and the estimate of each window that has both."""

    def __add__(self, other: "AlertTally") -> "AlertTally":
        return AlertTally(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))

    def figures(self) -> dict[str, Any]:
        """As JSON. A figure is None where there is nothing to take it from."""
        hours = self.awake_seconds / 3600
        mean_square = _ratio(sum(self.squared_errors), len(self.squared_errors))
        return {
            "false_alerts": self.false_alerts,
            "awake_hours": hours,
            "false_an_hour": _ratio(self.false_alerts, hours),
            "false_an_hour_95": [bound / hours for bound in poisson_interval(self.false_alerts)] if hours else None,
            "checks": self.checks,
            "checks_an_hour": _ratio(self.checks, hours),
            "closures": self.closures,
            "closures_caught": len(self.closure_delays),
            "closure_delay": statistics.median(self.closure_delays) if self.closure_delays else None,
            "episodes": self.episodes,
            "episodes_caught": len(self.episode_delays),
            "episode_delay": statistics.median(self.episode_delays) if self.episode_delays else None,
            "monitored": _ratio(self.monitored, self.windows),
            "read_awake": _ratio(self.read_awake, self.awake_windows),
            "awake_under_advisory": _ratio(self.awake_under_advisory, self.awake_windows),
            "drowsy_under_warning": _ratio(self.drowsy_under_warning, self.drowsy_windows),
            "rmse": None if mean_square is None else math.sqrt(mean_square),
            "cor": cor(*np.transpose(self.pairs)) if self.pairs else None,
        }


def against_perclos(records: Iterable[Record | Alert], labels: np.ndarray) -> AlertTally:
    """`labels` (windows,) are one drive's PERCLOS from its first window on, NaN where unknown."""
    heard = _Heard(records)
    tally, labels = heard.by_window(labels)
    tally.awake_seconds = tally.awake_windows * WINDOW_SECONDS
    heard.blame(tally, lambda t: labels[min(max(math.ceil(t / WINDOW_SECONDS), 1), len(labels)) - 1] <= AWAKE_UP_TO)
    for start, end in np.flatnonzero(np.diff(labels > TIRED_UP_TO, prepend=False, append=False)).reshape(-1, 2):
        tally.episodes += 1
        start, end = float(start * WINDOW_SECONDS), float(end * WINDOW_SECONDS)
        sounded = [start] if heard.level_at(start) in LOUD else [t for t in heard.onsets if start < t <= end]
        tally.episode_delays += [t - start for t in sounded[:1]]
        tally.missed += [] if sounded else [(start, end)]
    return tally


def against_closures(
    records: Iterable[Record | Alert], closures: Sequence[Span], unsure: Sequence[Span] = ()
) -> AlertTally:
    """`closures` are all of one drive's, in order. The eyes are taken to be open at every other time but the `unsure`.

    A critical alert that stands as an unsure stretch ends counts for a closure that starts then.
    """
    heard = _Heard(records)
    tally, shares = heard.by_window(labels_of_closures(closures, unsure, len(heard.estimates)))
    tally.awake_seconds = float(np.nansum((1 - shares)[np.isfinite(heard.estimates)]) * WINDOW_SECONDS)
    heard.blame(tally, lambda t: is_false_alert(t, (*closures, *unsure)))
    sleeps = [(start, end) for start, end in closures if end - start >= SLEEP_SECONDS]
    delays = heard.delays(sleeps, unsure)
    tally.closures, tally.closure_delays = len(sleeps), [delay for delay in delays if delay is not None]
    tally.missed = [span for span, delay in zip(sleeps, delays, strict=True) if delay is None]
    return tally


def poisson_interval(count: int) -> tuple[float, float]:
    """The exact 95% interval (Garwood's) for the mean behind a count."""
    return _mean_with(count - 1, 1 - _TAIL) if count else 0.0, _mean_with(count, _TAIL)


def _mean_with(count: int, chance: float) -> float:
    """The mean at which a count of at most `count` has that chance. By bisection, as a device has no scipy."""
    low, high = 0.0, 2.0 * count + 10
    for _ in range(50):
        mean = (low + high) / 2
        at_most = sum(math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in range(count + 1))
        low, high = (mean, high) if at_most > chance else (low, mean)
    return low


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


class _Heard(AlertTimeline):
    """One drive's sounds with its windows. `estimates` (windows,) are NaN where unknown."""

    def __init__(self, records: Iterable[Record | Alert]) -> None:
        kept = [record for record in records if isinstance(record, Alert | Estimate)]
        super().__init__(kept)
        by_window = {round(r.t / WINDOW_SECONDS) - 1: r.perclos for r in kept if isinstance(r, Estimate)}
        self.estimates = np.array([by_window.get(w) for w in range(max(by_window, default=0) + 1)], dtype=float)

    def blame(self, tally: AlertTally, was_awake: Callable[[float], bool]) -> None:
        """Count the loud alerts and the checks that came while the driver was awake.

        What the drive's summary counts as one sound is at most one false alert, from when it first was one.
        """
        summary = Summary(keeps_sounds=True)
        for alert in self.alerts:
            summary.add(alert.to_dict())
        starts = [sound.t for sound in summary.sounds]
        by_sound = {bisect_right(starts, t): t for t in reversed(self.unasked) if was_awake(t)}
        alerts, checks = sorted(by_sound.values()), list(filter(was_awake, self.checks))
        tally.false_alerts, tally.checks, tally.needless = len(alerts), len(checks), alerts + checks

    def by_window(self, labels: np.ndarray) -> tuple[AlertTally, np.ndarray]:
        """All that is counted in windows, and the labels cut or padded to the drive's length."""
        count, known = len(self.estimates), np.isfinite(self.estimates)
        labels = np.pad(labels[:count].astype(float), (0, max(0, count - len(labels))), constant_values=np.nan)
        levels = np.array([self.level_at((window + 1) * WINDOW_SECONDS) for window in range(count)])
        advised = np.array([self._is_advised((window + 1) * WINDOW_SECONDS) for window in range(count)])
        both = known & np.isfinite(labels)
        awake, drowsy = known & (labels <= AWAKE_UP_TO), labels > TIRED_UP_TO
        tally = AlertTally(
            windows=count,
            monitored=int(known.sum()),
            awake_windows=int(awake.sum()),
            read_awake=int(np.sum(self.estimates[awake] <= AWAKE_UP_TO)),
            awake_under_advisory=int(advised[awake].sum()),
            drowsy_windows=int(drowsy.sum()),
            drowsy_under_warning=int(np.isin(levels[drowsy], LOUD).sum()),
            squared_errors=np.square(self.estimates - labels)[both].tolist(),
            pairs=list(zip(labels[both].tolist(), self.estimates[both].tolist(), strict=True)),
        )
        return tally, labels

    def _is_advised(self, t: float) -> bool:
        """A check has the level of an advisory, but is counted apart."""
        return self.level_at(t) == "advisory" and self.alerts[bisect_right(self._times, t) - 1].cause != "check"
