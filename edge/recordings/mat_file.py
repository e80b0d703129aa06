"""Loader for MATLAB files of any version, within a size limit. It needs the `formats` extra."""

import struct
import warnings
import zlib
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from edge.errors import InputError
from firmware_bridge.errors import how_to_add

__all__ = ["MAX_UNPACKED_BYTES", "check_unpacked_size", "read_variables"]

MAX_UNPACKED_BYTES = 2 * 2**30
"""The limit on a MATLAB file's unpacked size, since it is read whole."""
_HEADER_BYTES, _COMPRESSED = 128, 15


def read_variables(path: Path, names: Sequence[str] | None = None) -> dict[str, Any]:
    """Return a file's variables, or only those in `names`. Structs become dicts, and axes of length 1 are dropped."""
    library = _import_pymatreader()
    check_unpacked_size(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern classes that it cannot convert, which hold no signal.
            return dict(library.read_mat(path, names))
    except Exception as error:  # scipy and h5py raise many kinds on a damaged file.
        raise InputError(f"{path} is damaged or not a MATLAB file ({error})") from error


def variable_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """Return each variable's full shape by name, without reading the values. Empty if the file cannot be read."""
    library = _import_pymatreader()
    try:
        return {name: tuple(shape) for name, shape, _ in library.whosmat(path)}
    except Exception:  # scipy and h5py raise many kinds on a damaged file.
        return {}


def _import_pymatreader() -> ModuleType:
    try:
        import pymatreader
    except ImportError as error:
        raise InputError(f"a MATLAB file needs more: {how_to_add('formats')}") from error
    return pymatreader


def check_unpacked_size(path: Path) -> None:
    """Raise InputError if the file would unpack to more than MAX_UNPACKED_BYTES."""
    try:
        size = _unpacked_size(path)
    except (OSError, RuntimeError, KeyError, struct.error, zlib.error):
        size = path.stat().st_size  # Reading it will name the damage.
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to over the {MAX_UNPACKED_BYTES >> 30} GiB that a MATLAB file may hold")


def _unpacked_size(path: Path) -> int:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header.startswith(b"MATLAB 7.3"):
            return _hdf5_size(path)
        tag, total = struct.Struct("<II" if header.endswith(b"IM") else ">II"), 0
        while len(head := file.read(tag.size)) == tag.size and any(head):
            (kind, stored), start = tag.unpack(head), file.tell()
            packed = kind == _COMPRESSED and header.startswith(b"MATLAB")
            total += tag.unpack(zlib.decompressobj().decompress(file.read(1024), tag.size))[1] if packed else 0
            file.seek(start + stored)
        return max(total, path.stat().st_size)


def _hdf5_size(path: Path) -> int:
    import h5py

    sizes: list[int] = []
    with h5py.File(path) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    return sum(sizes)
