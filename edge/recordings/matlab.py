"""Reader for recordings in MATLAB files: EEGLAB's data sets, and SEED-VIG's Raw_Data."""

import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.recordings._chunks import mask_interpolated
from edge.recordings._columns import find_interpolation_flag
from edge.recordings.mat_file import read_variables
from edge.recordings.recording import BY_FLAG, BY_HEADER, FileInfo, ReadOptions, Recording, electrode_columns
from edge.recordings.timestamps import unbroken
from edge.recordings.units import make_recording
from edge.signal.montage import MONTAGES, Electrodes, choose_electrodes
from firmware_bridge.timeline import MAX_CHUNK

SEED_VIG_RATE = 125.0
SEED_VIG_ELECTRODES = Electrodes(MONTAGES["paper"], (3, 4, 5, 6), ("4", "5", "6", "7"))
MAX_CHANNELS = 4096
BYTES_AT_ONCE = 2**22

Blocks = Callable[[Sequence[int]], Iterator[np.ndarray]]
"""A function that takes channel indices, and yields those channels in blocks (channels, n)."""

log = logging.getLogger(__name__)


def read_matlab(path: Path, options: ReadOptions) -> Recording:
    variables = read_variables(path)
    try:
        if isinstance(variables.get("EOG"), dict):
            return _read_seed_vig(variables["EOG"], options)
        eeg = variables.get("EEG", variables)  # Since 2021, EEGLAB saves the fields as variables.
        if isinstance(eeg, dict) and {"data", "srate", "nbchan"} <= set(eeg):
            return _read_eeglab(path, eeg, options)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, AttributeError) as error:
        raise InputError(f"its fields are not as EEGLAB or SEED-VIG writes them ({error})") from error
    raise InputError("it is a MATLAB file, but neither an EEGLAB data set nor one of SEED-VIG's Raw_Data")


def eeglab_events(path: Path) -> list[tuple[float, float, str]]:
    """Return each EEGLAB event's start and end in seconds, and its type. Other MATLAB files have none."""
    variables = read_variables(path, ["EEG", "event", "srate"])
    eeg = variables.get("EEG", variables)
    if not isinstance(eeg, dict) or not isinstance(events := eeg.get("event"), dict):
        return []
    types = _text_field(events, "type")
    try:
        latencies, durations = (_numeric_field(events.get(field, []), len(types)) for field in ("latency", "duration"))
        starts = (latencies - 1) / (rate := float(eeg["srate"]))  # MATLAB counts samples from 1.
        ends = starts + np.nan_to_num(durations) / rate
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(f"{path}: its events are not as EEGLAB writes them ({error})") from error
    return [note for note in zip(starts.tolist(), ends.tolist(), types, strict=True) if np.isfinite(note[0])]


def _numeric_field(values: Any, count: int) -> np.ndarray:
    """Return one field of `count` structs as floats, with NaN where it is empty or absent."""
    listed = values if isinstance(values, list) else np.ravel(values).tolist()
    return np.array([np.ravel(value)[0] if np.size(value) else np.nan for value in listed or [[]] * count], dtype=float)


def _read_seed_vig(eog: dict[str, Any], options: ReadOptions) -> Recording:
    samples = np.asarray(eog.get("eog", ()), dtype=float)
    if samples.ndim != 2 or not 7 <= samples.shape[1] < len(samples):
        raise InputError(f"EOG.eog should be samples by 7 channels, not {samples.shape}")
    electrodes = SEED_VIG_ELECTRODES
    if options.channels or options.montage:
        electrodes = choose_electrodes([""] * samples.shape[1], options.channels or electrodes.names, options.montage)
    rate, rate_from = (options.rate, BY_FLAG) if options.rate else (SEED_VIG_RATE, "that of the format")
    info = FileInfo("SEED-VIG raw data", electrode_columns([""] * samples.shape[1]), rate, rate_from)
    return _recording(_array_blocks(samples.T), info, electrodes, options)


