"""Scores of the blink detector on raw recordings."""

from pathlib import Path

from benchmarks.accuracy.common import count_hits, labelled_spans, load, table


def sections(data: Path) -> dict[str, str]:
    rows = [
        ["`blinks/`", *_blink_f1(sorted(data.glob("blinks/*.edf")))],
        ["`camera-blinks.edf`", *_blink_f1([data / "closures/camera-blinks.edf"])],
    ]
    return {"blinks": table(["Recordings", "F1", "Labelled", "Found", "Extra"], rows)}


def _blink_f1(paths: list[Path]) -> list[object]:
    """Return the F1 score, and the numbers of labelled, detected and extra blinks."""
    pairs = [(load(path).events("blink"), labelled_spans(path)) for path in paths]
    hits = sum(count_hits(events, spans, 0.1) for events, spans in pairs)
    reported, labelled = (sum(len(pair[k]) for pair in pairs) for k in (0, 1))
    return [f"{2 * hits / (reported + labelled):.3f}", labelled, hits, reported - hits]
