"""EDF and BDF files."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from edge.errors import InputError
from edge.recordings.recording import ReadOptions, Recording
from edge.signal.montage import choose_electrodes
from firmware_bridge.timeline import MAX_CHUNK, Chunk

EDF_START = b"0       "
BDF_START = b"\xffBIOSEMI"
MAX_BDF_BYTES = 2**29
"""BDF is read whole; EDF is mapped, and has no limit."""

# By the unit as Latin-1 shows it, so the micro sign and Greek mu also stand here in their UTF-8 bytes.
_MICROVOLTS = {"": 1, "uv": 1, "\xb5v": 1, "\xe2\xb5v": 1, "\xee\xbcv": 1, "nv": 1e-3, "mv": 1e3, "v": 1e6}

log = logging.getLogger(__name__)


def read_edf(path: Path, options: ReadOptions) -> Recording:
    try:
        return _open(path, options)
    except InputError:
        raise
    except (ValueError, IndexError, ArithmeticError, UnboundLocalError) as error:  # As edfio meets a bad header.
        raise InputError(f"its EDF header is damaged or holds no signal ({error})") from error


def _open(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        is_bdf = file.read(8) == BDF_START
    if is_bdf and path.stat().st_size > MAX_BDF_BYTES:
        raise InputError(f"a BDF file may be at most {MAX_BDF_BYTES >> 20} MiB: split it, or convert it to EDF")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edf = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")
    if caught:
        log.warning("%s: %s", path, caught[0].message)
    if not edf.signals or not edf.num_data_records:
        raise InputError("it holds no samples")
    if edf.reserved.endswith("+D") and not edf.is_continuous:
        raise InputError("it is a discontinuous EDF+ file: save each unbroken part as a file of its own")

    electrodes = choose_electrodes(edf.labels, options.channels, options.montage)
    signals = [edf.signals[row] for row in electrodes.rows]
    if len({signal.sampling_frequency for signal in signals}) > 1:
        raise InputError(f"{', '.join(electrodes.names)} differ in sampling rate: pick others with --channels")
    scales = np.array([[_microvolts(signal)] for signal in signals])
    count = edf.num_data_records * signals[0].samples_per_data_record
    rate = signals[0].sampling_frequency if options.rate is None else options.rate
    return Recording(rate, electrodes, _chunks(signals, scales, count))


def _microvolts(signal: Any) -> float:
    unit = signal.physical_dimension.strip()
    if unit.lower() not in _MICROVOLTS:
        raise InputError(f"channel {signal.label} is in '{unit}', not in volts: pick others with --channels")
    spans = (signal.physical_max - signal.physical_min, signal.digital_max - signal.digital_min)
    if not all(spans) or not np.isfinite(spans).all() or not 0 < signal.sampling_frequency < np.inf:
        raise InputError(f"the header gives channel {signal.label} no usable range or rate")
    return _MICROVOLTS[unit.lower()]


def _chunks(signals: Sequence[Any], scales: np.ndarray, count: int) -> Iterator[Chunk]:
    rate = signals[0].sampling_frequency
    for start in range(0, count, MAX_CHUNK):
        stop = min(count, start + MAX_CHUNK)
        samples = np.array([signal.get_data_slice(start / rate, stop / rate) for signal in signals])
        yield Chunk(samples * scales, np.zeros(stop - start, dtype=bool))
