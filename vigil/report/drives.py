"""A report's section on one drive.

A row of figures for each of several drives, for the top of a report and for `validate --csv`.

The section of a recording that is scored, with whatever labels it has.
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
from vigil.report._section import MOST_CHANGES as MAX_LISTED
from vigil.report._section import DriveSection
from vigil.report._traces import VerticalEog
from vigil.report.spectrogram import Spectrogram
from vigil.story import Story

__all__ = ["MAX_LISTED", "Watcher", "agreement", "labelled_section"]

_WHOSE = {"Closures": "Closures that Vigil reported"}
"""Beside labels, the summary's plain name would not say whose count it is."""

_HEARD = {
    "closures": "Closures reported",
    "unsure_closures": "Unsure ones",
    "sounded": "Loud alerts",
    "checks": "Checks",
}
_RENAMED = {"closures": "marked_closures", "checks": "checks_while_awake"}
"""Those of a tally's figures that are not the summary's of that name."""
_JUDGED = (
    *("rmse", "cor", "false_alerts", "awake_hours", "checks"),
    *("closures", "closures_caught", "closure_delay", "episodes", "episodes_caught"),
)

log = logging.getLogger(__name__)


class DrawnDrive:
    """What a report draws of a recording. Read that from `chunks`, and call this with each window."""

    def __init__(self, recording: Recording) -> None:
        montage, self._timed = recording.electrodes.montage, Stopwatch(recording)
        self.spectrogram = Spectrogram(recording.rate, montage.forehead)
        self.eog = VerticalEog(recording.rate, montage)
        self.warnings: list[str] = []

    def __call__(self, window: Window, _inputs: np.ndarray | None) -> None:
        self.spectrogram.add(window)

    @property
    def seconds(self) -> float:
        """How much has been read."""
        return self._timed.seconds

    def chunks(self) -> Iterator[Chunk]:
        for chunk in self._timed.recording.chunks:
            self.eog.push(chunk)
            yield chunk

    def section(self, name: str, story: Story, labels: Labels | float | None = None) -> str:
        """With any `labels` that fit the drive, or one PERCLOS for all of it."""
        recording, tally = self._timed.recording, None if labels is None else tally_story(story, labels)
        summary = summary_in_words(story.totals.record(self._length(story)))
        facts = [(_WHOSE.get(name, name), reading) for name, reading in summary]
        facts.append(("Labels", _labels_in_words(labels)))
        # The summary has said how much was monitored.
        facts += (
            [fact for fact in describe_alert_scores(tally.figures()) if fact[0] != "Windows monitored"] if tally else []
        )
        shown = DriveSection(story, self.eog.trace() if self.seconds else None, self.spectrogram, labels, tally)
        estimates = [row.perclos for row in story.rows]
        reference = None if labels is None else labels_by_window(labels, len(estimates)).tolist()
        parts = [
            page.paragraph(f"{recording.electrodes}, {recording.rate:g} Hz."),
            *(page.paragraph(warning, "error") for warning in (*recording.warnings, *self.warnings)),
            page.facts(facts),
            *shown.parts(estimates, reference, "Vigil's estimate"),
        ]
        return page.section(name, parts)

    def _length(self, story: Story) -> float:
        """In seconds, also for a caller who read the recording without `chunks`."""
        return self.seconds or story.rows[-1].t


class Watcher(DrawnDrive):
    """A pipeline's `watch`, which also `runs` each of the bundle's graphs. `labels` is a table of them."""

    def __init__(self, bundle: Bundle, recording: Recording, providers: Sequence[str], labels: Path | None) -> None:
        super().__init__(recording)
        self._labels = read_table(labels) if labels else None
        self.runs = GraphRuns(bundle, providers)

    def __call__(self, window: Window, inputs: np.ndarray | None) -> None:
        super().__call__(window, inputs)
        self.runs.push(inputs)

    def section(self, name: str, story: Story, labels: Labels | float | None = None) -> str:
        """`labels` that fit the drive take the place of any table."""
        if labels is None and self._labels:
            labels = fit(self._labels, self._length(story))
        return super().section(name, story, labels)


def logged_section(name: str, about: str, story: Story) -> str:
    """The section on a drive that is known only from a device's log."""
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
    """RMSE and COR over the windows that have both."""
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
    """`predicted` (n,) goes with the drive's labels, and is called `name`. Signal is shown where there is any.

    With `settings`, a recording is shown as a device would give it, judged by the `labels_for` a drive of its length.
    """
    if settings and recording:
        drawn, story = DrawnDrive(recording), Story()
        for record in Pipeline(settings, recording.rate, recording.electrodes, drawn).play(
            drawn.chunks(), recording.actions
        ):
            story.add(record)
        return drawn.section(drive.name, story, labels_for(drawn.seconds) or float(drive.labels[0]))
    values, story = dict(zip(drive.index.tolist(), predicted.tolist(), strict=True)), Story()
    signal = DrawnDrive(recording) if recording else None
    for record in replay(_records_with(values, recording, signal), settings.alerts if settings else None):
        story.add(record)
    shown = (
        DriveSection(story, signal.eog.trace(), signal.spectrogram, labels_for(signal.seconds))
        if signal
        else DriveSection(story)
    )
    return section_of(drive, predicted, name, shown)


