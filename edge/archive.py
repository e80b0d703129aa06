"""The container of bundles and checkpoints: a zip of a versioned JSON manifest and checksummed files. No pickle."""

import hashlib
import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.files import write_whole

MANIFEST = "manifest.json"
MAX_UNPACKED_BYTES = 128 * 2**20
_MADE_BY = {"bundle": "vigil export", "checkpoint": "vigil train", "profile": "vigil calibrate", "heads": "make model"}
_MADE_BY |= {"recording": "vigil run", "tracker": "vigil train --model eyelids"}
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
_MALFORMED = (AttributeError, LookupError, OverflowError, TypeError, ValueError)


def write_archive(path: Path, kind: str, version: int, manifest: Mapping[str, Any], files: Mapping[str, bytes]) -> None:
    """Write a manifest and files as an archive of `kind`. The same content always gives the same bytes."""
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    whole = {"format": f"vigil-{kind}", "format_version": version, **manifest, "sha256": checksums}
    members = {MANIFEST: json.dumps(whole, indent=1, allow_nan=False).encode(), **files}
    if sum(map(len, members.values())) > MAX_UNPACKED_BYTES:
        raise InputError(f"{path} would be over the {MAX_UNPACKED_BYTES >> 20} MiB of a {kind}: make the model smaller")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    write_whole(path, packed.getvalue())


def read_archive(path: Path, kind: str, newest_version: int) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return an archive's manifest and the files that it lists, after verifying their checksums."""
    with path.open("rb") as file, damage_named(path, kind), zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to more than the {MAX_UNPACKED_BYTES >> 20} MiB that a {kind} may hold")
        manifest = json.loads(_read_member(archive, MANIFEST))
        check_format(manifest, path, kind, newest_version)
        files = {name: _read_member(archive, name) for name in manifest["sha256"]}
        for name, content in files.items():
            if hashlib.sha256(content).hexdigest() != manifest["sha256"][name]:
                raise ValueError(f"the checksum of {name} is wrong")
    return manifest, files


def check_format(fields: Mapping[str, Any], path: Path, kind: str, newest_version: int) -> None:
    if (fields["format"], kind) == ("vigil-tracker", "checkpoint"):
        raise InputError(f"{path} is an eyelid tracker: give it as --tracker")
    if fields["format"] != f"vigil-{kind}":
        raise InputError(f"{path} is a {fields['format']}, not a {kind}: give the file that {_MADE_BY[kind]} wrote")
    if fields["format_version"] > newest_version:
        raise InputError(
            f"{path} has the newer {kind} format version {fields['format_version']}, "
            f"and this Vigil reads up to {newest_version}: upgrade Vigil"
        )


@contextmanager
def damage_named(path: Path, kind: str) -> Iterator[None]:
    """Turn any error in parsing a stored file into one InputError, which says that the file is damaged."""
    try:
        yield
    except InputError:
        raise
    except _UNREADABLE + _MALFORMED as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged or not a Vigil {kind} ({cause}): copy or make it again") from error


def array_bytes(array: np.ndarray) -> bytes:
    file = io.BytesIO()
    np.lib.format.write_array(file, np.asarray(array), version=(1, 0), allow_pickle=False)
    return file.getvalue()


def array_from(content: bytes) -> np.ndarray:
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.kind not in "fiub" or math.prod(shape) * dtype.itemsize > len(content):
        raise ValueError("an array does not hold the numbers its header promises")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        raise KeyError(name)
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)
