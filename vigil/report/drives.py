"""A report's section on one drive."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import get_args

import numpy as np

from edge.bundle import Bundle
from edge.metrics import cor, rmse
from edge.pipeline import Pipeline, PipelineSettings, replay
from edge.recordings.recording import Recording
from edge.records import LEVELS, Estimate, Event, Record, Signal
from edge.signal.path import WINDOW_SECONDS, SignalPath, Window
from edge.validation import GraphRuns
from train.data._labels.kinds import Labels
from train.data.drive import Drive
from train.data.labels import perclos_of
from vigil.output import clock
from vigil.report import page
from vigil.report.chart import Chart, Series, Span
from vigil.report.spectrogram import Spectrogram
from vigil.story import Story

MAX_LISTED = 500


class Watcher:
    """A pipeline's `watch`. The reference is a file of `labels`, or else the bundle's first graph, which is float."""

    def __init__(self, bundle: Bundle, recording: Recording, providers: Sequence[str], labels: Path | None) -> None:
        self._labels = perclos_of(labels) if labels else None
        self._about = f"{recording.electrodes}, {recording.rate:g} Hz."
        self._spectrogram = Spectrogram(recording.rate, recording.electrodes.montage.forehead)
        self.runs = GraphRuns(bundle, providers)

    def __call__(self, window: Window, inputs: np.ndarray | None) -> None:
        self._spectrogram.add(window)
        self.runs.push(inputs)

    def section(self, name: str, story: Story, labels: Labels | None = None) -> str:
        outputs = self.runs.outputs()
        against, reference = next(iter(outputs.items()))
        if by_window := labels.by_window if labels else self._labels:
            against, reference = "labels", by_window(len(story.rows))
        estimates = np.array([row.perclos for row in story.rows], dtype=float)
        rows = [[graph, *agreement(reference, y)] for graph, y in {"estimate": estimates, **outputs}.items()]
        parts = [
            page.paragraph(self._about),
            page.paragraph(f"{story.summary()}."),
            _chart(
                story, estimates.tolist(), reference.tolist(), ("estimate", f"reference: {against}"), self._spectrogram
            ),
            page.table(["On this recording", f"RMSE against {against}", "COR"], [r for r in rows if r[0] != against]),
            page.paragraph(
                "The estimate is its graph's output, raised to the share of time that the eyes were seen shut."
            ),
            _changes(story),
        ]
        return page.section(name, parts)


def agreement(reference: np.ndarray, values: np.ndarray) -> tuple[float | None, float | None]:
    """RMSE and COR over the windows that have both."""
    both = np.isfinite(reference) & np.isfinite(values)
    return (rmse(reference[both], values[both]), cor(reference[both], values[both])) if both.any() else (None, None)


def labelled_section(
    drive: Drive,
    predicted: np.ndarray,
    name: str,
    recording: Recording | None,
    settings: PipelineSettings | None = None,
) -> str:
    """`predicted` (n,) goes with the drive's labels, and is called `name`. Signal is shown where there is any.

    With `settings`, the states and alerts are those that a device would give.
    """
    values = dict(zip(drive.index.tolist(), predicted.tolist(), strict=True))
    spectrogram = Spectrogram(recording.rate, recording.electrodes.montage.forehead) if recording else None

    def records() -> Iterator[Record]:
        if not recording or not spectrogram:
            yield from (Estimate((index + 1) * WINDOW_SECONDS, value) for index, value in values.items())
            return
        path = SignalPath(recording.rate, recording.electrodes, [])
        for item in (item for chunk in recording.chunks for item in path.push(*chunk)):
            if not isinstance(item, Window):
                yield item
                continue
            index = round(item.t / WINDOW_SECONDS) - 1
            spectrogram.add(item)
            if item.reason or index in values:
                yield Estimate(item.t, values.get(index), item.reason)

    story = Story()
    if settings and recording and (shown := spectrogram):
        pipeline = Pipeline(settings, recording.rate, recording.electrodes, lambda window, _: shown.add(window))
        heard = [record for chunk in recording.chunks for record in pipeline.push(*chunk)]
    else:
        heard = replay(records(), settings.alerts if settings else None)
    for record in heard:
        story.add(record)
    windows = spectrogram.windows if spectrogram else int(drive.index[-1]) + 1
    estimates, labels = np.full((2, windows), np.nan)
    estimates[drive.index], labels[drive.index] = predicted, drive.labels
    error, correlation = agreement(labels, estimates)
    about = f"Subject {drive.subject}. RMSE {error:.3f}" + ("." if correlation is None else f", COR {correlation:.3f}.")
    chart = _chart(story, estimates.tolist(), labels.tolist(), (name, "reference: labels"), spectrogram)
    return page.section(drive.name, [page.paragraph(about), chart, _changes(story)])


def _chart(
    story: Story, estimates: Series, reference: Series, names: tuple[str, str], spectrogram: Spectrogram | None
) -> str:
    chart, end = Chart(len(estimates)), len(estimates) * WINDOW_SECONDS
    chart.perclos(estimates, reference, names)
    chart.lane("state", _runs((row.t, row.state, row.state) for row in story.rows))
    ends = [*(alert.t for alert in story.alerts[1:]), end]
    alerts = sorted(zip(story.alerts, ends, strict=False), key=lambda pair: LEVELS.index(pair[0].level))
    chart.lane("alerts", ((a.t, until, a.level, f"{a.level}: {a.reason}") for a, until in alerts if a.level != "none"))
    if spectrogram:
        chart.lane("closures", ((event.start, event.end, "closure", _length(event)) for event in story.closures))
        chart.lane("signal", _runs((row.t, row.signal, row.reason or row.signal) for row in story.rows))
    chart.key({"alerts": LEVELS[1:]} | ({"signal": get_args(Signal)} if spectrogram else {}))
    if spectrogram:
        chart.spectrogram(spectrogram.png())
    return chart.svg("PERCLOS over time, with states and alerts")


def _length(closure: Event) -> str:
    """Only a reopening knows how long the eyes were shut."""
    return f"eyes shut for {'' if closure.kind == 'reopening' else 'at least '}{closure.end - closure.start:.1f} s"


def _runs(windows: Iterator[tuple[float, str, str]]) -> list[Span]:
    """Joins windows (end, class, title) that follow each other and are alike. The good are drawn first, so beneath."""
    spans = []
    for (kind, title, _), alike in groupby(enumerate(windows), lambda w: (*w[1][1:], w[1][0] / WINDOW_SECONDS - w[0])):
        ends = [window[0] for _, window in alike]
        spans.append((ends[0] - WINDOW_SECONDS, ends[-1], kind, title))
    return sorted(spans, key=lambda span: (span[2] not in ("awake", "ok"), span[2] == "drowsy"))


def _changes(story: Story) -> str:
    """What the lanes show by colour, in words."""
    rows = [(alert.t, f"alert {alert.level}", alert.reason) for alert in story.alerts]
    rows += [(status.t, f"signal {status.signal}", status.reason or "") for status in story.statuses]
    rows += [(closure.start, "closure", _length(closure)) for closure in story.closures if closure.tracked]
    listed = [(clock(t), *rest) for t, *rest in sorted(rows)[:MAX_LISTED]]
    title = f"Alerts and changes of signal: {len(rows)}" + (f", the first {MAX_LISTED}" if rows[MAX_LISTED:] else "")
    return page.folded(title, page.table(["Time", "Change", "Reason"], listed)) if rows else ""
