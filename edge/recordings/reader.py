"""The entry point for opening a recording of any format."""

import importlib
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from edge.decimation import Decimator, decimation_factor
from edge.errors import InputError
from edge.recordings._chunks import merge_chunks, peek_seconds
from edge.recordings._formats.detect import mne_format, native_reader
from edge.recordings._formats.edf_header import BLOCK
from edge.recordings._highpass import HIGHPASS_PROBE_SECONDS, highpass_warning
from edge.recordings.recording import ReadOptions, Recording
from edge.recordings.timestamps import MAINS_PROBE_SECONDS, rate_from_mains
from edge.signal.path import WINDOW_SECONDS
from firmware_bridge.timeline import Chunk

__all__ = ["SUFFIXES", "open_recording"]

SUFFIXES = (
    *(".bdf", ".cnt", ".csv", ".edf", ".fif", ".gdf", ".mat", ".set"),
    *(".tsv", ".txt", ".vhdr", ".vraw", ".xdf", ".zip"),
    *(".csv.gz", ".tsv.gz", ".txt.gz"),
)
"""The suffixes by which recordings are found in a folder."""
_RAW_NAME = Path("the Raw")

log = logging.getLogger(__name__)


def open_recording(path: str | Path | Any, options: ReadOptions | None = None) -> Recording:
    """Open a file of any format, or an MNE `Raw`. Errors name the file, and may also come while its chunks are read.

    A recording that is too fast for the signal path comes decimated, and its `rate` is the lower one.
    """
    options = options or ReadOptions()
    if isinstance(path, str | os.PathLike):
        name, recording = Path(path), open_any_length(Path(path), options)
    else:
        name, recording = _RAW_NAME, _prepare(_RAW_NAME, _read_mne_raw(path, options))
    return replace(recording, chunks=_require_one_window(name, recording))


def open_any_length(path: Path, options: ReadOptions) -> Recording:
    """Open a file of any format, even one that is shorter than a window, which `open_recording` refuses."""
    with path.open("rb") as file:
        start = file.read(BLOCK)
    with _errors_with_path(path):
        if not start:
            raise InputError("the file is empty")
        recording = _read(path, start, options)
    return _prepare(path, recording)


def _read_mne_raw(raw: Any, options: ReadOptions) -> Recording:
    from edge.recordings._formats.mne_reader import from_raw

    if not all(hasattr(raw, name) for name in ("get_data", "n_times", "first_time", "annotations")):
        raise InputError(f"give a path or an MNE Raw, not a {type(raw).__name__}; for an array, use a vigil.Scorer")
    with _errors_with_path(_RAW_NAME):
        return from_raw(raw, str(_RAW_NAME), "Raw", options)


def _prepare(path: Path, recording: Recording) -> Recording:
    """Wrap a reader's recording so that it is decimated, and warns of a wrong rate or a high-pass filter when read."""
    with _errors_with_path(path):
        factor = decimation_factor(recording.rate)
    if recording.electrodes.caution:
        log.warning("%s: %s.", path, recording.electrodes.caution)
    warnings: list[str] = []
    chunks = _decimated_chunks(path, recording, factor, warnings)
    return replace(recording, rate=recording.rate / factor, chunks=chunks, warnings=warnings)


def _read(path: Path, start: bytes, options: ReadOptions) -> Recording:
    if kind := mne_format(path, start):
        from edge.recordings._formats.mne_reader import read_with_mne

        return read_with_mne(path, kind, options)
    name = native_reader(start) or "text"
    reader = getattr(importlib.import_module(f"edge.recordings.{name}"), f"read_{name}")
    recording: Recording = reader(path, options)
    return recording


def _decimated_chunks(path: Path, recording: Recording, factor: int, warnings: list[str]) -> Iterator[Chunk]:
    """Yield the decimated chunks, after a warning if the hum contradicts the rate or the signal is high-passed."""
    with _errors_with_path(path):
        head, samples = peek_seconds(recording.chunks, recording.rate, max(MAINS_PROBE_SECONDS, HIGHPASS_PROBE_SECONDS))
        if (mains_rate := rate_from_mains(samples, recording.rate)) not in (None, recording.rate):
            problem = "%s: its mains hum fits a rate of %g Hz, and not the %g Hz in use. If that is right, pass --rate."
            log.warning(problem, path, mains_rate, recording.rate)
        stated = recording.account.highpass_hz if recording.account else None
        if warning := highpass_warning(stated, samples, recording.rate, recording.electrodes.montage):
            log.warning("%s: %s%s", path, warning[0].lower(), warning[1:])
            warnings.append(warning)
        yield from merge_chunks(map(Decimator(factor), chain(head, recording.chunks)))


def _require_one_window(path: Path, recording: Recording) -> Iterator[Chunk]:
    """Yield the chunks only once they fill a window, so that a short file gives an error and nothing else."""
    head, samples = peek_seconds(recording.chunks, recording.rate, WINDOW_SECONDS)
    if (count := samples.shape[1]) < round(WINDOW_SECONDS * recording.rate):
        raise InputError(
            f"{path}: it holds {count / recording.rate:.1f} s, shorter than one window of {WINDOW_SECONDS:g} s"
        )
    yield from chain(head, recording.chunks)


@contextmanager
def _errors_with_path(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error if str(error).startswith(f"{path} ") else f"{path}: {error}") from error
