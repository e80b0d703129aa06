"""A report's section on each drive, and the table of figures that sums up several drives.

The table's figures are also the rows of `vigil validate --csv`.
"""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge.bundle import Bundle
from edge.errors import InputError
from edge.metrics import cor, rmse
from edge.pipeline import Pipeline, PipelineSettings, replay
from edge.recordings.recording import Chunk, ReadOptions, Recording
from edge.records import Estimate, Record
from edge.signal.path import WINDOW_SECONDS, SignalPath, Window
from edge.validation import GraphRuns
from train.alert_scores import AlertTally
from train.data.drive import Drive
from train.data.labels import Labels, Stopwatch, find_labels, fit, read_table
from vigil._alert_scores import describe_alert_scores, labels_by_window, tally_story
from vigil.output import clock, summary_in_words
from vigil.report import page
from vigil.report._section import MAX_CHANGES as MAX_LISTED
from vigil.report._section import DriveSection
from vigil.report._traces import VerticalEog
from vigil.report.spectrogram import Spectrogram
from vigil.story import Story

__all__ = ["MAX_LISTED", "Watcher", "agreement", "labelled_section"]

_HEADINGS = {"Closures": "Closures that Vigil reported"}
"""Summary headings that are reworded, so that Vigil's count is not taken for that of the labels."""

_COUNT_TITLES = {
    "closures": "Closures reported",
    "unsure_closures": "Unsure ones",
    "sounded": "Loud alerts",
    "checks": "Checks",
}
"""Column titles of the counts that come from a drive's summary."""
_TALLY_RENAMES = {"closures": "marked_closures", "checks": "checks_while_awake"}
"""New names for the figures of a tally that would clash with the summary's."""
_TALLY_FIGURES = (
    *("rmse", "cor", "false_alerts", "awake_hours", "checks"),
    *("closures", "closures_caught", "closure_delay", "episodes", "episodes_caught"),
)

log = logging.getLogger(__name__)


class DriveCollector:
    """Collector of a recording's vertical EOG and spectrogram for a report.

    Read the recording through `chunks`, and call this object with each window.
    """

    def __init__(self, recording: Recording) -> None:
        montage, self._stopwatch = recording.electrodes.montage, Stopwatch(recording)
        self.spectrogram = Spectrogram(recording.rate, montage.forehead)
        self.eog = VerticalEog(recording.rate, montage)
        self.warnings: list[str] = []

    def __call__(self, window: Window, _inputs: np.ndarray | None) -> None:
        self.spectrogram.add(window)

    @property
    def seconds(self) -> float:
        """Length of the signal that has been read so far."""
        return self._stopwatch.seconds

    def chunks(self) -> Iterator[Chunk]:
        for chunk in self._stopwatch.recording.chunks:
            self.eog.push(chunk)
            yield chunk

    def section(self, name: str, story: Story, labels: Labels | float | None = None) -> str:
        """Return the drive's section as HTML. `labels` are aligned with the drive, or are one PERCLOS for all of it."""
        recording, tally = self._stopwatch.recording, None if labels is None else tally_story(story, labels)
        summary = summary_in_words(story.totals.record(self._length(story)))
        facts = [(_HEADINGS.get(name, name), reading) for name, reading in summary]
        facts.append(("Labels", _labels_in_words(labels)))
        # The summary has said how much was monitored.
        facts += (
            [fact for fact in describe_alert_scores(tally.figures()) if fact[0] != "Windows monitored"] if tally else []
        )
        charts = DriveSection(story, self.eog.trace() if self.seconds else None, self.spectrogram, labels, tally)
        estimates = [row.perclos for row in story.rows]
        reference = None if labels is None else labels_by_window(labels, len(estimates)).tolist()
        parts = [
            page.paragraph(f"{recording.electrodes}, {recording.rate:g} Hz."),
            *(page.paragraph(warning, "error") for warning in (*recording.warnings, *self.warnings)),
            page.facts(facts),
            *charts.parts(estimates, reference, "Vigil's estimate"),
        ]
        return page.section(name, parts)

    def _length(self, story: Story) -> float:
        """Return the drive's length in seconds, even if the recording was not read through `chunks`."""
        return self.seconds or story.rows[-1].t


