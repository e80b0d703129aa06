"""A spreadsheet's own files, which people give in place of a CSV."""

import zipfile
from contextlib import suppress
from pathlib import Path

from edge.errors import InputError

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml", "Index/Document.iwa"}
"""Of Excel, OpenDocument and Numbers, which are all zips."""


def check_no_workbook(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(len(_OLD_EXCEL))
    is_workbook = start == _OLD_EXCEL
    if start.startswith(b"PK"):
        with suppress(zipfile.BadZipFile, NotImplementedError, ValueError, OSError), zipfile.ZipFile(path) as archive:
            is_workbook = not _MEMBERS.isdisjoint(archive.namelist())
    if is_workbook:
        raise InputError(f"{path} is a spreadsheet's workbook, which Vigil does not read: save the sheet as CSV")
