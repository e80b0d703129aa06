"""Reading users' text files, and writing files so that a failure loses nothing."""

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

_BY_USED_BYTES: dict[tuple[bool, ...], str] = {(True, False) * 2: "utf-16-le", (False, True) * 2: "utf-16-be"}
_MINUSES = "\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}\N{FULLWIDTH HYPHEN-MINUS}"
"""Some locales and word processors write these."""
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml", "Index/Document.iwa"}
"""Of Excel, OpenDocument and Numbers, which are all zips."""


def open_text(path: Path) -> TextIO:
    """Open UTF-8, UTF-16 or UTF-32. Bytes that are none of them become U+FFFD."""
    return as_text(path.open("rb"))


def as_text(file: IO[bytes]) -> TextIO:
    """`open_text` for a file that is open."""
    buffered = io.BufferedReader(file)  # type: ignore[type-var]
    start = buffered.peek(4)[:4]
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        encoding = "utf-32"
    elif start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        encoding = "utf-16"
    else:  # With no mark, UTF-16 shows by every other byte being 0.
        encoding = _BY_USED_BYTES.get(tuple(map(bool, start)), "utf-8-sig")
    return io.TextIOWrapper(buffered, encoding, errors="replace")


def with_plain_minus(text: str) -> str:
    for minus in "" if text.isascii() else _MINUSES:
        text = text.replace(minus, "-")
    return text


def check_no_workbook(path: Path) -> None:
    """People give a spreadsheet's own file in place of a CSV."""
    with path.open("rb") as file:
        start = file.read(len(_OLD_EXCEL))
    is_workbook = start == _OLD_EXCEL
    if start.startswith(b"PK"):
        with suppress(zipfile.BadZipFile, NotImplementedError, ValueError, OSError), zipfile.ZipFile(path) as archive:
            is_workbook = not _MEMBERS.isdisjoint(archive.namelist())
    if is_workbook:
        raise InputError(f"{path} is a spreadsheet's workbook, which Vigil does not read: save the sheet as CSV")


def ends_early(cell: str, above: Sequence[str]) -> bool:
    """Whether a file's very last number was cut: it has fewer digits after the point than each of those `above`."""

    def tail(number: str) -> int:
        return len(found[0]) if (found := re.search(r"[.,]\d.*", number)) else 0

    return not cell[-1:].isalnum() or (len(above) >= 5 and tail(cell) < min(map(tail, above)))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that starts like a formula gets an apostrophe, or a spreadsheet would run it."""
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
    """Fail before long work rather than after it, and never write over one of the work's `inputs`."""
    if path.resolve() in [source.resolve() for source in inputs]:
        raise InputError(f"cannot write {path}: it is the input; give another name")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; give a file name")
    if not path.resolve().parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")


def check_all_writable(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """`check_writable` for each output that is asked for, which may not be another of them either."""
    taken = list(inputs)
    for output in filter(None, outputs):
        check_writable(output, taken)
        taken.append(output)


def write_whole(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Replace a file with all of `content`, or leave it as it was. The umask is taken off its `mode`."""
    with replacing(path, mode) as file:
        file.write(content)


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[IO[bytes]]:
    """`write_whole` for content that is written a piece at a time."""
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