def section_of(drive: Drive, predicted: np.ndarray, name: str, shown: DriveSection) -> str:
    windows = shown.spectrogram.windows if shown.spectrogram else int(drive.index[-1]) + 1
    estimates, perclos = np.full((2, windows), np.nan)
    estimates[drive.index], perclos[drive.index] = predicted, drive.labels
    error, correlation = agreement(perclos, estimates)
    about = f"Subject {drive.subject}. RMSE {error:.3f}" + ("." if correlation is None else f", COR {correlation:.3f}.")
    return page.section(drive.name, [page.paragraph(about), *shown.parts(estimates.tolist(), perclos.tolist(), name)])


def _records_with(values: dict[int, float], recording: Recording | None, signal: DrawnDrive | None) -> Iterator[Record]:
    """A drive's, with those estimates by their window's index."""
    if not recording or not signal:
        yield from (Estimate((index + 1) * WINDOW_SECONDS, value) for index, value in values.items())
        return
    path = SignalPath(recording.rate, recording.electrodes, [])
    for item in (item for chunk in signal.chunks() for item in path.push(*chunk)):
        if not isinstance(item, Window):
            yield item
            continue
        signal(item, None)
        if (index := round(item.t / WINDOW_SECONDS) - 1) in values or item.reason:
            yield Estimate(item.t, values.get(index), item.reason)


class DriveRow(NamedTuple):
    """A drive, under the title of its section. Without labels it has no `tally`."""

    name: str
    story: Story
    tally: AlertTally | None


def drive_figures(story: Story, tally: AlertTally | None) -> dict[str, Any]:
    """What Vigil reported, and then how that compares with the labels, or None for each of those figures."""
    summary, judged = story.totals.record(story.end), tally.figures() if tally else {}
    heard = {name: summary[name] for name in ("seconds", "monitored", *_HEARD)}
    return heard | {_RENAMED.get(name, name): judged.get(name) for name in _JUDGED}


def overview(drives: Sequence[DriveRow]) -> str:
    """A section with their table, its totals, and a link to each drive's own."""
    rows = [drive_figures(drive.story, drive.tally) for drive in drives]
    tallies = [drive.tally for drive in drives if drive.tally]
    totals = drive_figures(Story(), sum(tallies, AlertTally()) if tallies else None)
    totals |= {name: sum(row[name] for row in rows) for name in ("seconds", *_HEARD)}
    totals["monitored"] = sum(row["monitored"] * row["seconds"] for row in rows) / (totals["seconds"] or 1)
    header = ["Drive", "Length", "Monitored", *_HEARD.values()]
    header += ["Caught, of those marked", "False alerts", "RMSE", "COR"] if tallies else []
    names = [*(page.Link(drive.name) for drive in drives), "All"]
    cells = [[name, *_cells(row)][: len(header)] for name, row in zip(names, [*rows, totals], strict=True)]
    return page.section("The drives", [page.table(header, cells)])


def _cells(row: dict[str, Any]) -> list[object]:
    heard = [clock(row["seconds"]), f"{row['monitored']:.0%}", *(row[name] for name in _HEARD)]
    if row["false_alerts"] is None:
        return [*heard, "no labels", "", "", ""]
    caught = f"{row['closures_caught'] + row['episodes_caught']} of {row['marked_closures'] + row['episodes']}"
    return [*heard, caught, row["false_alerts"], *("" if row[k] is None else f"{row[k]:.3f}" for k in ("rmse", "cor"))]


class ScoredDrive:
    """A `table` of labels must fit. The recording's own marks were not asked for, so bad ones are only left out."""

    def __init__(self, recording: Recording, path: Path, table: Path | None, options: ReadOptions) -> None:
        self.watcher = DrawnDrive(recording)
        self._path, self._table, self._found = path, table, None
        with self._forgiving():
            self._found = find_labels(path, table, options)

    def section(self, story: Story) -> tuple[str, AlertTally | None]:
        """Also gives the drive's figures against any labels."""
        labels = None
        with self._forgiving():
            labels = self._found and fit(self._found, self.watcher.seconds)
        return self.watcher.section(str(self._path), story, labels), tally_story(story, labels) if labels else None

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._table:
                raise
            log.warning("The report shows no labels: %s", error)
