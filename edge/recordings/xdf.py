"""Reader for XDF, as Lab Streaming Layer's recorders write it.

The recorder's clock offsets are applied. A file is refused if its EEG stream is empty, or if its only stream is another
sensor's.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from edge.decimation import check_source_rate
from edge.errors import InputError
from edge.recordings._columns import (
    Candidates,
    distinct_rows,
    find_interpolation_flag,
    is_other_sensor,
    select_electrodes,
)
from edge.recordings._duplicates import drop_duplicates
from edge.recordings.recording import BY_HEADER, FileInfo, ReadOptions, Recording
from edge.recordings.timestamps import BY_TIMES, Clock, infer_clock, on_time_line, peek_rows, rate_from_mains, unbroken
from edge.recordings.units import make_recording, unit_named
from firmware_bridge.pace import contradicting_rate
from firmware_bridge.timeline import MAX_CHUNK

MAX_BYTES = 2**30
"""The limit on a file's size, since pyxdf reads it whole."""
MAX_HEADER_BYTES = 2**20
MAX_CHANNELS = 4096
_PROBE_ROWS = 2**13
_ELECTRODE_TYPES = ("eeg", "eog", "exg")
_HEADER_TAGS = (b"\1\0", b"\2\0", b"\6\0")

log = logging.getLogger(__name__)
logging.getLogger("pyxdf").setLevel(logging.CRITICAL)  # It logs each step, and tracebacks.


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    with _as_input_error():
        stream = _choose_stream(_load_streams(path), options.stream)
        labels, units = _channels(stream)
        stated = float(_field(stream["info"], "nominal_srate"))
    times, samples = np.nan_to_num(stream["time_stamps"]).clip(-1e30, 1e30), stream["time_series"]
    with np.errstate(invalid="ignore"):  # Damage can leave a signalling NaN.
        columns = Candidates.infer(labels, distinct_rows(samples[:_PROBE_ROWS].T.astype(float)), {})
    numbered, electrodes = select_electrodes(columns, list(range(len(labels))), options)
    selected, flag = [numbered[row] for row in electrodes.rows], find_interpolation_flag(labels)

    def blocks(time_unit: float, warn: bool) -> Iterator[np.ndarray]:
        parts = (slice(start, start + MAX_CHUNK) for start in range(0, len(times), MAX_CHUNK))
        rows = (np.vstack([times[at] * time_unit, samples[at, [*selected, *flag]].T]) for at in parts)
        return drop_duplicates(map(_mask_flagged, rows) if flag else rows, warn=warn)

    head = peek_rows(blocks(1.0, warn=False))
    if head is None or not (clock := infer_clock(head, options.rate, stated)):
        raise InputError("its stream states no sampling rate: pass --rate")
    clock = _reconcile_with_times(clock, head) if clock.rate_from == BY_HEADER else clock
    check_source_rate(clock.rate)
    if flag and (samples[:, flag] > 0.5).any():
        log.warning("The samples that it marks as interpolated count as lost.")
    # Most timestamps are not stored, but made from the stated rate.
    if clock.seconds and (not options.rate or stated in (0, options.rate)):
        chunks = on_time_line(blocks(clock.seconds, warn=True), clock.rate)
    else:
        chunks = unbroken(block[1:] for block in blocks(1.0, warn=True))
    info = FileInfo("XDF", columns.to_columns(numbered), clock.rate, clock.rate_from)
    return make_recording(info, electrodes, chunks, options, [units[column] for column in selected])


def xdf_markers(path: Path, options: ReadOptions) -> list[tuple[float, float, str]]:
    """Return (start, end, text) for each text marker, as an instant in seconds from the EEG's first sample."""
    with _as_input_error():
        streams = _load_streams(path)
        texts = [stream for stream in streams if isinstance(stream["time_series"], list)]
        first = float(_choose_stream(streams, options.stream)["time_stamps"][0]) if texts else 0.0
        markers = (pair for each in texts for pair in zip(each["time_stamps"], each["time_series"], strict=True))
        return [(float(t) - first, float(t) - first, " ".join(cells)) for t, cells in markers if np.isfinite(t)]


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # pyxdf raises many kinds on a damaged file.
        raise InputError(f"it is a damaged XDF file ({error!r})") from error


