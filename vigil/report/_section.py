"""A report's charts of one drive: an overview on one time axis, and close-ups of its alerts and misses.

Each sound has a close-up, and so has each marked closure of 3 s or more. The drive's `AlertTally` decides which were
right. A miss says why it was missed, such as bad signal, a check that was taken as answered, an alert that was already
standing, or too low a probability. A drive gets up to 200 close-ups, with misses and false alerts chosen first, and the
rest are listed in a table.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple, get_args

import numpy as np

from edge._fit_test.alert_scoring import CAUGHT_WITHIN_SECONDS, LATE_SECONDS, Span
from edge.records import LEVELS, LOUD, SLEEP_SECONDS, Event, Signal
from edge.signal.path import WINDOW_SECONDS
from train.alert_scores import AlertTally
from train.data.labels import Closures, Labels
from vigil.output import clock
from vigil.report import page
from vigil.report._traces import Trace, closed_prob_trace
from vigil.report.chart import Chart, Series
from vigil.report.chart import Span as LaneSpan
from vigil.report.spectrogram import Spectrogram
from vigil.story import Story

CLOSE_UP_KINDS = ("miss", "false alert", "caught", "alert", "needless check", "soft sound")
"""Kinds of close-up, in falling order of priority."""

MAX_CLOSE_UPS, _MAX_EXPANDED, MAX_CHANGES = 200, 8, 500
_SECONDS_BEFORE, _SECONDS_AFTER, _MAX_CLOSE_UP_SECONDS = 5, 10, 45
_CLOSE_UP_WIDTH = 400
"""Width in pixels, which a phone shows without scrolling."""
_SCALES_UV = (50, 100, 200, 300, 500, 1000, 2000, 5000)


class CloseUp(NamedTuple):
    """An alert or a miss at `t` seconds. If it concerns a closure, `until` is the end of that closure."""

    t: float
    kind: str
    description: str
    until: float = 0.0


def find_close_ups(story: Story, tally: AlertTally | None, marked: Sequence[Span], probability: Trace) -> list[CloseUp]:
    """Return a drive's close-ups in order of time.

    `marked` are the labelled closures. Without a `tally`, nothing counts as false or missed.
    """
    missed, sleeps = set(tally.missed if tally else ()), [span for span in marked if span[1] - span[0] >= SLEEP_SECONDS]
    caught = (
        list(zip((span for span in sleeps if span not in missed), tally.closure_delays, strict=True)) if tally else []
    )
    close_ups = [
        CloseUp(start, "caught", f"eyes shut for {end - start:.1f} s, sounded after {delay:.1f} s", end)
        for (start, end), delay in caught
    ]
    for start, end in missed:
        description = (
            _explain_miss(start, end, story, probability)
            if marked
            else f"drowsy for {end - start:.0f} s with no loud alert"
        )
        close_ups.append(CloseUp(start, "miss", description, end if marked else 0.0))
    for close_up in _sound_close_ups(story, sorted(tally.needless) if tally else [], marked):
        if close_up.kind != "alert" or not any(
            start <= close_up.t <= start + delay + 1e-6 for (start, _), delay in caught
        ):
            close_ups.append(close_up)
    return sorted(close_ups)


def _sound_close_ups(story: Story, needless: list[float], marked: Sequence[Span]) -> Iterator[CloseUp]:
    """Yield a close-up of each sound. `needless` holds the sorted times of false alerts and needless checks."""
    sounds = story.totals.sounds
    for sound, following in zip(sounds, [*(later.t for later in sounds[1:]), math.inf], strict=False):
        description, next_needless = f"{sound.kind}, {sound.reason}", needless[bisect_left(needless, sound.t) :][:1]
        if next_needless and next_needless[0] < following:
            t = next_needless[0]
            if t > sound.t:  # A sound that began rightly can turn critical after the eyes opened.
                description += f", which rose from a warning {t - sound.t:.1f} s before"
            yield CloseUp(t, "false alert" if sound.level in LOUD else "needless check", description)
            continue
        labelled = ((start, end, "a marked closure") for start, end in marked)
        reported = ((c.start, c.end, "an unsure closure" if c.unsure else "a closure") for c in story.closures)
        enclosing = (
            span for span in (labelled if marked else reported) if span[0] <= sound.t <= span[1] + LATE_SECONDS
        )
        start, end, closure_name = next(enclosing, (0.0, 0.0, ""))
        if closure_name:
            when = f"{sound.t - start:.1f} s into" if sound.t <= end else f"{sound.t - end:.1f} s after"
            description += f", {when} {closure_name} of {end - start:.1f} s"
        yield CloseUp(sound.t, "alert" if sound.level in LOUD else "soft sound", description, end)


def _explain_miss(start: float, end: float, story: Story, probability: Trace) -> str:
    """Return a sentence on why the closure from `start` to `end` seconds got no loud alert in time."""
    first = bisect_left(story.alerts, start, key=lambda alert: alert.t)
    during = story.alerts[first : bisect_right(story.alerts, end, key=lambda alert: alert.t)]
    delay = next((alert.t - start for alert in during if alert.level in LOUD), None)
    outcome = "no loud alert" if delay is None else f"sounded only after {delay:.1f} s"
    standing, deadline = story.alerts[first - 1] if first else None, start + CAUGHT_WITHIN_SECONDS
    probabilities = probability.between(start, deadline).values
    statuses = [status for status in story.statuses if status.t <= deadline]
    if standing and standing.level in LOUD:
        outcome, why = "no alert of its own", "an earlier alert was still standing"
    elif standing and standing.cause == "paused":
        why = "Vigil was paused"
    elif statuses and not statuses[-1].is_usable:
        why = f"the signal was bad ({statuses[-1].reason or statuses[-1].signal})"
    elif len(probabilities) and np.isnan(probabilities).mean() > 0.25:
        why = "bad signal hid the eyelids"
    elif answer := next((alert for alert in during if alert.cause == "answered"), None):
        why = f"a check was taken as answered after {answer.t - start:.1f} s"
    elif not len(probabilities):
        why = "no eyelid tracker followed it" if not len(probability.times) else "the recording ends too soon"
    elif check := next((alert for alert in during if alert.cause == "check" and alert.t <= deadline), None):
        why = f"the probability was only high enough for a check, after {check.t - start:.1f} s"
    else:
        why = f"the probability stayed too low, or rose too late: it reached {np.nanmax(probabilities):.2f} in time"
    return f"eyes shut for {end - start:.1f} s, {outcome}, because {why}"


@dataclass
class DriveSection:
    """The data from which one drive's charts are drawn.

    `tally` scores the drive against its `labels`. Data with no continuous signal have no `eog`.
    """

    story: Story
    eog: Trace | None = None
    spectrogram: Spectrogram | None = None
    labels: Labels | float | None = None
    tally: AlertTally | None = None
    is_logged: bool = False
    """Whether the drive comes from a device's log, which has closures and signal quality, but no signal."""

    def parts(self, estimates: Series, reference: Series | None, name: str) -> list[str]:
        """Return the charts and tables as HTML. `name` labels `estimates`, and `reference` is the labelled PERCLOS."""
        return [self._overview(estimates, reference, name), *self._close_ups(), self._changes_table()]

    def _overview(self, estimates: Series, reference: Series | None, name: str) -> str:
        story, end = self.story, self.eog.times[-1] if self.eog and len(self.eog.times) else 0.0
        chart = Chart(len(estimates), span=(0.0, max(end, len(estimates) * WINDOW_SECONDS)))
        chart.perclos(estimates, reference, (name, "labels"))
        self._draw_eyes(chart, -np.inf, np.inf)
        chart.lane("state", _merge_windows((row.t, row.state, row.state) for row in story.rows))
        keys: dict[str, Sequence[str]] = {"alerts": LEVELS[1:]}
        if self.spectrogram or self.is_logged:
            chart.lane("signal", _merge_windows((row.t, row.signal, row.reason or row.signal) for row in story.rows))
            keys["signal"] = get_args(Signal)
        chart.key(keys)
        if self._label_spans:
            chart.key({"labelled": list(dict.fromkeys(span[2] for span in self._label_spans))})
        if self.spectrogram:
            chart.spectrogram(self.spectrogram.png())
        return f'<div class="overview">{chart.svg("The whole drive: PERCLOS, the eyes, alerts and states")}</div>'

    def _draw_eyes(self, chart: Chart, start: float, end: float) -> None:
        def within(spans: Sequence[LaneSpan]) -> list[LaneSpan]:
            return [span for span in spans if span[0] <= end and span[1] >= start]

        if self._label_spans:
            chart.lane("labelled", within(self._label_spans))
        if self.eog:
            eog = self.eog.between(start, end)
            amplitudes = np.abs(eog.values[np.isfinite(eog.values)])
            peak = np.percentile(amplitudes, 99.5) if len(amplitudes) else 0
            scale = next((uv for uv in _SCALES_UV if uv >= peak), _SCALES_UV[-1])
            chart.trace("vertical EOG, in uV", "eog", eog, (-scale, scale), 90)
        if len(self._probability.times):
            closed_prob = self._probability.between(start, end)
            chart.trace("the tracker's probability that the eyes are shut", "probability", closed_prob, (0, 1), 44)
        if self.spectrogram or self.is_logged:
            chart.lane("closures", within(self._closure_spans))
        chart.lane("alerts", within(self._alert_spans))

    def _close_ups(self) -> list[str]:
        marked = self.labels.marks.closed if isinstance(self.labels, Closures) else []
        if not (close_ups := find_close_ups(self.story, self.tally, marked, self._probability)):
            return [page.paragraph("Nothing sounded.")]
        counts = Counter(close_up.kind for close_up in close_ups)
        parts = [f"<h3>{page.text('Alerts and misses' if self.tally else 'Alerts')}</h3>"]
        parts.append(
            page.paragraph("; ".join(f"{kind.capitalize()}: {counts[kind]}" for kind in CLOSE_UP_KINDS if counts[kind]))
        )
        ranked = sorted(close_ups, key=lambda close_up: CLOSE_UP_KINDS.index(close_up.kind))
        drawn = ranked[:MAX_CLOSE_UPS] if self.eog else []
        parts += [self._close_up(close_up, is_open=close_up in drawn[:_MAX_EXPANDED]) for close_up in sorted(drawn)]
        if rest := sorted(ranked[len(drawn) :]):
            table = page.table(
                ["Time", "Kind", "What"], [(clock(t), kind, description) for t, kind, description, _ in rest]
            )
            is_all = self.is_logged and len(rest) <= MAX_CLOSE_UPS
            parts.append(table if is_all else page.folded(f"With no close-up: {len(rest)}", table))
        return parts

    def _close_up(self, close_up: CloseUp, is_open: bool) -> str:
        start = max(0, round(close_up.t - _SECONDS_BEFORE))
        end = min(
            round(max(close_up.t + _SECONDS_AFTER, close_up.until + _SECONDS_BEFORE)), start + _MAX_CLOSE_UP_SECONDS
        )
        chart = Chart(0, span=(start, end), width=_CLOSE_UP_WIDTH)
        self._draw_eyes(chart, start, end)
        chart.mark(close_up.t)
        title = f"{clock(close_up.t)} <b>{close_up.kind.capitalize()}</b>: {page.text(close_up.description)}"
        return (
            f'<details class="moment" data-kind="{close_up.kind}"{" open" * is_open}><summary>{title}</summary>'
            f"{chart.svg(f'{end - start} s around {clock(close_up.t)}')}</details>"
        )

    def _changes_table(self) -> str:
        """Return a folded table of the alerts, signal changes and closures that the lanes show by colour."""
        story = self.story
        rows = [(alert.t, f"alert {alert.level}", alert.reason) for alert in story.alerts]
        rows += [(status.t, f"signal {status.signal}", status.reason or "") for status in story.statuses]
        rows += [
            (closure.start, "closure", _describe_duration(closure)) for closure in story.closures if closure.tracked
        ]
        listed = [(clock(t), *rest) for t, *rest in sorted(rows)[:MAX_CHANGES]]
        title = f"Changes of alert and signal: {len(rows)}" + f", the first {MAX_CHANGES}" * (len(rows) > len(listed))
        return page.folded(title, page.table(["Time", "Change", "Reason"], listed)) if rows else ""

    @cached_property
    def _probability(self) -> Trace:
        return closed_prob_trace(self.story.shut_traces)

    @cached_property
    def _closure_spans(self) -> list[LaneSpan]:
        return [
            (e.start, e.end, "unsure-closure" if e.unsure else "closure", _describe_duration(e))
            for e in self.story.closures
        ]

    @cached_property
    def _alert_spans(self) -> list[LaneSpan]:
        """Bars of the alerts' lane. The most urgent come last, so that they are drawn on top."""
        alerts = self.story.alerts
        spans = zip(alerts, [*(alert.t for alert in alerts[1:]), np.inf], strict=False)
        ordered = sorted(spans, key=lambda pair: LEVELS.index(pair[0].level))
        return [(a.t, until, a.level, f"{a.level}: {a.reason}") for a, until in ordered if a.level != "none"]

    @cached_property
    def _label_spans(self) -> list[LaneSpan]:
        """Bars of the labels' lane. Misses come last, so that no other bar hides one in a long drive."""
        if not isinstance(self.labels, Closures):
            return []
        spans = [(start, end, "unsure", "unsure") for start, end in self.labels.marks.unsure]
        missed = set(self.tally.missed) if self.tally else set()
        for start, end in self.labels.marks.closed:
            outcome = "missed" if (start, end) in missed else "caught" if end - start >= SLEEP_SECONDS else "short"
            kind = outcome if self.tally else "shut"
            spans.append((start, end, kind, f"shut for {end - start:.1f} s" + f", {kind}" * bool(self.tally)))
        return sorted(spans, key=lambda span: span[2] == "missed")


def _describe_duration(closure: Event) -> str:
    """Describe a closure's duration, which is only a lower bound until its reopening has been seen."""
    length = f"{'' if closure.kind == 'reopening' else 'at least '}{closure.end - closure.start:.1f} s"
    return f"unsure: the eyes may have been shut for {length}" if closure.unsure else f"eyes shut for {length}"


def _merge_windows(windows: Iterator[tuple[float, str, str]]) -> list[LaneSpan]:
    """Merge consecutive windows (end, class, title) of equal class and title. Good ones come first, to lie beneath."""
    spans = []
    for (kind, title, _), run in groupby(enumerate(windows), lambda w: (*w[1][1:], w[1][0] / WINDOW_SECONDS - w[0])):
        ends = [window[0] for _, window in run]
        spans.append((ends[0] - WINDOW_SECONDS, ends[-1], kind, title))
    return sorted(spans, key=lambda span: (span[2] not in ("awake", "ok"), span[2] == "drowsy"))
