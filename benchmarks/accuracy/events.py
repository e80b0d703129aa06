"""The blink and closure detectors on raw recordings."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.signal import lfilter, welch

from benchmarks.accuracy.common import Signal, count_hits, labelled_spans, load, table
from edge.signal import closing_edge
from edge.signal.montage import choose_electrodes

CLIP_RATE = 1000
# Looser and stricter values of the two thresholds that matter most.
TRADE_OFFS: dict[str, dict[str, float]] = {
    "**as shipped**": {"MIN_SIZE_IN_BLINKS": closing_edge.MIN_SIZE_IN_BLINKS},
    "slower closings too": {"MIN_EDGE_SHARE_OF_SWING": 0.55},
    "only abrupt closings": {"MIN_EDGE_SHARE_OF_SWING": 0.9},
    "only closings over 1.25 blinks": {"MIN_SIZE_IN_BLINKS": 1.25},
}


def sections(data: Path) -> dict[str, str]:
    resting = sorted(data.glob("blinks/*.edf"))
    clips = data / "closures/dozing-drivers.npz"
    rows = []
    for name, changes in TRADE_OFFS.items():
        with patch.multiple(closing_edge, **changes):  # type: ignore[call-overload]
            rows.append([name, *_closure_f1(data, resting), _dozing(clips, "closing")])
    header = ["Thresholds", "F1", "Found", "Extra there", "Extra in `blinks/`", "Dozing drivers' closings"]
    groups = ("closures/camera-blinks.edf", "gaze/*.edf", "open-closed/*-open.edf")
    return {
        "blinks": table(
            ["Recordings", "F1", "Labelled", "Found", "Extra"],
            [["`blinks/`", *_blink_f1(resting)], ["`camera-blinks.edf`", *_blink_f1([data / groups[0]])]],
        ),
        "closures": table(header, rows),
        "false_closures": table(["Recordings", "Minutes", "Closures", "An hour"], (_rate(data, g) for g in groups)),
        "reopenings": _dozing(clips, "reopening"),
        "extras": _alpha_in_extras(resting),
    }


def _blink_f1(paths: list[Path]) -> list[object]:
    pairs = [(load(path).events("blink"), labelled_spans(path)) for path in paths]
    hits = sum(count_hits(events, spans, 0.1) for events, spans in pairs)
    reported, labelled = (sum(len(pair[k]) for pair in pairs) for k in (0, 1))
    return [f"{2 * hits / (reported + labelled):.3f}", labelled, hits, reported - hits]


def _closure_f1(data: Path, resting: list[Path]) -> list[object]:
    path = data / "closures/eye-state.edf"
    events, spans = load(path).events("closure"), [span for span in labelled_spans(path) if span[1] - span[0] > 1]
    hits, extra = count_hits(events, spans, 0.5), sum(len(load(other).events("closure")) for other in resting)
    return [
        f"{2 * hits / (len(events) + extra + len(spans)):.3f}",
        f"{hits} of {len(spans)}",
        len(events) - hits,
        extra,
    ]


def _rate(data: Path, pattern: str) -> list[object]:
    signals = [load(path) for path in data.glob(pattern)]
    count, seconds = sum(len(signal.events("closure")) for signal in signals), sum(s.seconds for s in signals)
    return [f"`{pattern}`", f"{seconds / 60:.0f}", count, f"{count / seconds * 3600:.0f}"]


def _alpha_in_extras(paths: list[Path]) -> str:
    """Alpha power in the second that starts 0.5 s into each closure, over the recording's median second."""
    ratios = []
    for signal in map(load, paths):
        trace, second = signal.samples.mean(axis=0), round(signal.rate)
        starts = [round((event.start + 0.5) * signal.rate) for event in signal.events("closure")]
        pieces = [trace[i : i + second] for i in (*starts, *range(0, len(trace) - second, second))]
        hz, density = welch(np.array(pieces), signal.rate, nperseg=second, detrend="linear")
        alpha = density[:, (hz >= 8) & (hz < 13)].sum(axis=1)
        ratios += list(alpha[: len(starts)] / np.median(alpha[len(starts) :]))
    return ", ".join(f"{ratio:.1f}" for ratio in sorted(ratios))


def _dozing(path: Path, edge: str) -> str:
    """Each 1 s clip is set into simulated signal, after three blinks as large as that driver's median closing."""
    clips, t = np.load(path), np.arange(24 * CLIP_RATE) / CLIP_RATE
    electrodes = choose_electrodes(["Fp1", "Fp2"])
    blinks = sum(np.exp(-(((t - at) / 0.07) ** 2) / 2) for at in (1.5, 3, 4.5))
    white = np.random.default_rng(0).standard_normal((2, len(t)))
    noise = lfilter([1], [1, -0.98], white) + np.array([[0], [5000]])  # 5 uV, with a DC-coupled amplifier's offsets.
    found = []
    for name in (key for key in clips if key.endswith(edge)):
        size = np.median(np.ptp(clips[name.replace(edge, "closing")], axis=1))
        lead = noise + size * blinks
        for clip in clips[name]:
            if edge == "closing":
                found.append(bool(Signal(lead + _held(clip, 10), CLIP_RATE, electrodes).events("closure")))
            else:  # A reopening needs a closure to end: a plain one of that size.
                shut = size * _held(np.tanh(np.linspace(-3, 3, CLIP_RATE)) / 2, 10)
                windows = Signal(lead + shut + _held(clip, 13), CLIP_RATE, electrodes).windows()
                found.append(windows[1].shut > 0 and windows[2].shut == 0)
    return f"{np.mean(found):.0%} of {len(found)}"


def _held(clip: np.ndarray, start: int) -> np.ndarray:
    """24 s that are 0 until the clip starts at that second, and hold its last value after it."""
    return np.pad(clip - clip[0], (start * CLIP_RATE, (23 - start) * CLIP_RATE), mode="edge")
