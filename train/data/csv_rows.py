"""Small CSV files as people and spreadsheets save them."""

import csv
import io
import math
from pathlib import Path

from edge.errors import InputError
from edge.files import open_text

MAX_BYTES = 32 * 2**20


def read_rows(path: Path) -> list[tuple[int, list[str]]]:
    """(line number, trimmed cells) of each row that is not blank. The first row shows the delimiter."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over the {MAX_BYTES >> 20} MiB that a manifest or label file may be")
    with open_text(path) as file:
        text = file.read()
    first_line = text.lstrip().partition("\n")[0]
    delimiter = next((mark for mark in "\t;" if mark in first_line), ",")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not CSV ({error})") from error
    rows = [(line, cells) for line, cells in rows if any(cells)]
    if not rows:
        raise InputError(f"{path} is empty")
    return rows


def number(cell: str) -> float | None:
    """A finite number, with a decimal point or comma; otherwise None."""
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
