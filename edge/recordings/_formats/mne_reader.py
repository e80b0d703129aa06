"""BrainVision, FIF and other formats that MNE reads, a piece at a time. It needs the `formats` extra."""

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
"""MNE may read every channel to give a few."""
_ROLES: dict[str, Role] = {"eeg": "electrode", "eog": "electrode", "stim": "marker"}
_FIFF_VOLT = 107
_CNT_HEADER_BYTES = 900
_MOST_FLAG_LEVELS = 256

log = logging.getLogger(__name__)


def read_with_mne(path: Path, kind: str, options: ReadOptions) -> Recording:
    """`kind` is the format's name."""
    return from_raw(open_raw(path, kind), str(path), kind, options)


def from_raw(raw: Any, name: str, kind: str, options: ReadOptions) -> Recording:
    """For an MNE `Raw`, which messages call by that `name`."""
    electrodes = choose_electrodes(raw.ch_names, options.channels, options.montage)
    # MNE has made volts of what the file holds. That is undone, so that --unit means what it does for other files.
    written = getattr(raw, "_orig_units", None) or {}
    units = [
        unit_named(written.get(raw.ch_names[row], "")) or "V" if raw.info["chs"][row]["unit"] == _FIFF_VOLT else None
        for row in electrodes.rows
    ]
    scales = np.array([[MICROVOLTS["V"] / MICROVOLTS[unit or "V"]] for unit in units])
    joins = [note for note in raw.annotations if _is_join(note["description"]) and note["onset"] > raw.first_time + 0.1]
    if joins:
        log.warning("%s: it was paused or joined in %d places, and times count only what is there", name, len(joins))
    columns = (
        Column(name, _ROLES.get(sort, "other"), number)
        for number, (name, sort) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True), start=1)
    )
    account = FileInfo(f"{kind}, through MNE", tuple(columns), *stated_rate(float(raw.info["sfreq"]), options.rate))
    account = replace(account, highpass_hz=float(raw.info["highpass"]) or None)
    return make_recording(account, electrodes, _chunks(raw, electrodes.rows, scales, kind), options, units, usual="uV")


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
    with _failure_named(kind):
        if kind == "CNT" and (width := _cnt_width(path)):
            # The header's count of samples is often useless. Older versions of MNE never use it.
            can_recount = "recompute_n_samples" in inspect.signature(mne.io.read_raw_cnt).parameters
            recount = {"recompute_n_samples": True} if can_recount and path.stat().st_size < 2e9 else {}
            return mne.io.read_raw_cnt(path, data_format=width, verbose="error", **recount)
        return (mne.io.read_raw_fif if kind == "FIF" else mne.io.read_raw)(path, preload=False, verbose="error")


def _cnt_width(path: Path) -> str | None:
    """Whether a Neuroscan file holds int16 or int32, which its header does not say. None if its values do not either.

    Of a 32-bit value, the upper half hardly changes from one sample to the next.
    """
    with path.open("rb") as file:
        header = file.read(_CNT_HEADER_BYTES)
        channels = int.from_bytes(header[370:372], "little")
        if header.startswith((b"RIFF", b"RF64")) or not channels:  # ANT's format has the same ending.
            return None
        frames = (path.stat().st_size - _CNT_HEADER_BYTES - 75 * channels) // (4 * channels)
        file.seek(_CNT_HEADER_BYTES + 75 * channels + 4 * channels * max(0, frames // 3))
        content = file.read(4 * channels * max(0, min(frames // 3, _VALUES_AT_ONCE // channels)))
    halves = np.frombuffer(content, "<i2").reshape(-1, channels, 2).astype(int)
    lower, upper = np.count_nonzero(np.abs(np.diff(halves, axis=0)) > 1, axis=(0, 1))
    return None if not lower + upper else "int32" if upper < lower / 20 else "int16"


def _made_up(raw: Any) -> np.ndarray | None:
    """Which samples a channel flags as filled in. Its scale is unknown, and one that was filtered flags nothing."""
    for row in find_interpolation_flag(raw.ch_names):
        levels = np.unique(flags := raw.get_data([row], verbose="error")[0])
        if 1 < len(levels) <= _MOST_FLAG_LEVELS:
            log.warning("The samples that it marks as interpolated count as lost.")
            return np.asarray(flags > levels[0])
    return None


def _chunks(raw: Any, rows: Sequence[int], scales: np.ndarray, kind: str) -> Iterator[Chunk]:
    step = max(1, min(MAX_CHUNK, _VALUES_AT_ONCE // len(raw.ch_names)))
    # MNE fills the stretches that an amplifier skipped with zeros.
    skips = [note for note in raw.annotations if note["description"].upper() == "BAD_ACQ_SKIP"]
    spans = np.array([[note["onset"], note["onset"] + note["duration"]] for note in skips]).reshape(-1, 2)
    spans = ((spans - raw.first_time) * raw.info["sfreq"]).round()
    with _failure_named(kind):
        made_up = _made_up(raw)
    for start in range(0, raw.n_times, step):
        with _failure_named(kind):
            samples = np.real(raw.get_data(list(rows), start, min(raw.n_times, start + step), verbose="error")) * scales
        places = start + np.arange(samples.shape[1])
        lost = np.searchsorted(spans[:, 0], places, "right") > np.searchsorted(np.sort(spans[:, 1]), places, "right")
        yield Chunk(np.where(lost if made_up is None else lost | made_up[places], np.nan, samples), lost)


@contextmanager
def _failure_named(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of file names and electrode positions, which change no sample.
            yield
    except Exception as error:  # MNE raises many kinds on a damaged file.
        raise InputError(
            f"MNE cannot read it as a continuous {kind} recording: {' '.join(str(error).split())}"
        ) from error
