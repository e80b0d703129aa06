"""Chunked reader for BrainVision, FIF and the other formats that MNE reads. It needs the `formats` extra."""

import inspect
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.recordings._columns import find_interpolation_flag
from edge.recordings.recording import Chunk, Column, FileInfo, ReadOptions, Recording, Role, stated_rate
from edge.recordings.units import MICROVOLTS, make_recording, unit_named
from edge.signal.montage import choose_electrodes
from firmware_bridge.errors import how_to_add
from firmware_bridge.timeline import MAX_CHUNK

_VALUES_AT_ONCE = 2**20
"""The limit on one read, counted over all channels, since MNE may read every channel to return a few."""
_ROLES: dict[str, Role] = {"eeg": "electrode", "eog": "electrode", "stim": "marker"}
_FIFF_VOLT = 107
_CNT_HEADER_BYTES = 900
_MAX_FLAG_LEVELS = 256

log = logging.getLogger(__name__)


def read_with_mne(path: Path, kind: str, options: ReadOptions) -> Recording:
    """Read a file through MNE. `kind` is the name of its format."""
    return from_raw(open_raw(path, kind), str(path), kind, options)


def from_raw(raw: Any, name: str, kind: str, options: ReadOptions) -> Recording:
    """Make a recording from an MNE `Raw`. Messages call it by `name`."""
    electrodes = choose_electrodes(raw.ch_names, options.channels, options.montage)
    # MNE has made volts of what the file holds. That is undone, so that --unit means what it does for other files.
    file_units = getattr(raw, "_orig_units", None) or {}
    units = [
        unit_named(file_units.get(raw.ch_names[row], "")) or "V" if raw.info["chs"][row]["unit"] == _FIFF_VOLT else None
        for row in electrodes.rows
    ]
    scales = np.array([[MICROVOLTS["V"] / MICROVOLTS[unit or "V"]] for unit in units])
    joins = [note for note in raw.annotations if _is_join(note["description"]) and note["onset"] > raw.first_time + 0.1]
    if joins:
        log.warning("%s: it was paused or joined in %d places, and times count only what is there", name, len(joins))
    columns = (
        Column(name, _ROLES.get(channel_type, "other"), number)
        for number, (name, channel_type) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True), start=1)
    )
    info = FileInfo(f"{kind}, through MNE", tuple(columns), *stated_rate(float(raw.info["sfreq"]), options.rate))
    info = replace(info, highpass_hz=float(raw.info["highpass"]) or None)
    return make_recording(info, electrodes, _chunks(raw, electrodes.rows, scales, kind), options, units, usual="uV")


def _is_join(description: str) -> bool:
    return description.startswith(("New Segment", "EDGE"))


def open_raw(path: Path, kind: str) -> Any:
    try:
        import mne
    except ImportError as error:
        raise InputError(f"a {kind} file needs MNE: {how_to_add('formats')}") from error
    is_companion = kind == "BrainVision" and path.suffix.lower() != ".vhdr"
    if is_companion and not (path := path.with_suffix(".vhdr")).is_file():
        raise InputError(f"a BrainVision recording is read from its header, and there is no {path.name} beside it")
    with _as_input_error(kind):
        if kind == "CNT" and (width := _cnt_width(path)):
            # The header's count of samples is often wrong, so MNE recounts them. Its older versions always do.
            can_recount = "recompute_n_samples" in inspect.signature(mne.io.read_raw_cnt).parameters
            recount = {"recompute_n_samples": True} if can_recount and path.stat().st_size < 2e9 else {}
            return mne.io.read_raw_cnt(path, data_format=width, verbose="error", **recount)
        return (mne.io.read_raw_fif if kind == "FIF" else mne.io.read_raw)(path, preload=False, verbose="error")


def _cnt_width(path: Path) -> str | None:
    """Return "int16" or "int32" for a Neuroscan file's samples, or None if their values do not show which.

    The header does not say. The upper half of a 32-bit value hardly changes from one sample to the next.
    """
    with path.open("rb") as file:
        header = file.read(_CNT_HEADER_BYTES)
        channels = int.from_bytes(header[370:372], "little")
        if header.startswith((b"RIFF", b"RF64")) or not channels:  # ANT's format has the same suffix.
            return None
        frames = (path.stat().st_size - _CNT_HEADER_BYTES - 75 * channels) // (4 * channels)
        file.seek(_CNT_HEADER_BYTES + 75 * channels + 4 * channels * max(0, frames // 3))
        content = file.read(4 * channels * max(0, min(frames // 3, _VALUES_AT_ONCE // channels)))
    halves = np.frombuffer(content, "<i2").reshape(-1, channels, 2).astype(int)
    lower, upper = np.count_nonzero(np.abs(np.diff(halves, axis=0)) > 1, axis=(0, 1))
    return None if not lower + upper else "int32" if upper < lower / 20 else "int16"


def _interpolated_mask(raw: Any) -> np.ndarray | None:
    """Return a mask (n,) of the samples that a flag channel marks as interpolated, or None if no channel does.

    The flag's scale is unknown, so any value above its lowest counts. A flag that has been filtered is ignored.
    """
    for row in find_interpolation_flag(raw.ch_names):
        levels = np.unique(flags := raw.get_data([row], verbose="error")[0])
        if 1 < len(levels) <= _MAX_FLAG_LEVELS:
            log.warning("The samples that it marks as interpolated count as lost.")
            return np.asarray(flags > levels[0])
    return None


def _chunks(raw: Any, rows: Sequence[int], scales: np.ndarray, kind: str) -> Iterator[Chunk]:
    step = max(1, min(MAX_CHUNK, _VALUES_AT_ONCE // len(raw.ch_names)))
    # MNE fills the segments that an amplifier skipped with zeros.
    skips = [note for note in raw.annotations if note["description"].upper() == "BAD_ACQ_SKIP"]
    spans = np.array([[note["onset"], note["onset"] + note["duration"]] for note in skips]).reshape(-1, 2)
    spans = ((spans - raw.first_time) * raw.info["sfreq"]).round()
    with _as_input_error(kind):
        interpolated = _interpolated_mask(raw)
    for start in range(0, raw.n_times, step):
        with _as_input_error(kind):
            samples = np.real(raw.get_data(list(rows), start, min(raw.n_times, start + step), verbose="error")) * scales
        indices = start + np.arange(samples.shape[1])
        lost = np.searchsorted(spans[:, 0], indices, "right") > np.searchsorted(np.sort(spans[:, 1]), indices, "right")
        yield Chunk(np.where(lost if interpolated is None else lost | interpolated[indices], np.nan, samples), lost)


@contextmanager
def _as_input_error(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern file names and electrode positions, not samples.
            yield
    except Exception as error:  # MNE raises many kinds on a damaged file.
        raise InputError(
            f"MNE cannot read it as a continuous {kind} recording: {' '.join(str(error).split())}"
        ) from error
