"""The shipped bundle on real closures after a high-pass filter, such as researchers apply before they share data."""

from dataclasses import replace
from pathlib import Path

from mne.filter import filter_data

from benchmarks.accuracy.common import labelled_spans, load, table
from edge._fit_test.alert_scoring import AlertTimeline
from edge.records import LOUD, SLEEP_SECONDS

CUTOFFS_HZ = (0, 0.1, 0.3, 0.5, 1)
WITHIN_SECONDS = 3.5
_SETS = {"Real dozes": "closings/doze-*.edf", "Cued closures": "closings/cued-*.edf"}


def sections(data: Path) -> dict[str, str]:
    rows = [
        [name, *(_count_caught(sorted(data.glob(files)), hz) for hz in CUTOFFS_HZ)] for name, files in _SETS.items()
    ]
    return {"filtered": table(["Loud within 3.5 s", *(f"{hz:g} Hz" if hz else "None" for hz in CUTOFFS_HZ)], rows)}


def _count_caught(paths: list[Path], cutoff_hz: float) -> str:
    """Format how many long closures get a loud alert in time, after a high-pass at `cutoff_hz` (0 for none)."""
    caught = []
    for path in paths:
        signal = load(path)
        samples = (
            filter_data(signal.samples, signal.rate, cutoff_hz, None, verbose="error") if cutoff_hz else signal.samples
        )
        timeline = AlertTimeline(replace(signal, samples=samples).records())
        for start, end in labelled_spans(path):
            if end - start >= SLEEP_SECONDS:
                levels = [alert.level for alert in timeline.alerts if start <= alert.t <= start + WITHIN_SECONDS]
                caught.append(any(level in LOUD for level in levels))
    return f"{sum(caught)} of {len(caught)}"
