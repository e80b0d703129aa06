"""One drive on one time axis, and then close-ups of its alerts and misses.

Each time that Vigil sounded, and each time that it should have. Which were right is the tally's to say.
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
from vigil.report._traces import Trace, probability_of
from vigil.report.chart import Chart, Series
from vigil.report.chart import Span as LaneSpan
from vigil.report.spectrogram import Spectrogram
from vigil.story import Story

KINDS = ("miss", "false alert", "caught", "alert", "needless check", "soft sound")
"""From the most worth a look to the least."""

MOST_CLOSE_UPS, _MOST_OPEN, MOST_CHANGES = 200, 8, 500
_BEFORE, _AFTER, _LONGEST = 5, 10, 45
_CLOSE_UP_WIDTH = 400
"""A phone shows all of that without scrolling."""
_SCALES_UV = (50, 100, 200, 300, 500, 1000, 2000, 5000)


class CloseUp(NamedTuple):
    """Something at `t` seconds. One that is about a closure lasts `until` its end."""

    t: float
    kind: str
    words: str
    until: float = 0.0


def find_close_ups(story: Story, tally: AlertTally | None, marked: Sequence[Span], probability: Trace) -> list[CloseUp]:
    """In order of time. `marked` are the labels' closures. Without a `tally`, none is false or missed."""
    missed, sleeps = set(tally.missed if tally else ()), [span for span in marked if span[1] - span[0] >= SLEEP_SECONDS]
    caught = (
        list(zip((span for span in sleeps if span not in missed), tally.closure_delays, strict=True)) if tally else []
    )
    moments = [
        CloseUp(start, "caught", f"eyes shut for {end - start:.1f} s, sounded after {delay:.1f} s", end)
        for (start, end), delay in caught
    ]
    for start, end in missed:
        words = (
            _missed_closure(start, end, story, probability)
            if marked
            else f"drowsy for {end - start:.0f} s with no loud alert"
        )
        moments.append(CloseUp(start, "miss", words, end if marked else 0.0))
    for moment in _sounds(story, sorted(tally.needless) if tally else [], marked):
        if moment.kind != "alert" or not any(start <= moment.t <= start + delay + 1e-6 for (start, _), delay in caught):
            moments.append(moment)
    return sorted(moments)


def _sounds(story: Story, needless: list[float], marked: Sequence[Span]) -> Iterator[CloseUp]:
    sounds = story.totals.sounds
    for sound, following in zip(sounds, [*(later.t for later in sounds[1:]), math.inf], strict=False):
        words, blamed = f"{sound.kind}, {sound.reason}", needless[bisect_left(needless, sound.t) :][:1]
        if blamed and blamed[0] < following:  # A sound that began rightly can turn critical after the eyes opened.
            risen = f", which rose from a warning {blamed[0] - sound.t:.1f} s before" * (blamed[0] > sound.t)
            yield CloseUp(blamed[0], "false alert" if sound.level in LOUD else "needless check", words + risen)
            continue
        spans = ((start, end, "a marked closure") for start, end in marked)
        own = ((c.start, c.end, "an unsure closure" if c.unsure else "a closure") for c in story.closures)
        around = (span for span in (spans if marked else own) if span[0] <= sound.t <= span[1] + LATE_SECONDS)
        start, end, which = next(around, (0.0, 0.0, ""))
        words += f", {sound.t - start:.1f} s into {which} of {end - start:.1f} s" * bool(which)
        yield CloseUp(sound.t, "alert" if sound.level in LOUD else "soft sound", words, end)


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


