"""The shipped bundle on real recordings with simulated vibration. This shows a weakness, and measures no accuracy."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt

from benchmarks.accuracy.common import Signal, labelled_spans, load, table
from edge._fit_test.alert_scoring import AlertTimeline
from edge.records import LOUD, SLEEP_SECONDS, Estimate
from edge.signal.path import WINDOW_SECONDS

KINDS = {"The body's bounce": (1, 2), "The wheels": (10, 15), "Jaw muscle": (20, 45)}
"""Frequency band in Hz of each kind of vibration."""
CASES = (
    ("The wheels", 0),
    ("The body's bounce", 20),
    ("The body's bounce", 50),
    ("The wheels", 25),
    ("Jaw muscle", 20),
)
"""The kind of vibration and its RMS in uV, for each row of the table."""
_REPEATS = 3
_CLOSURES = ("closings/doze-*.edf", "closings/cued-lab*.edf")
"""The recordings of closures whose own signal is clean."""


def sections(data: Path) -> dict[str, str]:
    rng, rows = np.random.default_rng(0), []
    labelled = [(load(path), labelled_spans(path)) for pattern in _CLOSURES for path in sorted(data.glob(pattern))]
    busy = [load(path) for path in sorted(data.glob("busy/*.edf"))]
    for kind, microvolts in CASES:
        outcomes, read_awake = [], 0
        for signal, spans in labelled * _REPEATS:
            records = _add_vibration(signal, KINDS[kind], microvolts, rng).records()
            awake = [record.t for record in records if isinstance(record, Estimate) and record.state == "awake"]
            for start, end in (span for span in spans if span[1] - span[0] >= SLEEP_SECONDS):
                outcomes.append(_outcome(AlertTimeline(records), start, end))
                read_awake += sum(start + WINDOW_SECONDS <= t <= end for t in awake)
        records = [
            record for signal in busy for record in _add_vibration(signal, KINDS[kind], microvolts, rng).records()
        ]
        monitored = np.mean([record.perclos is not None for record in records if isinstance(record, Estimate)])
        name = "{}, {} to {} Hz, {} uV".format(kind, *KINDS[kind], microvolts) if microvolts else "Nothing"
        rows.append([name, *map(outcomes.count, ("loud", "fault", "silent")), read_awake, f"{monitored:.2f}"])
    header = ["Added", "Closures: loud", "Only a fault", "Silent", "Shut windows read awake", "Busy windows monitored"]
    return {"vibration": table(header, rows)}


def _add_vibration(signal: Signal, band_hz: tuple[float, float], microvolts: float, rng: np.random.Generator) -> Signal:
    """Add band-limited noise of about `microvolts` RMS, with a random gain for each electrode."""
    channels, count = signal.samples.shape
    wave = sosfiltfilt(butter(1, band_hz, "bandpass", fs=signal.rate, output="sos"), rng.standard_normal(count))
    added = np.outer(rng.lognormal(0, 0.25, channels), wave * microvolts / wave.std())
    return replace(signal, samples=signal.samples + added)


def _outcome(timeline: AlertTimeline, start: float, end: float) -> str:
    """Return the highest level of alert during a closure: loud, fault or silent."""
    levels = {timeline.level_at(start), *(alert.level for alert in timeline.alerts if start <= alert.t <= end)}
    return "loud" if levels & set(LOUD) else "fault" if "fault" in levels else "silent"
