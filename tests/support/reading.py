"""Reading a whole recording."""

import numpy as np

from edge.recordings.reader import open_recording
from edge.recordings.recording import ReadOptions


def read(path, **options):
    recording = open_recording(path, ReadOptions(**options))
    samples, lost = zip(*recording.chunks, strict=True)
    return recording.rate, np.hstack(samples), np.concatenate(lost)


def read_content(folder, content, name="a.csv", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read(folder / name, **options)
