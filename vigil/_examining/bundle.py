"""What a bundle holds, for `vigil inspect`."""

import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge.bundle import read_bundle


def is_bundle(path: Path) -> bool:
    """By its ending, so that one that is cut off is refused as a bundle, or else by its members."""
    if path.suffix.lower() == ".vigil":
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return {"manifest.json", "reference_outputs.npy"} <= set(archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def inspect_bundle(path: Path) -> dict[str, Any]:
    """The fields of `inspect --json`. docs/commands.md lists them."""
    bundle = read_bundle(path)
    return {
        "file": str(path),
        "format": "bundle",
        "fingerprint": bundle.full_fingerprint,
        "model": bundle.model,
        "inputs": list(bundle.recipe.names),
        "looks_ahead": bundle.recipe.looks_ahead,
        "montages": list(bundle.montages),
        "graphs": [{"runtime": g.runtime, "precision": g.precision, "bytes": len(g.content)} for g in bundle.graphs],
        "training": bundle.training,
        "terms": bundle.training.get("terms"),
        "scores": bundle.scores,
        "tracker": bundle.tracker and {"training": bundle.tracker.training},
    }


def bundle_lines(found: dict[str, Any]) -> list[str]:
    """The same for people."""
    inputs, tracker = found["inputs"], found["tracker"]
    named = ", ".join(inputs[:3]) + f" and {len(inputs) - 3} more, which --json lists" * (len(inputs) > 3)
    rows = [
        ("File", [found["file"]]),
        ("Fingerprint", [found["fingerprint"]]),
        ("Model", [found["model"]]),
        ("Inputs", [f"{named}. They {'' if found['looks_ahead'] else 'do not '}look ahead"]),
        ("Montages", [", ".join(found["montages"]) or "none, so it runs on no headset"]),
        ("Graphs", [", ".join(f"{graph['runtime']} {graph['precision']}" for graph in found["graphs"])]),
        ("Training", [*_entries({name: value for name, value in found["training"].items() if name != "terms"})]),
        ("Terms", [str(found["terms"] or "none stated")]),
        ("Scores", [*_entries(found["scores"])]),
        ("Tracker", [*_entries(tracker["training"])] if tracker else ["none, so Vigil misses most dozes"]),
    ]
    return [f"{'' if k else name:13}{text}" for name, texts in rows for k, text in enumerate(texts or ["none stated"])]


def _entries(table: dict[str, Any]) -> Iterator[str]:
    """A line for each entry, or for each row of one that is a list of rows, such as the gate's."""
    for name, value in table.items():
        has_rows = isinstance(value, list) and value and isinstance(value[0], dict)
        yield from (f"{name}: {_in_words(row)}" for row in (value if has_rows else [value]))


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_in_words(each)}" for name, each in value.items()) or "none"
    return f"{value:.5g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)
