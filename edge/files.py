"""Helpers that read users' text files, and write files so that a failure loses nothing."""

import codecs
import csv
import io
import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TextIO

from edge.errors import InputError

_ENCODING_BY_NONZERO_BYTES: dict[tuple[bool, ...], str] = {
    (True, False) * 2: "utf-16-le",
    (False, True) * 2: "utf-16-be",
}
_MINUSES = "\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}\N{FULLWIDTH HYPHEN-MINUS}"
"""Characters that some locales and word processors write for a minus sign."""
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml", "Index/Document.iwa"}
"""Zip members that identify a workbook of Excel, OpenDocument or Numbers."""


def open_text(path: Path) -> TextIO:
    """Open UTF-8, UTF-16 or UTF-32. Bytes that are none of them become U+FFFD."""
    return as_text(path.open("rb"))


def as_text(file: IO[bytes]) -> TextIO:
    """Wrap an open binary file as text, in whichever of UTF-8, UTF-16 and UTF-32 it starts in."""
    buffered = io.BufferedReader(file)  # type: ignore[type-var]
    start = buffered.peek(4)[:4]
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        encoding = "utf-32"
    elif start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        encoding = "utf-16"
    else:  # With no mark, UTF-16 shows by every other byte being 0.
        encoding = _ENCODING_BY_NONZERO_BYTES.get(tuple(map(bool, start)), "utf-8-sig")
    return io.TextIOWrapper(buffered, encoding, errors="replace")


def with_plain_minus(text: str) -> str:
    for minus in "" if text.isascii() else _MINUSES:
        text = text.replace(minus, "-")
    return text


def check_no_workbook(path: Path) -> None:
    """Raise InputError if `path` is a spreadsheet's workbook, which people give in place of a CSV."""
    with path.open("rb") as file:
        start = file.read(len(_OLD_EXCEL))
    is_workbook = start == _OLD_EXCEL
    if start.startswith(b"PK"):
        with suppress(zipfile.BadZipFile, NotImplementedError, ValueError, OSError), zipfile.ZipFile(path) as archive:
            is_workbook = not _WORKBOOK_MEMBERS.isdisjoint(archive.namelist())
    if is_workbook:
        raise InputError(f"{path} is a spreadsheet's workbook, which Vigil does not read: save the sheet as CSV")


def ends_early(cell: str, above: Sequence[str]) -> bool:
    """Whether a file's very last number was cut off: it has fewer decimals than each of those `above`.

    Readers ask this of a last line that has no line end. They leave that line out, with a warning, if it ends early or
    has too few cells.
    """

    def tail(number: str) -> int:
        return len(match[0]) if (match := re.search(r"[.,]\d.*", number)) else 0

    return not cell[-1:].isalnum() or (len(above) >= 5 and tail(cell) < min(map(tail, above)))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format rows as CSV. Text that starts like a formula gets an apostrophe, or a spreadsheet would run it."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        cells = [cell.replace("\r", "\\r") if isinstance(cell, str) else cell for cell in row]
        writer.writerow(
            f"'{c}" if isinstance(c, str) and c.startswith(("=", "+", "-", "@", "\t")) else c for c in cells
        )
    return text.getvalue()


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raise InputError if `path` cannot be written or is one of the `inputs`, so that long work fails first."""
    if path.resolve() in [source.resolve() for source in inputs]:
        raise InputError(f"cannot write {path}: it is the input; give another name")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; give a file name")
    if not path.resolve().parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")


def check_all_writable(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Raise InputError if any output that is given cannot be written, or is an input or another output."""
    reserved = list(inputs)
    for output in filter(None, outputs):
        check_writable(output, reserved)
        reserved.append(output)


def write_whole(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Replace a file with all of `content`, or leave it as it was. The umask is taken off its `mode`."""
    with replacing(path, mode) as file:
        file.write(content)


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[IO[bytes]]:
    """Open a file to be written in pieces. It replaces `path` only once it is complete."""
    check_writable(path)
    if path.exists() and not path.is_file():  # A pipe or a device, such as /dev/stdout.
        with path.open("wb") as file:
            yield file
        return
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        partial.touch(mode)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        partial.unlink(missing_ok=True)
