"""One drive on one time axis, and then close-ups of its alerts and misses."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import get_args

import numpy as np

from edge.records import LEVELS, SLEEP_SECONDS, Event, Signal
from edge.signal.path import WINDOW_SECONDS
from train.alert_scores import AlertTally
from train.data.labels import Closures, Labels
from vigil.output import clock
from vigil.report import page
from vigil.report._drive.moments import KINDS, Moment, moments_of
from vigil.report._drive.traces import Trace, probability_of
from vigil.report.chart import Chart, Series, Span
from vigil.report.spectrogram import Spectrogram
from vigil.story import Story

MOST_CLOSE_UPS, _MOST_OPEN, MOST_CHANGES = 200, 8, 500
_BEFORE, _AFTER, _LONGEST = 5, 10, 45
_CLOSE_UP_WIDTH = 400
"""A phone shows all of that without scrolling."""
_SCALES_UV = (50, 100, 200, 300, 500, 1000, 2000, 5000)


@dataclass
class Shown:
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
        def within(spans: Sequence[Span]) -> list[Span]:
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
        if not (moments := moments_of(self.story, self.tally, marked, self._probability)):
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

    def _close_up(self, moment: Moment, is_open: bool) -> str:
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
    def _closures(self) -> list[Span]:
        return [(e.start, e.end, "unsure-closure" if e.unsure else "closure", _length(e)) for e in self.story.closures]

    @cached_property
    def _alerts(self) -> list[Span]:
        """The most urgent are drawn last, so on top."""
        alerts = self.story.alerts
        spans = zip(alerts, [*(alert.t for alert in alerts[1:]), np.inf], strict=False)
        ordered = sorted(spans, key=lambda pair: LEVELS.index(pair[0].level))
        return [(a.t, until, a.level, f"{a.level}: {a.reason}") for a, until in ordered if a.level != "none"]

    @cached_property
    def _labelled(self) -> list[Span]:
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


def _runs(windows: Iterator[tuple[float, str, str]]) -> list[Span]:
    """Joins windows (end, class, title) that follow each other and are alike. The good are drawn first, so beneath."""
    spans = []
    for (kind, title, _), alike in groupby(enumerate(windows), lambda w: (*w[1][1:], w[1][0] / WINDOW_SECONDS - w[0])):
        ends = [window[0] for _, window in alike]
        spans.append((ends[0] - WINDOW_SECONDS, ends[-1], kind, title))
    return sorted(spans, key=lambda span: (span[2] not in ("awake", "ok"), span[2] == "drowsy"))
