"""EDF and BDF files. edfio is given the header and a few records at a time, so a long file takes no more memory."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from edge.errors import InputError
from edge.recordings.recording import ReadOptions, Recording
from edge.recordings.timestamps import unbroken
from edge.recordings.units import in_microvolts, unit_named
from edge.signal.montage import choose_electrodes
from firmware_bridge.timeline import MAX_CHUNK

EDF_START = b"0       "
BDF_START = b"\xffBIOSEMI"
MAX_SIGNALS = 2048
MAX_RECORD_BYTES = 2**29
BYTES_AT_ONCE = 2**21

log = logging.getLogger(__name__)


class _File:
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            header = file.read(256)
            signals = int(header[252:])
            if not 0 < signals <= MAX_SIGNALS:
                raise InputError(f"its header has {signals} signals, but may have 1 to {MAX_SIGNALS}")
            self._header = header + file.read(256 * signals)
        self._is_bdf = header.startswith(BDF_START)
        counts = [int(self._header[256 + 216 * signals + 8 * index :][:8]) for index in range(signals)]
        self._record = sum(counts) * (3 if self._is_bdf else 2)
        if min(counts) < 0 or self._record > MAX_RECORD_BYTES:
            raise InputError(f"its header is damaged, or a record is over the limit of {MAX_RECORD_BYTES >> 20} MiB")
        self.records, rest = divmod(path.stat().st_size - len(self._header), self._record)
        if self.records > 0 and (rest or header[236:244].strip() not in (b"-1", b"%d" % self.records)):
            log.warning(
                "%s: it is cut off or its header is wrong, so its %d whole records are read", path, self.records
            )

    def part(self, first: int, records: int) -> Any:
        with self._path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # That it has fewer records than its header says.
            file.seek(len(self._header) + first * self._record)
            content = self._header + file.read(records * self._record)
            return (edfio.read_bdf if self._is_bdf else edfio.read_edf)(content, header_encoding="latin-1")

    def parts(self, overlap: int = 0) -> Iterator[Any]:
        step = max(1, BYTES_AT_ONCE // self._record)
        return (self.part(first, step + overlap) for first in range(0, self.records, step))


def read_edf(path: Path, options: ReadOptions) -> Recording:
    with _damage_named():
        file = _File(path)
        if file.records <= 0 or not (edf := file.part(0, 1)).signals:
            raise InputError("it holds no samples")
        if edf.reserved.endswith("+D") and not all(part.is_continuous for part in file.parts(overlap=1)):
            raise InputError("it is a discontinuous EDF+ file: save each unbroken part as a file of its own")
        electrodes = choose_electrodes(edf.labels, options.channels, options.montage)
        signals = [edf.signals[row] for row in electrodes.rows]
        if len({signal.sampling_frequency for signal in signals}) > 1:
            raise InputError(f"{', '.join(electrodes.names)} differ in sampling rate: pick others with --channels")
        units = [_unit(signal, options.unit) for signal in signals]
    rate = signals[0].sampling_frequency if options.rate is None else options.rate
    chunks = unbroken(_blocks(file, electrodes.rows))
    return Recording(rate, electrodes, in_microvolts(chunks, rate, units, options.unit, usual="uV"))


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, IndexError, ArithmeticError, UnboundLocalError) as error:  # As edfio meets a bad header.
        raise InputError(f"its EDF header is damaged or holds no signal ({error})") from error


def _unit(signal: Any, flag: str | None) -> str | None:
    stated = signal.physical_dimension.strip()
    if stated and not unit_named(stated) and not flag:
        raise InputError(
            f"channel {signal.label} is in '{stated}', not in volts: pick others with --channels, or pass --unit"
        )
    spans = (signal.physical_max - signal.physical_min, signal.digital_max - signal.digital_min)
    if not all(spans) or not np.isfinite(spans).all() or not 0 < signal.sampling_frequency < np.inf:
        raise InputError(f"the header gives channel {signal.label} no usable range or rate")
    return unit_named(stated)


def _blocks(file: _File, rows: Sequence[int]) -> Iterator[np.ndarray]:
    with _damage_named():
        for part in file.parts():
            signals = [part.signals[row] for row in rows]
            rate, count = signals[0].sampling_frequency, part.num_data_records * signals[0].samples_per_data_record
            for start in range(0, count, MAX_CHUNK):
                stop = min(count, start + MAX_CHUNK)
                yield np.array([signal.get_data_slice(start / rate, stop / rate) for signal in signals])
