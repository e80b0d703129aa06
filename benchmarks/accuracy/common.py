"""Helpers that the benchmarks share: recordings in memory, their labels, and Markdown tables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import edfio
import numpy as np

from edge.alerts import AlertSettings
from edge.bundle import Bundle, read_bundle
from edge.pipeline import Pipeline, PipelineSettings
from edge.profile import Profile
from edge.recordings.reader import open_recording
from edge.records import Alert, Estimate, Event, Record
from edge.signal.montage import Electrodes
from edge.signal.path import SignalPath, Window


@dataclass(frozen=True)
class Signal:
    """A whole recording in memory, with `samples` (channels, n) in uV at `rate` Hz."""

    samples: np.ndarray
    rate: float
    electrodes: Electrodes

    @property
    def seconds(self) -> float:
        return self.samples.shape[1] / self.rate

    def events(self, kind: str) -> list[Event]:
        items = SignalPath(self.rate, self.electrodes, []).push(self.samples)
        return [item for item in items if isinstance(item, Event) and item.kind == kind]

    def windows(self, columns: Sequence[str] = ()) -> list[Window]:
        items = SignalPath(self.rate, self.electrodes, columns).push(self.samples)
        return [item for item in items if isinstance(item, Window)]

    def followed_by(self, other: "Signal") -> "Signal":
        """Return this signal with `other` appended, shifted to the same level so that the join shows no step."""
        join = round(0.1 * self.rate)
        step = self.samples[:, -join:].mean(axis=1) - other.samples[:, :join].mean(axis=1)
        return replace(self, samples=np.hstack([self.samples, other.samples + step[:, None]]))

    def records(
        self, bundle: Bundle | None = None, alerts: AlertSettings | None = None, profile: Profile | None = None
    ) -> list[Record | Alert]:
        """Run the pipeline on the signal and return its records and alerts. The default bundle is the shipped one."""
        settings = PipelineSettings(bundle or read_bundle(), profile=profile, alerts=alerts or AlertSettings())
        return Pipeline(settings, self.rate, self.electrodes).push(self.samples)

    def perclos(self, bundle: Bundle) -> np.ndarray:
        """The int8 model's estimate for each window, and NaN where that is unknown."""
        return np.array(
            [record.perclos for record in self.records(bundle) if isinstance(record, Estimate)], dtype=float
        )


def load(path: Path) -> Signal:
    recording = open_recording(path)
    return Signal(np.hstack([chunk.samples for chunk in recording.chunks]), recording.rate, recording.electrodes)


def labelled_spans(path: Path, unsure: bool = False) -> list[tuple[float, float]]:
    """Return the start and end in seconds of an EDF's annotations: only the "unsure" ones, or else all the others."""
    marks = [mark for mark in edfio.read_edf(path).annotations if (mark.text == "unsure") == unsure]
    return [(mark.onset, mark.onset + (mark.duration or 0)) for mark in marks]


def count_hits(events: Iterable[Event], spans: Sequence[tuple[float, float]], slack: float) -> int:
    """Count the labelled spans that are matched by an event.

    Each labelled span, widened by `slack` seconds, can be claimed once by an event whose middle lies in it.
    """
    claimed: set[int] = set()
    for event in events:
        middle = (event.start + event.end) / 2
        free = [
            i for i, (start, end) in enumerate(spans) if i not in claimed and start - slack <= middle <= end + slack
        ]
        claimed.update(free[:1])
    return len(claimed)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
