"""Header sniffing, which tells a manifest, a label table or a table of results from a recording."""

import re
from pathlib import Path
from typing import Literal

from edge.files import open_text
from train.data.csv_rows import MAX_TITLE_ROWS

MANIFEST_COLUMNS = ("file", "subject", "label")
_HEAD_CHARACTERS = 4096

TableKind = Literal["manifest", "labels", "results"]


def table_kind(path: Path) -> TableKind | None:
    """Return the kind of table that a file holds, or None for anything else.

    A manifest that lacks one column still counts, so that its reader can say which.
    """
    with open_text(path) as file:
        lines = file.read(_HEAD_CHARACTERS).lower().splitlines()[:MAX_TITLE_ROWS]
    for line in lines:
        cells = {cell.strip('" ') for cell in re.split(r"[,;\t]", line)}
        words = set(re.findall(r"[a-z]+[0-9]*", line))
        if "file" in cells and ({"t", "reason"} <= cells or "rmse" in cells):  # From features, score or validate.
            return "results"
        # A recording may have columns for the subject and a label too, among many others.
        if len(cells & set(MANIFEST_COLUMNS)) > 1 and ("file" in cells or len(cells) <= len(MANIFEST_COLUMNS)):
            return "manifest"
        if "perclos" in words and words <= {"perclos", "t", "time", "seconds"}:
            return "labels"
        if {"onset", "duration"} <= words or ({"start", "end"} <= words and len(cells) <= 4):
            return "labels"
        if {"file", "perclos", "state"} <= words or {"label", "prediction"} <= words:
            return "results"
    return None
