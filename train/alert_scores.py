"""Scores of a drive's alerts against its labels. docs/validating.md defines each figure."""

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
from train.data.labels._annotations import closures_to_perclos

__all__ = ["AlertTally", "against_closures", "against_perclos"]

_TAIL = 0.025
"""Probability in each tail of a 95% interval."""


@dataclass
class AlertTally:
    """Counts of windows, alerts and closures, which `+` sums over drives.

    `closure_delays` and `episode_delays` are in seconds, one for each closure or drowsy episode that was caught.
    """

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
    """Number of checks that sounded while the driver was awake."""
    needless: list[float] = field(default_factory=list)
    """Time in seconds of each false alert, and of each check while the driver was awake."""
    missed: list[Span] = field(default_factory=list)
    """The closures or episodes that were not caught."""
    pairs: list[tuple[float, float]] = field(default_factory=list)
    """The label and the estimate of each window that has both."""

    def __add__(self, other: "AlertTally") -> "AlertTally":
        return AlertTally(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))

    def figures(self) -> dict[str, Any]:
        """Return the scores as a JSON object. A figure is None where there is nothing to compute it from."""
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
    """Score one drive's records against its PERCLOS `labels` (windows,), from the first window on, NaN if unknown."""
    timeline = _DriveTimeline(records)
    tally, labels = timeline.by_window(labels)
    tally.awake_seconds = tally.awake_windows * WINDOW_SECONDS
    timeline.count_false_alerts(
        tally, lambda t: labels[min(max(math.ceil(t / WINDOW_SECONDS), 1), len(labels)) - 1] <= AWAKE_UP_TO
    )
    for start, end in np.flatnonzero(np.diff(labels > TIRED_UP_TO, prepend=False, append=False)).reshape(-1, 2):
        tally.episodes += 1
        start, end = float(start * WINDOW_SECONDS), float(end * WINDOW_SECONDS)
        sounded = [start] if timeline.level_at(start) in LOUD else [t for t in timeline.onsets if start < t <= end]
        tally.episode_delays += [t - start for t in sounded[:1]]
        tally.missed += [] if sounded else [(start, end)]
    return tally


def against_closures(
    records: Iterable[Record | Alert], closures: Sequence[Span], unsure: Sequence[Span] = ()
) -> AlertTally:
    """Score one drive's records against all of its `closures`, which are in order.

    The eyes are taken to be open at every other time, except in the `unsure` spans. A critical alert that stands as an
    unsure span ends counts for a closure that starts then.
    """
    timeline = _DriveTimeline(records)
    tally, shares = timeline.by_window(closures_to_perclos(closures, unsure, len(timeline.estimates)))
    tally.awake_seconds = float(np.nansum((1 - shares)[np.isfinite(timeline.estimates)]) * WINDOW_SECONDS)
    timeline.count_false_alerts(tally, lambda t: is_false_alert(t, (*closures, *unsure)))
    sleeps = [(start, end) for start, end in closures if end - start >= SLEEP_SECONDS]
    delays = timeline.delays(sleeps, unsure)
    tally.closures, tally.closure_delays = len(sleeps), [delay for delay in delays if delay is not None]
    tally.missed = [span for span, delay in zip(sleeps, delays, strict=True) if delay is None]
    return tally


def poisson_interval(count: int) -> tuple[float, float]:
    """The exact 95% interval (Garwood's) for the mean behind a count."""
    return _poisson_mean(count - 1, 1 - _TAIL) if count else 0.0, _poisson_mean(count, _TAIL)


def _poisson_mean(count: int, probability: float) -> float:
    """Return the Poisson mean at which P(X <= `count`) is `probability`. It bisects, as a device has no scipy."""
    low, high = 0.0, 2.0 * count + 10
    for _ in range(50):
        mean = (low + high) / 2
        at_most = sum(math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in range(count + 1))
        low, high = (mean, high) if at_most > probability else (low, mean)
    return low


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


class _DriveTimeline(AlertTimeline):
    """One drive's alerts with its PERCLOS `estimates` (windows,), which are NaN where unknown."""

    def __init__(self, records: Iterable[Record | Alert]) -> None:
        kept = [record for record in records if isinstance(record, Alert | Estimate)]
        super().__init__(kept)
        by_window = {round(r.t / WINDOW_SECONDS) - 1: r.perclos for r in kept if isinstance(r, Estimate)}
        self.estimates = np.array([by_window.get(w) for w in range(max(by_window, default=0) + 1)], dtype=float)

    def count_false_alerts(self, tally: AlertTally, was_awake: Callable[[float], bool]) -> None:
        """Count the loud alerts and the checks that came while the driver was awake.

        What the drive's summary counts as one sound is at most one false alert, from when it first was one.
        """
        summary = Summary(keeps_sounds=True)
        for alert in self.alerts:
            summary.add(alert.to_dict())
        starts = [sound.t for sound in summary.sounds]
        by_sound = {bisect_right(starts, t): t for t in reversed(self.onsets_without_check) if was_awake(t)}
        alerts, checks = sorted(by_sound.values()), list(filter(was_awake, self.checks))
        tally.false_alerts, tally.checks, tally.needless = len(alerts), len(checks), alerts + checks

    def by_window(self, labels: np.ndarray) -> tuple[AlertTally, np.ndarray]:
        """Return a tally of all that is counted in windows, and the labels cut or padded to the drive's length."""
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
        """Whether an advisory stands at `t`. A check has the same level, but is counted apart."""
        return self.level_at(t) == "advisory" and self.alerts[bisect_right(self._times, t) - 1].cause != "check"
