"""What happened in one drive, a row a window: for summaries, CSV files and reports."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from edge.records import LEVELS, Alert, Estimate, Event, Level, Record, ShutTrace, Status
from edge.summary import STATES, Summary
from vigil.output import clock


class Row(NamedTuple):
    """The window that ends at `t`. `alert` is the most urgent level that stood in it, or that it gave rise to.

    The last two are the mean and the highest of the tracker's probability that the eyes were shut.
    """

    t: float
    perclos: float | None
    state: str
    reason: str
    signal: str
    alert: Level
    blinks: int
    saccades: int
    closures: int
    shut_probability: float | None = None
    peak_shut_probability: float | None = None


@dataclass
class Story:
    rows: list[Row] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    closures: list[Event] = field(default_factory=list)
    statuses: list[Status] = field(default_factory=list)
    _events: Counter[str] = field(default_factory=Counter)
    _worst: Level = "none"
    _window_just_ended: bool = False
    shut_traces: list[ShutTrace] = field(default_factory=list)
    totals: Summary = field(default_factory=lambda: Summary(keeps_sounds=True), compare=False)

    def add(self, record: Record | Alert) -> None:
        self.totals.add(record.to_dict())
        if isinstance(record, Event):
            self._events[record.kind] += 1
            if record.kind == "closure":
                self.closures.append(record)
            elif record.kind in ("sleep", "reopening"):  # The same closure, now known to be longer.
                self.closures[-1:] = [record]
        elif isinstance(record, Status):
            self.statuses.append(record)
        elif isinstance(record, Alert):
            self._add_alert(record)
        else:
            self._add_estimate(record)
        self._window_just_ended = isinstance(record, Estimate)

    def summary(self) -> str:
        """Such as '0:06:00, mean PERCLOS 0.48 (awake 60%, drowsy 40%), closures 31, alerts 4'.

        An alert is one time that the buzzer began to sound loudly.
        """
        known = [row.perclos for row in self.rows if row.perclos is not None]
        mean = f"{sum(known) / len(known):.2f}" if known else "none"
        states = Counter(row.state for row in self.rows)
        shares = ", ".join(f"{s} {states[s] / len(self.rows):.0%}" for s in STATES if states[s])
        alerts = self.totals.record()["sounded"]
        return (
            f"{clock(self.rows[-1].t)}, mean PERCLOS {mean} ({shares}), closures {len(self.closures)}, alerts {alerts}"
        )

    def _add_estimate(self, estimate: Estimate) -> None:
        signal = self.statuses[-1].signal if self.statuses else ""
        counts = self._events["blink"], self._events["saccade"], self._events["closure"]
        self.shut_traces += filter(None, [trace := estimate.shut_trace])
        seen = [value for value in (trace.probability if trace else ()) if not math.isnan(value)]
        shut = (round(sum(seen) / len(seen), 4), round(max(seen), 4)) if seen else (None, None)
        reason = estimate.reason or ""
        self.rows.append(Row(estimate.t, estimate.perclos, estimate.state, reason, signal, self._worst, *counts, *shut))
        self._events.clear()
        self._worst = self.alerts[-1].level if self.alerts else "none"

    def _add_alert(self, alert: Alert) -> None:
        self.alerts.append(alert)
        if self._window_just_ended:
            self.rows[-1] = self.rows[-1]._replace(alert=max(self.rows[-1].alert, alert.level, key=LEVELS.index))
            self._worst = alert.level
        else:
            self._worst = max(self._worst, alert.level, key=LEVELS.index)
