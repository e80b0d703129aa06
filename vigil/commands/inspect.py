"""vigil inspect

What Vigil takes a recording for, found by reading all of it and scoring none.

What a bundle holds, for `vigil inspect`.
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
from edge.recordings.reader import open_of_any_length
from edge.recordings.recording import ReadOptions, Recording
from edge.signal.path import WINDOW_SECONDS
from train.data.labels import find_labels, fit
from vigil.flags import add_file_flags, add_signal_flags, read_options
from vigil.output import clock, complain, print_json, printable

__all__ = ["configure", "main"]

MOST_GAPS_LISTED = 1000
FLAGS = {"rate": "--rate", "unit": "--unit", "electrodes": "--channels", "montage": "--montage", "labels": "--labels"}

_MOST_GAPS_SHOWN = 10

log = logging.getLogger(__name__)


def inspect_file(path: Path, options: ReadOptions, table: Path | None = None) -> dict[str, Any]:
    """As `vigil inspect --json` prints it. Raises InputError if not even its columns can be made out."""
    with _collecting_notes() as notes:
        recording, problem = _open(path, options)
        has_electrodes = not problem
        length, late_problem = _length_and_gaps(recording)
        labels, misfit = _labels(path, table, options, length["seconds"])
    account, electrodes = recording.account, recording.electrodes
    assert account
    if length["seconds"] < WINDOW_SECONDS:
        late_problem = late_problem or f"{path}: it is shorter than one window of {WINDOW_SECONDS:g} s"
    used = [row + 1 for row in electrodes.rows] * has_electrodes
    return {
        "file": str(path),
        "format": account.format,
        **length,
        "rate": account.rate,
        "rate_from": account.rate_from,
        "scored_rate": recording.rate,
        "unit": ", ".join(dict.fromkeys(account.units)),
        "unit_from": account.unit_from,
        "electrodes": list(electrodes.names) * has_electrodes,
        "montage": electrodes.montage.name if has_electrodes else None,
        "columns": [
            {"column": place, "name": c.name, "role": c.role, "channel": c.channel, "used": c.channel in used}
            for place, c in enumerate(account.columns, start=1)
        ],
        "highpass_hz": account.highpass_hz,
        "highpass": next(iter(recording.warnings), None),
        "labels": labels,
        "notes": list(dict.fromkeys(notes)),
        "flags": FLAGS,
        "problem": problem or late_problem or misfit,
    }


def _open(path: Path, options: ReadOptions) -> tuple[Recording, str | None]:
    """Where no electrodes can be chosen, the first channel stands in, so that the user sees what there is to choose."""
    try:
        return open_of_any_length(path, options), None
    except InputError as error:
        try:
            return open_of_any_length(path, replace(options, channels=("1",), montage=None)), str(error)
        except InputError:
            raise error from None


def _labels(path: Path, table: Path | None, options: ReadOptions, seconds: float) -> tuple[str | None, str | None]:
    """What was understood of them, or why the `table` does not fit. Unfit annotations do not stop `score`."""
    try:
        found = find_labels(path, table, options)
        return str(fit(found, seconds, quietly=True)) if found else None, None
    except InputError as error:
        if not table:
            log.warning("%s", error)
        return None, str(error) if table else None


def _length_and_gaps(recording: Recording) -> tuple[dict[str, Any], str | None]:
    """Also why it could not be read to its end, if so."""
    edges: list[int] = []
    count = lost = gap_count = 0
    was_lost, problem = False, None
    try:
        for chunk in recording.chunks:
            missing = np.r_[was_lost, chunk.lost | np.isnan(chunk.samples).all(axis=0)]
            edges += (count + np.flatnonzero(np.diff(missing)))[: 2 * MOST_GAPS_LISTED - len(edges)].tolist()
            gap_count += int(np.count_nonzero(missing[1:] > missing[:-1]))
            count, lost, was_lost = count + len(chunk.lost), lost + int(missing[1:].sum()), missing[-1]
    except InputError as error:
        problem = str(error)

    def seconds(samples: int) -> float:
        return round(samples / recording.rate, 3)

    spans = zip(edges[::2], [*edges[1::2], count], strict=False)
    gaps = [{"start": seconds(start), "seconds": seconds(end - start)} for start, end in spans]
    return {"seconds": seconds(count), "lost_seconds": seconds(lost), "gap_count": gap_count, "gaps": gaps}, problem


@contextmanager
def _collecting_notes() -> Iterator[list[str]]:
    """What the readers log meanwhile, which still goes to standard error too."""
    notes: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            notes.append(record.getMessage())

    logging.getLogger().addHandler(collector := Collector())
    try:
        yield notes
    finally:
        logging.getLogger().removeHandler(collector)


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


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="Give the recording or the bundle to look at.")
    parser.add_argument("--board", help="Name the board that wrote a BrainFlow file, if its columns do not show it.")
    parser.add_argument("--labels", type=Path, metavar="CSV", help="Also say how this table of labels is understood.")
    add_signal_flags(parser)
    add_file_flags(parser)


def main(args: argparse.Namespace) -> int:
    if is_bundle(args.file):
        held = inspect_bundle(args.file)
        if args.json:
            print_json(held)
        else:
            print(*map(printable, bundle_lines(held)), sep="\n")
        return 0
    found = inspect_file(args.file, read_options(args), getattr(args, "labels", None))
    if args.json:
        print_json(found)
    else:
        print(*map(printable, _lines(found)), sep="\n")
    return complain(found["problem"]) if found["problem"] else 0


def _lines(found: dict[str, Any]) -> list[str]:
    rate = f"{found['rate']:g} Hz ({found['rate_from']})"
    if found["scored_rate"] != found["rate"]:
        rate += f", decimated to {found['scored_rate']:g} Hz"
    used = f"{', '.join(found['electrodes'])} as montage '{found['montage']}'" if found["electrodes"] else "none"
    gaps = [f"{gap['seconds']:g} s at {clock(gap['start'])}" for gap in found["gaps"][:_MOST_GAPS_SHOWN]]
    gaps += ["and more"] * (found["gap_count"] > _MOST_GAPS_SHOWN)
    lost = f"{found['gap_count']}, of {found['lost_seconds']:g} s in all: {', '.join(gaps)}" if gaps else "none"
    rows = [
        ("File", found["file"]),
        ("Format", found["format"]),
        ("Length", f"{clock(found['seconds'])} ({found['seconds']:g} s)"),
        ("Rate", f"{rate}. Override it with --rate"),
        ("Unit", f"{found['unit']} ({found['unit_from']}). Override it with --unit"),
        ("Electrodes", f"{used}. Override them with --channels and --montage"),
        *([("High-pass", found["highpass"])] if found["highpass"] else []),
        ("Gaps", lost),
        ("Labels", found["labels"] or "none"),
    ]
    table = [f"{'Column':8}{'--channels':12}{'Role':18}Name"]
    for column in found["columns"]:
        role = column["role"] + ", used" * column["used"]
        table.append(f"{column['column']:<8}{column['channel'] or '':<12}{role:18}{column['name']}".rstrip())
    return [*(f"{name:12}{text}" for name, text in rows), "", *table]