class Watcher(DriveCollector):
    """A pipeline's `watch` that also runs each of the bundle's graphs, in `runs`. `labels` is a table's path."""

    def __init__(self, bundle: Bundle, recording: Recording, providers: Sequence[str], labels: Path | None) -> None:
        super().__init__(recording)
        self._labels = read_table(labels) if labels else None
        self.runs = GraphRuns(bundle, providers)

    def __call__(self, window: Window, inputs: np.ndarray | None) -> None:
        super().__call__(window, inputs)
        self.runs.push(inputs)

    def section(self, name: str, story: Story, labels: Labels | float | None = None) -> str:
        """Return the drive's section as HTML. Any `labels` given here take the place of the table."""
        if labels is None and self._labels:
            labels = fit(self._labels, self._length(story))
        return super().section(name, story, labels)


def logged_section(name: str, about: str, story: Story) -> str:
    """Return the section on a drive that is known only from a device's log."""
    summary = story.totals.record(story.end)
    parts = [page.paragraph(about), page.facts(summary_in_words(summary))]
    estimates: list[float | None] = [None] * max(1, math.ceil(summary["t"] / WINDOW_SECONDS))
    for row in story.rows:
        estimates[max(0, round(row.t / WINDOW_SECONDS) - 1)] = row.perclos
    return page.section(name, [*parts, *DriveSection(story, is_logged=True).parts(estimates, None, "Vigil's estimate")])


def _labels_in_words(labels: Labels | float | None) -> str:
    if labels is None:
        return "none, so nothing here says whether Vigil was right"
    return str(labels) if isinstance(labels, Labels) else f"PERCLOS {labels:g} throughout"


def agreement(reference: np.ndarray, values: np.ndarray) -> tuple[float | None, float | None]:
    """Return the RMSE and COR over the windows where both arrays are finite, or None for both if there are none."""
    both = np.isfinite(reference) & np.isfinite(values)
    return (rmse(reference[both], values[both]), cor(reference[both], values[both])) if both.any() else (None, None)


def labelled_section(
    drive: Drive,
    predicted: np.ndarray,
    name: str,
    recording: Recording | None,
    settings: PipelineSettings | None = None,
    labels_for: Callable[[float], Labels | None] = lambda _: None,
) -> str:
    """Return the section on a labelled drive, with its signal if there is a `recording`.

    `predicted` (n,) matches the drive's labels, and `name` is its legend. With `settings`, the recording is replayed as
    a device would run it, and is scored against `labels_for(seconds)`, the labels for a drive of its length.
    """
    if settings and recording:
        watcher, story = DriveCollector(recording), Story()
        for record in Pipeline(settings, recording.rate, recording.electrodes, watcher).play(
            watcher.chunks(), recording.actions
        ):
            story.add(record)
        return watcher.section(drive.name, story, labels_for(watcher.seconds) or float(drive.labels[0]))
    values, story = dict(zip(drive.index.tolist(), predicted.tolist(), strict=True)), Story()
    collector = DriveCollector(recording) if recording else None
    for record in replay(_records_with_estimates(values, recording, collector), settings.alerts if settings else None):
        story.add(record)
    charts = (
        DriveSection(story, collector.eog.trace(), collector.spectrogram, labels_for(collector.seconds))
        if collector
        else DriveSection(story)
    )
    return prediction_section(drive, predicted, name, charts)


def prediction_section(drive: Drive, predicted: np.ndarray, name: str, charts: DriveSection) -> str:
    """Return the section that plots `predicted` (n,) against a drive's labels, with their RMSE and COR."""
    windows = charts.spectrogram.windows if charts.spectrogram else int(drive.index[-1]) + 1
    estimates, perclos = np.full((2, windows), np.nan)
    estimates[drive.index], perclos[drive.index] = predicted, drive.labels
    error, correlation = agreement(perclos, estimates)
    about = f"Subject {drive.subject}. RMSE {error:.3f}" + ("." if correlation is None else f", COR {correlation:.3f}.")
    return page.section(drive.name, [page.paragraph(about), *charts.parts(estimates.tolist(), perclos.tolist(), name)])


