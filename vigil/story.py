"""History of one drive, with a row for each window, for summaries, CSV files and reports."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from edge.records import LEVELS, Alert, Estimate, Event, Level, Record, ShutTrace, Status
from edge.signal.path import WINDOW_SECONDS
from edge.summary import STATES, Summary
from vigil.output import clock


class Row(NamedTuple):
    """One window, which ends at `t` seconds.

    `alert` is the most urgent level that was active in the window, or that the window caused. `shut_probability` and
    `peak_shut_probability` are the mean and the maximum of the tracker's probability of closed eyes. `closures` leaves
    out those of which the tracker never became sure.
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
    unsure_closures: int = 0


@dataclass
class Story:
    """Accumulator of a drive's records: its windows, alerts, eye events, signal changes and totals."""

    rows: list[Row] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    closures: list[Event] = field(default_factory=list)
    statuses: list[Status] = field(default_factory=list)
    _events: Counter[str] = field(default_factory=Counter)
    _worst: Level = "none"
    _window_just_ended: bool = False
    shut_traces: list[ShutTrace] = field(default_factory=list)
    totals: Summary = field(default_factory=lambda: Summary(keeps_sounds=True), compare=False)
    events: list[Event] = field(default_factory=list)
    end: float = field(default=0.0, compare=False)
    """The recording's length in seconds, where that is known. It may go on past the last record."""
    _closure_row: int = 0
    """Index of the row in which the latest closure is counted."""

    def add(self, record: Record | Alert) -> None:
        self.totals.add(record.to_dict())
        if isinstance(record, Event):
            self._add_event(record)
        elif isinstance(record, Status):
            self.statuses.append(record)
        elif isinstance(record, Alert):
            self._add_alert(record)
        elif not self._only_begins_a_pause(record):
            self._add_estimate(record)
        self._window_just_ended = isinstance(record, Estimate)

    def summary(self) -> str:
        """Return a line such as '0:06:00, mean PERCLOS 0.48 (awake 60%, drowsy 40%), closures 31, alerts 4'.

        An alert is counted each time that the buzzer began to sound loudly.
        """
        known = [row.perclos for row in self.rows if row.perclos is not None]
        mean = f"{sum(known) / len(known):.2f}" if known else "none"
        states = Counter(row.state for row in self.rows)
        shares = ", ".join(f"{s} {states[s] / len(self.rows):.0%}" for s in STATES if states[s])
        totals = self.totals.record(self.end)
        closures = f"{totals['closures']}" + (f" and {count} unsure" if (count := totals["unsure_closures"]) else "")
        length = clock(totals["seconds"])
        return f"{length}, mean PERCLOS {mean} ({shares}), closures {closures}, alerts {totals['sounded']}"

    def _only_begins_a_pause(self, estimate: Estimate) -> bool:
        """Return whether an estimate only marks the start of a pause, and so ends no window."""
        return estimate.paused and estimate.t < (self.rows[-1].t if self.rows else 0) + WINDOW_SECONDS

    def _add_event(self, event: Event) -> None:
        self.events.append(event)
        self._events["unsure" if event.kind == "closure" and event.unsure else event.kind] += 1
        if event.kind == "closure":
            self.closures.append(event)
            self._closure_row = len(self.rows)
        elif event.kind in ("sleep", "reopening"):  # The same closure, now known to be longer.
            if self.closures and self.closures[-1].unsure and not event.unsure:
                self._count_as_sure()
            self.closures[-1:] = [event]

    def _count_as_sure(self) -> None:
        """Move the latest closure from its row's unsure count to its sure count."""
        if self._closure_row == len(self.rows):
            self._events.update({"unsure": -1, "closure": 1})
        else:
            row = self.rows[self._closure_row]
            self.rows[self._closure_row] = row._replace(
                closures=row.closures + 1, unsure_closures=row.unsure_closures - 1
            )

    def _add_estimate(self, estimate: Estimate) -> None:
        signal = self.statuses[-1].signal if self.statuses else ""
        counts = self._events["blink"], self._events["saccade"], self._events["closure"]
        self.shut_traces += filter(None, [trace := estimate.shut_trace])
        probabilities = [value for value in (trace.probability if trace else ()) if not math.isnan(value)]
        mean_and_peak = (
            (round(sum(probabilities) / len(probabilities), 4), round(max(probabilities), 4))
            if probabilities
            else (None, None)
        )
        reason = estimate.reason or ""
        row = Row(estimate.t, estimate.perclos, estimate.state, reason, signal, self._worst, *counts, *mean_and_peak)
        self.rows.append(row._replace(unsure_closures=self._events["unsure"]))
        self._events.clear()
        self._worst = self.alerts[-1].level if self.alerts else "none"

    def _add_alert(self, alert: Alert) -> None:
        self.alerts.append(alert)
        if self._window_just_ended:
            self.rows[-1] = self.rows[-1]._replace(alert=max(self.rows[-1].alert, alert.level, key=LEVELS.index))
            self._worst = alert.level
        else:
            self._worst = max(self._worst, alert.level, key=LEVELS.index)