def _load_streams(path: Path) -> list[Any]:
    _validate_chunk_sizes(path)
    # The recorder's clock offsets also undo a reset of the sender's clock.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pyxdf warns about its fit if there are few offsets.
        return list(pyxdf.load_xdf(file, synchronize_clocks=True, dejitter_timestamps=False)[0])


def _mask_flagged(block: np.ndarray) -> np.ndarray:
    """Replace interpolated samples with NaN in a block (time + channels + flag, n), and drop the flag."""
    block[1:, block[-1] > 0.5] = np.nan
    return block[:-1]


def _reconcile_with_times(clock: Clock, head: np.ndarray) -> Clock:
    """Return a clock with the timestamps' rate if they steadily contradict the stated one and the hum does not fit it.

    A stream's stated rate is whatever its sender's author typed, so the times count for more here than in a table.
    """
    measured = contradicting_rate(head[0] * (clock.seconds or 1.0), clock.rate)
    if not measured or rate_from_mains(head[1:], clock.rate) == clock.rate:
        return clock
    log.warning(
        "It should have %g Hz, but its times say %g Hz, which is used. --rate overrides it.", clock.rate, measured
    )
    return Clock(measured, BY_TIMES, clock.seconds or 1.0)


def _validate_chunk_sizes(path: Path) -> None:
    """Validate the sizes of the file and of its chunks, before pyxdf trusts them."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise InputError(f"an XDF file may be at most {MAX_BYTES >> 30} GiB: convert its EEG stream to EDF")
    with path.open("rb") as file:
        offset = 4
        while offset < size:
            file.seek(offset)
            width = file.read(1)[0]
            length = int.from_bytes(file.read(width), "little") if width in (1, 4, 8) else 0
            if file.read(2) in _HEADER_TAGS and length > MAX_HEADER_BYTES:
                raise InputError(f"it has a header of over {MAX_HEADER_BYTES >> 20} MiB")
            if length < 2 or offset + 1 + width + length > size:
                log.warning("%s: at byte %d it is cut off or damaged, and that part is left out", path, offset)
                return
            offset += 1 + width + length


def _choose_stream(streams: list[Any], name: str | None) -> Any:
    signals = [s for s in streams if isinstance(s["time_series"], np.ndarray) and len(s["time_stamps"])]
    if not signals:
        raise InputError("it holds no samples")
    titles = [_name_and_type(stream) for stream in signals]
    if name:
        chosen = [i for i, (title, _) in enumerate(titles) if name.lower() in (title.lower(), str(i + 1))]
    else:
        chosen = [i for i, (_, kind) in enumerate(titles) if kind.lower() in _ELECTRODE_TYPES]
        announced = [title for title, kind in map(_name_and_type, streams) if kind.lower() in _ELECTRODE_TYPES]
        if not chosen and announced:
            raise InputError(f"its EEG stream '{announced[0]}' is empty: the headset sent no samples to the recorder")
        if not chosen and len(signals) == 1 and not is_other_sensor(titles[0][1] or titles[0][0]):
            chosen = [0]
    if len(chosen) != 1:
        listing = ", ".join(f"{number} '{title}'" for number, (title, _) in enumerate(titles, start=1))
        listing += f", which is of the type {titles[0][1]}" * (len(titles) == 1 and bool(titles[0][1]))
        raise InputError(f"it has the streams {listing}: pick the EEG by its name or number with --stream")
    return signals[chosen[0]]


def _name_and_type(stream: Any) -> tuple[str, str]:
    return _field(stream["info"], "name"), _field(stream["info"], "type")


def _channels(stream: Any) -> tuple[list[str], list[str | None]]:
    """Return each channel's label and unit, which are blank unless the stream describes all its channels."""
    count = stream["time_series"].shape[1]
    if count > MAX_CHANNELS:
        raise InputError(f"its stream has {count} channels, over the limit of {MAX_CHANNELS}")
    described = (_field(_field(stream["info"], "desc"), "channels") or {}).get("channel", [])
    described = described if len(described) == count else [{}] * count
    kinds = [kind if is_other_sensor(kind := _field(c, "type")) else "" for c in described]
    labels = [_field(c, "label") or kind for c, kind in zip(described, kinds, strict=True)]
    return labels, [unit_named(_field(c, "unit")) for c in described]


def _field(element: Any, name: str) -> Any:
    """Return an XML element's first child of that name, or "". pyxdf gives the children as lists by name."""
    return (element.get(name) or [""])[0] or "" if isinstance(element, dict) else ""