def _records_with_estimates(
    values: dict[int, float], recording: Recording | None, collector: DriveCollector | None
) -> Iterator[Record]:
    """Yield a drive's records, with the estimates taken from `values` by window index."""
    if not recording or not collector:
        yield from (Estimate((index + 1) * WINDOW_SECONDS, value) for index, value in values.items())
        return
    path = SignalPath(recording.rate, recording.electrodes, [])
    for item in (item for chunk in collector.chunks() for item in path.push(*chunk)):
        if not isinstance(item, Window):
            yield item
            continue
        collector(item, None)
        if (index := round(item.t / WINDOW_SECONDS) - 1) in values or item.reason:
            yield Estimate(item.t, values.get(index), item.reason)


class DriveRow(NamedTuple):
    """One drive in the overview table. `name` is its section's title, and `tally` is None without labels."""

    name: str
    story: Story
    tally: AlertTally | None


def drive_figures(story: Story, tally: AlertTally | None) -> dict[str, Any]:
    """Return a drive's summary counts and its scores against the labels. The scores are None without a `tally`."""
    summary, scores = story.totals.record(story.end), tally.figures() if tally else {}
    counts = {name: summary[name] for name in ("seconds", "monitored", *_COUNT_TITLES)}
    return counts | {_TALLY_RENAMES.get(name, name): scores.get(name) for name in _TALLY_FIGURES}


def overview(drives: Sequence[DriveRow]) -> str:
    """Return a section with a table of the drives and their totals. Each row links to its drive's section."""
    rows = [drive_figures(drive.story, drive.tally) for drive in drives]
    tallies = [drive.tally for drive in drives if drive.tally]
    totals = drive_figures(Story(), sum(tallies, AlertTally()) if tallies else None)
    totals |= {name: sum(row[name] for row in rows) for name in ("seconds", *_COUNT_TITLES)}
    totals["monitored"] = sum(row["monitored"] * row["seconds"] for row in rows) / (totals["seconds"] or 1)
    header = ["Drive", "Length", "Monitored", *_COUNT_TITLES.values()]
    header += ["Caught, of those marked", "False alerts", "RMSE", "COR"] if tallies else []
    names = [*(page.Link(drive.name) for drive in drives), "All"]
    cells = [[name, *_cells(row)][: len(header)] for name, row in zip(names, [*rows, totals], strict=True)]
    return page.section("The drives", [page.table(header, cells)])


def _cells(row: dict[str, Any]) -> list[object]:
    counts = [clock(row["seconds"]), f"{row['monitored']:.0%}", *(row[name] for name in _COUNT_TITLES)]
    if row["false_alerts"] is None:
        return [*counts, "no labels", "", "", ""]
    caught = f"{row['closures_caught'] + row['episodes_caught']} of {row['marked_closures'] + row['episodes']}"
    return [*counts, caught, row["false_alerts"], *("" if row[k] is None else f"{row[k]:.3f}" for k in ("rmse", "cor"))]


class ScoredDrive:
    """Builder of the report's section on a recording that `vigil score` scores.

    A `table` of labels must match the recording. The recording's own marks were not asked for, so invalid ones are only
    left out, with a warning.
    """

    def __init__(self, recording: Recording, path: Path, table: Path | None, options: ReadOptions) -> None:
        self.watcher = DriveCollector(recording)
        self._path, self._table, self._unaligned_labels = path, table, None
        with self._skipping_invalid_marks():
            self._unaligned_labels = find_labels(path, table, options)

    def section(self, story: Story) -> tuple[str, AlertTally | None]:
        """Return the section as HTML, and the drive's tally if it has labels."""
        labels = None
        with self._skipping_invalid_marks():
            labels = self._unaligned_labels and fit(self._unaligned_labels, self.watcher.seconds)
        return self.watcher.section(str(self._path), story, labels), tally_story(story, labels) if labels else None

    @contextmanager
    def _skipping_invalid_marks(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._table:
                raise
            log.warning("The report shows no labels: %s", error)