@dataclass
class DriveSection:
    """What is known of a drive. The `tally` is against its `labels`. Data with no continuous signal have no `eog`."""

    story: Story
    eog: Trace | None = None
    spectrogram: Spectrogram | None = None
    labels: Labels | float | None = None
    tally: AlertTally | None = None
    is_logged: bool = False
    """A device's log has closures and the signal's condition, though no signal."""

    def parts(self, estimates: Series, reference: Series | None, name: str) -> list[str]:
        """As HTML. `name` is that of the `estimates`, and `reference` is the labels' PERCLOS."""
        return [self._overview(estimates, reference, name), *self._moments(), self._changes()]

    def _overview(self, estimates: Series, reference: Series | None, name: str) -> str:
        story, end = self.story, self.eog.times[-1] if self.eog and len(self.eog.times) else 0.0
        chart = Chart(len(estimates), span=(0.0, max(end, len(estimates) * WINDOW_SECONDS)))
        chart.perclos(estimates, reference, (name, "labels"))
        self._draw_eyes(chart, -np.inf, np.inf)
        chart.lane("state", _runs((row.t, row.state, row.state) for row in story.rows))
        keys: dict[str, Sequence[str]] = {"alerts": LEVELS[1:]}
        if self.spectrogram or self.is_logged:
            chart.lane("signal", _runs((row.t, row.signal, row.reason or row.signal) for row in story.rows))
            keys["signal"] = get_args(Signal)
        chart.key(keys)
        if self._labelled:
            chart.key({"labelled": list(dict.fromkeys(span[2] for span in self._labelled))})
        if self.spectrogram:
            chart.spectrogram(self.spectrogram.png())
        return f'<div class="overview">{chart.svg("The whole drive: PERCLOS, the eyes, alerts and states")}</div>'

    def _draw_eyes(self, chart: Chart, start: float, end: float) -> None:
        def within(spans: Sequence[LaneSpan]) -> list[LaneSpan]:
            return [span for span in spans if span[0] <= end and span[1] >= start]

        if self._labelled:
            chart.lane("labelled", within(self._labelled))
        if self.eog:
            eog = self.eog.between(start, end)
            sizes = np.abs(eog.values[np.isfinite(eog.values)])
            usual = np.percentile(sizes, 99.5) if len(sizes) else 0
            scale = next((uv for uv in _SCALES_UV if uv >= usual), _SCALES_UV[-1])
            chart.trace("vertical EOG, in uV", "eog", eog, (-scale, scale), 90)
        if len(self._probability.times):
            shut = self._probability.between(start, end)
            chart.trace("the tracker's probability that the eyes are shut", "probability", shut, (0, 1), 44)
        if self.spectrogram or self.is_logged:
            chart.lane("closures", within(self._closures))
        chart.lane("alerts", within(self._alerts))

    def _moments(self) -> list[str]:
        marked = self.labels.marks.closed if isinstance(self.labels, Closures) else []
        if not (moments := find_close_ups(self.story, self.tally, marked, self._probability)):
            return [page.paragraph("Nothing sounded.")]
        counts = Counter(moment.kind for moment in moments)
        parts = [f"<h3>{page.text('Alerts and misses' if self.tally else 'Alerts')}</h3>"]
        parts.append(
            page.paragraph("; ".join(f"{kind.capitalize()}: {counts[kind]}" for kind in KINDS if counts[kind]))
        )
        ranked = sorted(moments, key=lambda moment: KINDS.index(moment.kind))
        drawn = ranked[:MOST_CLOSE_UPS] if self.eog else []
        parts += [self._close_up(moment, is_open=moment in drawn[:_MOST_OPEN]) for moment in sorted(drawn)]
        if rest := sorted(ranked[len(drawn) :]):
            table = page.table(["Time", "Kind", "What"], [(clock(t), kind, words) for t, kind, words, _ in rest])
            is_all = self.is_logged and len(rest) <= MOST_CLOSE_UPS
            parts.append(table if is_all else page.folded(f"With no close-up: {len(rest)}", table))
        return parts

    def _close_up(self, moment: CloseUp, is_open: bool) -> str:
        start = max(0, round(moment.t - _BEFORE))
        end = min(round(max(moment.t + _AFTER, moment.until + _BEFORE)), start + _LONGEST)
        chart = Chart(0, span=(start, end), width=_CLOSE_UP_WIDTH)
        self._draw_eyes(chart, start, end)
        chart.mark(moment.t)
        title = f"{clock(moment.t)} <b>{moment.kind.capitalize()}</b>: {page.text(moment.words)}"
        return (
            f'<details class="moment" data-kind="{moment.kind}"{" open" * is_open}><summary>{title}</summary>'
            f"{chart.svg(f'{end - start} s around {clock(moment.t)}')}</details>"
        )

    def _changes(self) -> str:
        """What the lanes show by colour, in words."""
        story = self.story
        rows = [(alert.t, f"alert {alert.level}", alert.reason) for alert in story.alerts]
        rows += [(status.t, f"signal {status.signal}", status.reason or "") for status in story.statuses]
        rows += [(closure.start, "closure", _length(closure)) for closure in story.closures if closure.tracked]
        listed = [(clock(t), *rest) for t, *rest in sorted(rows)[:MOST_CHANGES]]
        title = f"Changes of alert and signal: {len(rows)}" + f", the first {MOST_CHANGES}" * (len(rows) > len(listed))
        return page.folded(title, page.table(["Time", "Change", "Reason"], listed)) if rows else ""

    @cached_property
    def _probability(self) -> Trace:
        return probability_of(self.story.shut_traces)

    @cached_property
    def _closures(self) -> list[LaneSpan]:
        return [(e.start, e.end, "unsure-closure" if e.unsure else "closure", _length(e)) for e in self.story.closures]

    @cached_property
    def _alerts(self) -> list[LaneSpan]:
        """The most urgent are drawn last, so on top."""
        alerts = self.story.alerts
        spans = zip(alerts, [*(alert.t for alert in alerts[1:]), np.inf], strict=False)
        ordered = sorted(spans, key=lambda pair: LEVELS.index(pair[0].level))
        return [(a.t, until, a.level, f"{a.level}: {a.reason}") for a, until in ordered if a.level != "none"]

    @cached_property
    def _labelled(self) -> list[LaneSpan]:
        """Misses are drawn last, so that a long drive hides none."""
        if not isinstance(self.labels, Closures):
            return []
        spans = [(start, end, "unsure", "unsure") for start, end in self.labels.marks.unsure]
        missed = set(self.tally.missed) if self.tally else set()
        for start, end in self.labels.marks.closed:
            judged = "missed" if (start, end) in missed else "caught" if end - start >= SLEEP_SECONDS else "short"
            kind = judged if self.tally else "shut"
            spans.append((start, end, kind, f"shut for {end - start:.1f} s" + f", {kind}" * bool(self.tally)))
        return sorted(spans, key=lambda span: span[2] == "missed")


def _length(closure: Event) -> str:
    """Only a reopening knows how long the eyes were shut."""
    length = f"{'' if closure.kind == 'reopening' else 'at least '}{closure.end - closure.start:.1f} s"
    return f"unsure: the eyes may have been shut for {length}" if closure.unsure else f"eyes shut for {length}"


def _runs(windows: Iterator[tuple[float, str, str]]) -> list[LaneSpan]:
    """Joins windows (end, class, title) that follow each other and are alike. The good are drawn first, so beneath."""
    spans = []
    for (kind, title, _), alike in groupby(enumerate(windows), lambda w: (*w[1][1:], w[1][0] / WINDOW_SECONDS - w[0])):
        ends = [window[0] for _, window in alike]
        spans.append((ends[0] - WINDOW_SECONDS, ends[-1], kind, title))
    return sorted(spans, key=lambda span: (span[2] not in ("awake", "ok"), span[2] == "drowsy"))
