"""The `vigil inspect` command: how Vigil reads a recording, or what a bundle holds.

A recording is read to its end, but is not scored.
"""

import argparse
import json
import logging
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edge.bundle import read_bundle
from edge.errors import InputError
from edge.recordings.reader import open_any_length
from edge.recordings.recording import ReadOptions, Recording
from edge.signal.path import WINDOW_SECONDS
from train.data.labels import find_labels, fit
from vigil.flags import add_file_flags, add_signal_flags, read_options
from vigil.output import clock, complain, print_json, printable

__all__ = ["configure", "main"]

_MAX_GAPS_IN_JSON = 1000
_OVERRIDE_FLAGS = {
    "rate": "--rate",
    "unit": "--unit",
    "electrodes": "--channels",
    "montage": "--montage",
    "labels": "--labels",
}

_MAX_GAPS_IN_TEXT = 10

log = logging.getLogger(__name__)


def inspect_file(path: Path, options: ReadOptions, table: Path | None = None) -> dict[str, Any]:
    """Return a recording's fields for `vigil inspect --json`. Raises InputError if even its columns are unreadable."""
    with _collecting_notes() as notes:
        recording, problem = _open_leniently(path, options)
        has_electrodes = not problem
        length, read_problem = _length_and_gaps(recording)
        labels, labels_problem = _describe_labels(path, table, options, length["seconds"])
    info, electrodes = recording.account, recording.electrodes
    assert info
    if length["seconds"] < WINDOW_SECONDS:
        read_problem = read_problem or f"{path}: it is shorter than one window of {WINDOW_SECONDS:g} s"
    used = [row + 1 for row in electrodes.rows] * has_electrodes
    return {
        "file": str(path),
        "format": info.format,
        **length,
        "rate": info.rate,
        "rate_from": info.rate_from,
        "scored_rate": recording.rate,
        "unit": ", ".join(dict.fromkeys(info.units)),
        "unit_from": info.unit_from,
        "electrodes": list(electrodes.names) * has_electrodes,
        "montage": electrodes.montage.name if has_electrodes else None,
        "columns": [
            {"column": number, "name": c.name, "role": c.role, "channel": c.channel, "used": c.channel in used}
            for number, c in enumerate(info.columns, start=1)
        ],
        "highpass_hz": info.highpass_hz,
        "highpass": next(iter(recording.warnings), None),
        "labels": labels,
        "notes": list(dict.fromkeys(notes)),
        "flags": _OVERRIDE_FLAGS,
        "problem": problem or read_problem or labels_problem,
    }


def _open_leniently(path: Path, options: ReadOptions) -> tuple[Recording, str | None]:
    """Open a recording, and return it with the reason why no electrodes could be chosen, or with None.

    In that case the first channel stands in, so that the user still sees which columns there are to choose from.
    """
    try:
        return open_any_length(path, options), None
    except InputError as error:
        try:
            return open_any_length(path, replace(options, channels=("1",), montage=None)), str(error)
        except InputError:
            raise error from None


def _describe_labels(
    path: Path, table: Path | None, options: ReadOptions, seconds: float
) -> tuple[str | None, str | None]:
    """Return a description of the labels, and the reason why `table` does not match the recording. Either may be None.

    Invalid annotations in the recording itself are only logged, since they do not stop `vigil score`.
    """
    try:
        labels = find_labels(path, table, options)
        return str(fit(labels, seconds, quietly=True)) if labels else None, None
    except InputError as error:
        if not table:
            log.warning("%s", error)
        return None, str(error) if table else None


def _length_and_gaps(recording: Recording) -> tuple[dict[str, Any], str | None]:
    """Read a whole recording. Return its length and gaps in seconds, and any error that ended the reading."""
    boundaries: list[int] = []
    count = lost = gap_count = 0
    was_lost, problem = False, None
    try:
        for chunk in recording.chunks:
            missing = np.r_[was_lost, chunk.lost | np.isnan(chunk.samples).all(axis=0)]
            boundaries += (count + np.flatnonzero(np.diff(missing)))[: 2 * _MAX_GAPS_IN_JSON - len(boundaries)].tolist()
            gap_count += int(np.count_nonzero(missing[1:] > missing[:-1]))
            count, lost, was_lost = count + len(chunk.lost), lost + int(missing[1:].sum()), missing[-1]
    except InputError as error:
        problem = str(error)

    def seconds(samples: int) -> float:
        return round(samples / recording.rate, 3)

    spans = zip(boundaries[::2], [*boundaries[1::2], count], strict=False)
    gaps = [{"start": seconds(start), "seconds": seconds(end - start)} for start, end in spans]
    return {"seconds": seconds(count), "lost_seconds": seconds(lost), "gap_count": gap_count, "gaps": gaps}, problem


@contextmanager
def _collecting_notes() -> Iterator[list[str]]:
    """Collect the messages that are logged meanwhile. They still go to standard error too."""
    notes: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            notes.append(record.getMessage())

    logging.getLogger().addHandler(collector := Collector())
    try:
        yield notes
    finally:
        logging.getLogger().removeHandler(collector)


