"""Export of a fit test's signal as EDF+, with its marks and no name or date. docs/formats.md describes the file."""

import io
import math
from pathlib import Path

import numpy as np

from edge._fit_test.cues import Marks
from edge._fit_test.evaluation import FitTestResult
from edge.files import write_whole
from edge.signal.montage import Electrodes
from firmware_bridge.timeline import Chunk

_MAX_LABEL_LENGTH = 16


def export_edf(
    path: Path, signal: Chunk, rate: float, electrodes: Electrodes, result: FitTestResult, marks: Marks
) -> None:
    """Write a fit test to `path`, with each closure marked where it really was, and cues left out as `unsure`."""
    import edfio  # Late, as a device seldom needs it.

    spans = {
        "closed": result.followed,
        "unsure": [*result.left_out, *marks.unsure],
        "glance": marks.glances,
        "talking": marks.talking,
        "blink check": marks.checks,
    }
    annotations = [edfio.EdfAnnotation(start, end - start, text) for text in spans for start, end in spans[text]]
    count = round(rate)
    seconds = round(count / rate, 6)
    samples = fill_gaps(signal)
    samples = np.pad(samples, ((0, 0), (0, -samples.shape[1] % count)), "edge")
    channels = [
        edfio.EdfSignal(row, count / seconds, label=label, physical_dimension="uV", physical_range=_physical_range(row))
        for row, label in zip(samples, _labels(electrodes), strict=True)
    ]
    header = edfio.Recording(equipment_code="Vigil", additional=[f"montage={electrodes.montage.name}"])
    content = io.BytesIO()
    edfio.Edf(channels, recording=header, data_record_duration=seconds, annotations=annotations).write(content)
    write_whole(path, content.getvalue())


def fill_gaps(signal: Chunk) -> np.ndarray:
    """Return the samples (channels, n) with each missing one repeating the one before.

    EDF cannot mark a missing sample, and a gap that is filled so reads as flat.
    """
    is_valid = np.isfinite(signal.samples) & ~signal.lost
    latest = np.maximum.accumulate(is_valid * np.arange(is_valid.shape[1]), axis=1)
    sources = np.maximum(latest, is_valid.argmax(axis=1)[:, None])
    return np.take_along_axis(np.where(is_valid, signal.samples, 0), sources, axis=1)


def _physical_range(row: np.ndarray) -> tuple[int, int]:
    return math.floor(row.min()) - 1, math.ceil(row.max()) + 1


def _labels(electrodes: Electrodes) -> list[str]:
    names = list(electrodes.names)
    fit = all(name.isascii() and name.isprintable() and 0 < len(name) <= _MAX_LABEL_LENGTH for name in names)
    return names if fit and len(set(names)) == len(names) else [f"channel {k + 1}" for k in range(len(names))]
