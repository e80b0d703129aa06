"""Opener for a text table that may be in a gzip or a zip, as Mind Monitor's are. It is unpacked as it is read."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, TextIO

from edge.errors import InputError
from edge.files import as_text, check_no_workbook, open_text
from edge.recordings._formats.detect import native_reader

ZIP_START, GZIP_START = b"PK\x03\x04", b"\x1f\x8b"
MAX_UNPACKED_BYTES = 16 * 2**30
MAX_RATIO = 100
"""The limit on the compression ratio. Recordings shrink about 16 times."""
ANY_RATIO_UP_TO_BYTES = 16 * 2**20


@contextmanager
def open_table(path: Path) -> Iterator[TextIO]:
    check_no_workbook(path)
    with path.open("rb") as raw:
        start = raw.read(len(ZIP_START))
    if start.startswith(GZIP_START):
        try:
            with _LimitedGzip(path) as packed:
                yield as_text(packed)  # type: ignore[arg-type]
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise InputError(f"the gzip is damaged or cut off ({error}): copy it again") from error
        return
    if start != ZIP_START:
        with open_text(path) as file:
            yield file
        return
    try:
        with zipfile.ZipFile(path) as archive, archive.open(_only_table(archive, path.stat().st_size)) as member:
            yield as_text(member)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError, UnicodeDecodeError) as error:
        raise InputError(f"the zip is damaged or cut off ({error}): copy it again") from error


class _LimitedGzip(gzip.GzipFile):
    """A gzip reader that limits the unpacked size by counting it, since a gzip does not state it reliably."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "rb")
        self._max_bytes = min(MAX_UNPACKED_BYTES, max(ANY_RATIO_UP_TO_BYTES, MAX_RATIO * path.stat().st_size))

    def readinto(self, buffer: Any) -> int:
        if not self.tell() and (native_reader(self.peek(256)) or self.peek(256).startswith(ZIP_START)):
            raise InputError("Vigil reads only text tables from a gzip: unpack it first")
        if self.tell() > self._max_bytes:
            raise InputError(
                f"the gzip unpacks to over {MAX_RATIO} times its size, or {MAX_UNPACKED_BYTES >> 30} GiB: "
                "if you trust it, unpack it first"
            )
        return super().readinto(buffer)


def _only_table(archive: zipfile.ZipFile, packed: int) -> zipfile.ZipInfo:
    tables = [
        member
        for member in archive.infolist()
        if (name := PurePosixPath(member.filename.lower())).suffix in (".csv", ".tsv", ".txt")
        and not name.name.startswith(".")
    ]
    if len(tables) != 1:
        raise InputError(f"the zip holds {len(tables)} CSV or text files, not one: unpack it, and give the recordings")
    (table,) = tables
    if table.flag_bits & 1 or table.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("the zip has a password or an unusual compression: unpack it first")
    max_bytes = MAX_RATIO * min(packed, table.compress_size)
    if table.file_size > min(MAX_UNPACKED_BYTES, max(ANY_RATIO_UP_TO_BYTES, max_bytes)):
        raise InputError(
            f"the zip would unpack to {table.file_size >> 20} MiB, past the limit of {MAX_RATIO} times its size "
            f"and {MAX_UNPACKED_BYTES >> 30} GiB: if you trust it, unpack it first"
        )
    return table