def _read_eeglab(path: Path, eeg: dict[str, Any], options: ReadOptions) -> Recording:
    if int(eeg.get("trials", 1)) > 1:
        raise InputError(f"it is cut into {int(eeg['trials'])} epochs: give the continuous data set")
    count = int(eeg["nbchan"])
    if not 0 < count <= MAX_CHANNELS:
        raise InputError(f"it has {count} channels, but may have 1 to {MAX_CHANNELS}")
    labels = _text_field(eeg.get("chanlocs"), "labels")
    labels = labels if len(labels) == count else [""] * count
    electrodes = choose_electrodes(labels, options.channels, options.montage)
    if cuts := _text_field(eeg.get("event"), "type").count("boundary"):
        log.warning("%s: parts were cut out in %d places, and times count only what is left", path, cuts)
    if isinstance(eeg["data"], str):
        blocks = _fdt_blocks(_find_fdt(path, eeg["data"]), count, int(eeg["pnts"]))
    else:
        samples = np.atleast_2d(eeg["data"])
        if samples.ndim != 2 or len(samples) != count or samples.dtype.kind not in "fiu":
            raise InputError(f"its data should be {count} channels by samples, not {samples.shape}")
        blocks = _array_blocks(samples)
    rate, rate_from = (options.rate, BY_FLAG) if options.rate else (float(eeg["srate"]), BY_HEADER)
    return _recording(blocks, FileInfo("EEGLAB", electrode_columns(labels), rate, rate_from), electrodes, options)


def _recording(blocks: Blocks, info: FileInfo, electrodes: Electrodes, options: ReadOptions) -> Recording:
    flag = find_interpolation_flag([column.name for column in info.columns])
    chunks = unbroken(mask_interpolated(blocks([*electrodes.rows, *flag])) if flag else blocks(electrodes.rows))
    return make_recording(info, electrodes, chunks, options, [None] * len(electrodes.rows), usual="uV")


def _text_field(structs: Any, field: str) -> list[str]:
    """Return one field of an array of structs as text, with "" where it holds anything else."""
    values = structs.get(field, []) if isinstance(structs, dict) else []
    return [value if isinstance(value, str) else "" for value in (values if isinstance(values, list) else [values])]


def _find_fdt(path: Path, stated: str) -> Path:
    """Return the .fdt file that holds a data set's samples, which must lie beside it.

    The set's own name is tried first, since people rename the two together, which leaves the old name `stated` inside.
    """
    for candidate in (path.with_suffix(".fdt"), path.with_suffix(".FDT"), path.parent / PureWindowsPath(stated).name):
        if candidate.suffix.lower() == ".fdt" and candidate.is_file():
            return candidate
    raise InputError(f"its samples are in {path.with_suffix('.fdt').name}, which must be in the same folder")


def _array_blocks(samples: np.ndarray) -> Blocks:
    starts = range(0, samples.shape[1], MAX_CHUNK)
    return lambda rows: (samples[list(rows), start : start + MAX_CHUNK].astype(float) for start in starts)


def _fdt_blocks(path: Path, channels: int, samples: int) -> Blocks:
    """Return a block reader for an .fdt file, which holds float32 with the channels interleaved."""
    size, row = path.stat().st_size, 4 * channels
    if size > samples * row:
        raise InputError(f"{path.name} is larger than {channels} channels of {samples} samples: it is another set's")
    if size < samples * row:
        log.warning("%s is cut off after %d of %d samples", path, size // row, samples)

    def blocks(rows: Sequence[int]) -> Iterator[np.ndarray]:
        with path.open("rb") as file:
            while len(content := file.read(BYTES_AT_ONCE // row * row)) >= row:
                table = np.frombuffer(content, "<f4", len(content) // row * channels).reshape(-1, channels)
                with np.errstate(invalid="ignore"):  # Damage can leave a signalling NaN.
                    block = table.T[list(rows)].astype(float)
                yield block

    return blocks
