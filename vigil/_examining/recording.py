"""What Vigil takes a recording for, found by reading all of it and scoring none."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.recordings.reader import open_of_any_length
from edge.recordings.recording import ReadOptions, Recording
from edge.signal.path import WINDOW_SECONDS
from train.data.labels import find_labels, fit

MOST_GAPS_LISTED = 1000
FLAGS = {"rate": "--rate", "unit": "--unit", "electrodes": "--channels", "montage": "--montage", "labels": "--labels"}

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
