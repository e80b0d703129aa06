"""Reading users' text files, and writing files so that a failure loses nothing."""

import codecs
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from edge.errors import InputError


def open_text(path: Path) -> TextIO:
    """Open UTF-8, or UTF-16 with a byte-order mark. Bytes that are neither become U+FFFD."""
    with path.open("rb") as file:
        wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return path.open(encoding="utf-16" if wide else "utf-8-sig", errors="replace")


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Fail before long work rather than after it, and never write over one of the work's `inputs`."""
    if path.resolve() in [source.resolve() for source in inputs]:
        raise InputError(f"cannot write {path}: it is the input; give another name")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; give a file name")
    if not path.resolve().parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file with all of `content`, or leave it as it was."""
    check_writable(path)
    if path.exists() and not path.is_file():  # A pipe or a device, such as /dev/stdout.
        path.write_bytes(content)
        return
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        partial.unlink(missing_ok=True)
