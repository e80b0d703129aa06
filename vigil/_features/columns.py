"""Windows as a dict of columns, for Python."""

import os
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.recordings.annotations import notes_of_raw
from edge.recordings.reader import open_recording
from edge.recordings.recording import ReadOptions
from train.data.labels import closures_in
from train.inputs import INPUTS, recipe_for_signal
from vigil._examining.data import open_any
from vigil._features.files import Table
from vigil._features.windows import KEYS, Layout, layout_for, part_of, parts_of


def columns_of(source: Any, inputs: str | None, options: ReadOptions) -> dict[str, np.ndarray]:
    """For a path or an MNE `Raw`."""
    if inputs not in (None, *INPUTS):
        raise InputError(f"inputs must be one of {', '.join(INPUTS)}, not {inputs!r}")
    if isinstance(source, str | os.PathLike):
        layout = layout_for(data := open_any(Path(source), options), inputs)
        parts = parts_of(data, layout)
    else:
        recording = open_recording(source, options)
        channels = len(recording.electrodes.montage.forehead)
        layout = Layout(recipe_for_signal(inputs, channels) if inputs else None, channels)
        parts = iter([part_of("", "", lambda: recording, lambda _, windows: _labels_of(source, windows), layout)])
    with closing(Table(layout)) as table:
        for part in parts:
            table.add(part)
        values = np.vstack([block for _, block in table.blocks()])
    keys = {name: np.array([getattr(key, name) for key in table.keys]) for name in KEYS}
    return keys | dict(zip(layout.columns, values.T, strict=True))


def _labels_of(raw: Any, windows: int) -> np.ndarray:
    closures = closures_in(notes_of_raw(raw), "the Raw")
    return closures.by_window(windows) if closures else np.full(windows, np.nan)