def _is_bundle(path: Path) -> bool:
    """Return whether a file is a bundle. The suffix is enough, so that a truncated one is refused as a bundle."""
    if path.suffix.lower() == ".vigil":
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return {"manifest.json", "reference_outputs.npy"} <= set(archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def _inspect_bundle(path: Path) -> dict[str, Any]:
    """Return a bundle's fields for `vigil inspect --json`. docs/commands.md lists them."""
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


def _bundle_lines(fields: dict[str, Any]) -> list[str]:
    """Format a bundle's fields as lines of text."""
    inputs, tracker = fields["inputs"], fields["tracker"]
    input_names = ", ".join(inputs[:3]) + f" and {len(inputs) - 3} more, which --json lists" * (len(inputs) > 3)
    rows = [
        ("File", [fields["file"]]),
        ("Fingerprint", [fields["fingerprint"]]),
        ("Model", [fields["model"]]),
        ("Inputs", [f"{input_names}. They {'' if fields['looks_ahead'] else 'do not '}look ahead"]),
        ("Montages", [", ".join(fields["montages"]) or "none, so it runs on no headset"]),
        ("Graphs", [", ".join(f"{graph['runtime']} {graph['precision']}" for graph in fields["graphs"])]),
        ("Training", [*_entry_lines({name: value for name, value in fields["training"].items() if name != "terms"})]),
        ("Terms", [str(fields["terms"] or "none stated")]),
        ("Scores", [*_entry_lines(fields["scores"])]),
        ("Tracker", [*_entry_lines(tracker["training"])] if tracker else ["none, so Vigil misses most dozes"]),
    ]
    return [f"{'' if k else name:13}{text}" for name, texts in rows for k, text in enumerate(texts or ["none stated"])]


def _entry_lines(table: dict[str, Any]) -> Iterator[str]:
    """Yield a line for each entry of a table, or for each row if the entry is a list of rows, as the gate's is."""
    for name, value in table.items():
        has_rows = isinstance(value, list) and value and isinstance(value[0], dict)
        yield from (f"{name}: {_format_value(row)}" for row in (value if has_rows else [value]))


def _format_value(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_format_value(item)}" for name, item in value.items()) or "none"
    return f"{value:.5g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="Give the recording or the bundle to look at.")
    parser.add_argument("--board", help="Name the board that wrote a BrainFlow file, if its columns do not show it.")
    parser.add_argument("--labels", type=Path, metavar="CSV", help="Also say how this table of labels is understood.")
    add_signal_flags(parser)
    add_file_flags(parser)


def main(args: argparse.Namespace) -> int:
    if _is_bundle(args.file):
        bundle_fields = _inspect_bundle(args.file)
        if args.json:
            print_json(bundle_fields)
        else:
            print(*map(printable, _bundle_lines(bundle_fields)), sep="\n")
        return 0
    fields = inspect_file(args.file, read_options(args), getattr(args, "labels", None))
    if args.json:
        print_json(fields)
    else:
        print(*map(printable, _recording_lines(fields)), sep="\n")
    return complain(fields["problem"]) if fields["problem"] else 0


def _recording_lines(fields: dict[str, Any]) -> list[str]:
    """Format a recording's fields as lines of text."""
    rate = f"{fields['rate']:g} Hz ({fields['rate_from']})"
    if fields["scored_rate"] != fields["rate"]:
        rate += f", decimated to {fields['scored_rate']:g} Hz"
    used = f"{', '.join(fields['electrodes'])} as montage '{fields['montage']}'" if fields["electrodes"] else "none"
    gaps = [f"{gap['seconds']:g} s at {clock(gap['start'])}" for gap in fields["gaps"][:_MAX_GAPS_IN_TEXT]]
    gaps += ["and more"] * (fields["gap_count"] > _MAX_GAPS_IN_TEXT)
    lost = f"{fields['gap_count']}, of {fields['lost_seconds']:g} s in all: {', '.join(gaps)}" if gaps else "none"
    rows = [
        ("File", fields["file"]),
        ("Format", fields["format"]),
        ("Length", f"{clock(fields['seconds'])} ({fields['seconds']:g} s)"),
        ("Rate", f"{rate}. Override it with --rate"),
        ("Unit", f"{fields['unit']} ({fields['unit_from']}). Override it with --unit"),
        ("Electrodes", f"{used}. Override them with --channels and --montage"),
        *([("High-pass", fields["highpass"])] if fields["highpass"] else []),
        ("Gaps", lost),
        ("Labels", fields["labels"] or "none"),
    ]
    table = [f"{'Column':8}{'--channels':12}{'Role':18}Name"]
    for column in fields["columns"]:
        role = column["role"] + ", used" * column["used"]
        table.append(f"{column['column']:<8}{column['channel'] or '':<12}{role:18}{column['name']}".rstrip())
    return [*(f"{name:12}{text}" for name, text in rows), "", *table]
