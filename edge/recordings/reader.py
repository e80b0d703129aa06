"""Opening a recording, whatever its format."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from edge.errors import InputError
from edge.recordings.recording import ReadOptions, Recording
from edge.signal.path import WINDOW_SECONDS, check_rate
from firmware_bridge.timeline import Chunk

SUFFIXES = (".bdf", ".csv", ".edf", ".mat", ".set", ".tsv", ".txt", ".vraw", ".xdf", ".zip")
"""By which recordings are found in a folder."""
# Each module has a function read_<module>, and is imported only for a file that starts so.
_READERS = {b"0       ": "edf", b"\xffBIOSEMI": "edf", b"VIGILRAW": "raw", b"XDF:": "xdf", b"MATLAB ": "matlab"}


def open_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    """Open a file of any format, told by its content. Errors name the file, and may come while reading."""
    path = Path(path)
    with path.open("rb") as file:
        start = file.read(8)
    with _naming(path):
        if not start:
            raise InputError("the file is empty")
        recording = _reader(start)(path, options or ReadOptions())
        check_rate(recording.rate)
    return replace(recording, chunks=_at_least_a_window(path, recording))


def _reader(start: bytes) -> Callable[[Path, ReadOptions], Recording]:
    name = next((name for mark, name in _READERS.items() if start.startswith(mark)), "text")
    return getattr(importlib.import_module(f"edge.recordings.{name}"), f"read_{name}")


def _at_least_a_window(path: Path, recording: Recording) -> Iterator[Chunk]:
    """The chunks, held back until there is a window of them, so that a short file gives an error and nothing else."""
    with _naming(path):
        held, count = [], 0
        for chunk in recording.chunks:
            held.append(chunk)
            count += len(chunk.lost)
            if count >= round(WINDOW_SECONDS * recording.rate):
                yield from held
                yield from recording.chunks
                return
        raise InputError(f"it holds {count / recording.rate:.1f} s, shorter than one window of {WINDOW_SECONDS:g} s")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error if str(error).startswith(f"{path} ") else f"{path}: {error}") from error
