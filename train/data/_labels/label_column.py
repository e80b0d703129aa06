"""Labels in a column of the recording itself, with a value for each sample."""

import re
from pathlib import Path

import numpy as np

from edge._fit_test.cues import Marks, Span
from edge.errors import InputError
from edge.recordings.plain_csv import read_column
from edge.recordings.recording import ReadOptions
from edge.recordings.text_table import Table
from train.data._labels.kinds import Closures, Labels, Perclos
from train.data._labels.notes import meaning_of

_UCI_COLUMN = re.compile(r"(?i)eye_?detection")
"""That of the EEG Eye State data set, in which 1 is closed."""


def read_label_column(path: Path, options: ReadOptions) -> Labels:
    """From a column whose name says what its numbers mean. Raises InputError if the table has none."""
    table = Table(path)
    meanings = [(column, name, _meaning(name)) for column, name in enumerate(table.layout.header) if _meaning(name)]
    if not meanings:
        last = f"'{table.layout.header[-1]}'" if table.layout.header else "one"
        raise InputError(
            f"{path} is given as its own --labels, but no column's name says which value means shut eyes. "
            f"If {last} or another holds the labels, call it eyes_closed, eyes_open or perclos"
        )
    column, name, meaning = meanings[0]
    values, rate = read_column(table, options, column)
    known, source = values[~np.isnan(values)], f"the column '{name}' of {path}"
    fits = (known >= 0) & (known <= 1) if meaning == "perclos" else np.isin(known, (0, 1))
    if not len(known) or not fits.all():
        raise InputError(f"{source} must hold {'numbers from 0 to 1' if meaning == 'perclos' else 'only 0 and 1'}")
    if meaning == "perclos":
        return Perclos(np.arange(1, len(values) + 1) / rate, values, source, has_unit=True)
    # A gap in the samples does not end a closure: each takes the label before it.
    held = values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]
    return Closures(Marks(_runs(held == (meaning == "closed"), rate)), source)


def _meaning(name: str) -> str | None:
    if name.lower() == "perclos":
        return "perclos"
    meaning = "closed" if _UCI_COLUMN.fullmatch(name) else meaning_of(name)
    return meaning if meaning in ("closed", "open") else None


def _runs(is_closed: np.ndarray, rate: float) -> list[Span]:
    edges = (np.flatnonzero(np.diff(is_closed, prepend=False, append=False)) / rate).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
