"""The format of the device's own recordings, which can be cut off anywhere. docs/formats.md describes it."""

import json
import logging
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from edge.archive import check_format, damage_named
from edge.errors import InputError
from edge.recordings._chunks import merge_chunks
from edge.recordings.recording import (
    BY_FLAG,
    BY_HEADER,
    Action,
    ActionName,
    FileInfo,
    ReadOptions,
    Recording,
    electrode_columns,
)
from edge.recordings.units import make_recording
from edge.signal.montage import MONTAGES, Electrodes, choose_electrodes
from firmware_bridge.timeline import MAX_CHUNK, Chunk, gap

__all__ = ["FORMAT_VERSION", "MAX_GAP_SECONDS", "MAX_HEADER_BYTES", "RAW_START", "raw_blocks", "raw_header", "read_raw"]

RAW_START = b"VIGILRAW"
FORMAT_VERSION = 2
MAX_HEADER_BYTES = 4096
MAX_GAP_SECONDS = 600
_BLOCK = struct.Struct("<iI")
"""A block's header: the count of samples, negative for lost ones, and the CRC-32 of that count and the samples."""
_ACTION_BYTES = 8
"""A block with a count of 0 holds the name of an action in place of samples."""
_ACTIONS: dict[bytes, ActionName] = {name.encode().ljust(_ACTION_BYTES): name for name in get_args(ActionName)}

log = logging.getLogger(__name__)


def raw_header(rate: float, electrodes: Electrodes, start: float, device: Mapping[str, Any] | None = None) -> bytes:
    """Return a file's first line. `start` is its first sample's time in the drive in seconds, and `device` what ran."""
    fields = {"format": "vigil-recording", "format_version": FORMAT_VERSION, "rate": rate, "start": start}
    fields |= {"montage": electrodes.montage.name, "channels": electrodes.names, **(device or {})}
    for optional in ("problems", "rejected", "model", "host"):
        if len(RAW_START) + len(json.dumps(fields)) >= MAX_HEADER_BYTES:
            fields.pop(optional, None)
    return RAW_START + json.dumps(fields).encode() + b"\n"


def read_raw_header(path: Path) -> dict[str, Any]:
    """Return the fields of a raw log's first line, or an empty dict if the file is not a raw log."""
    with suppress(OSError, ValueError, TypeError, RecursionError), path.open("rb") as file:
        if file.read(len(RAW_START)) == RAW_START:
            return dict(json.loads(file.readline(MAX_HEADER_BYTES)))
    return {}


def raw_blocks(chunk: Chunk) -> bytes:
    """Encode a chunk of at most MAX_CHUNK samples, as one block for each run of received or of lost samples."""
    splits = np.flatnonzero(np.diff(chunk.lost)) + 1
    blocks = []
    for samples, lost in zip(np.split(chunk.samples, splits, axis=1), np.split(chunk.lost, splits), strict=True):
        if len(lost):
            count, payload = (-len(lost), b"") if lost[0] else (len(lost), samples.T.astype("<f8").tobytes())
            blocks += [_BLOCK.pack(count, zlib.crc32(payload, count % 2**32)), payload]
    return b"".join(blocks)


def raw_action(name: ActionName) -> bytes:
    """Encode an action as a block. Its place among the samples gives its time."""
    payload = name.encode().ljust(_ACTION_BYTES)
    return _BLOCK.pack(0, zlib.crc32(payload)) + payload


def read_raw(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file, damage_named(path, "recording"):
        header = file.readline(MAX_HEADER_BYTES)
        fields = json.loads(header[len(RAW_START) :])
        check_format(fields, path, "recording", FORMAT_VERSION)
        names, rate = tuple(map(str, fields["channels"])), options.rate or float(fields["rate"])
        electrodes = Electrodes(MONTAGES[fields["montage"]], tuple(range(len(names))), names)
        if len(names) != electrodes.montage.size:
            raise ValueError("its channels do not fit its montage")
    # `--channels` as given to `run` names the board's inputs, which are here "channel 3" and so on.
    requested = [f"channel {name}" if f"channel {name}" in names else name for name in options.channels]
    if (requested and tuple(requested) != names) or options.montage:
        electrodes = choose_electrodes(names, requested or names, options.montage)
    actions: list[Action] = []
    blocks = merge_chunks(_blocks(path, len(header), len(names), rate, actions))
    chunks = (Chunk(block.samples[list(electrodes.rows)], block.lost) for block in blocks)
    info = FileInfo("Vigil's own recording", electrode_columns(names), rate, BY_FLAG if options.rate else BY_HEADER)
    return replace(make_recording(info, electrodes, chunks, options), actions=actions, header=fields)


def _blocks(path: Path, start: int, channels: int, rate: float, actions: list[Action]) -> Iterator[Chunk]:
    """Yield the file's chunks from byte `start` on, and append each action to `actions` as it is met."""
    lost = position = 0
    with path.open("rb") as file:
        file.seek(start)
        while head := file.read(_BLOCK.size):
            count, checksum = _BLOCK.unpack(head) if len(head) == _BLOCK.size else (0, 0)
            payload = file.read(8 * channels * min(max(count, 0), MAX_CHUNK) if count else _ACTION_BYTES)
            is_known = abs(count) <= MAX_CHUNK if count else payload in _ACTIONS
            if not is_known or zlib.crc32(payload, count % 2**32) != checksum:
                log.warning("%s: from byte %d it is cut off or damaged, and that part is left out", path, start)
                return
            start, position, lost = file.tell(), position + abs(count), lost - count if count <= 0 else 0
            if lost > 2 * MAX_GAP_SECONDS * rate:
                raise InputError(f"it has a gap far over the {MAX_GAP_SECONDS} s after which Vigil starts a new file")
            if not count:
                actions.append(Action(position / rate, _ACTIONS[payload]))
            elif count < 0:
                yield from gap(channels, -count)
            else:
                yield Chunk(np.frombuffer(payload, "<f8").reshape(count, channels).T, np.zeros(count, dtype=bool))
