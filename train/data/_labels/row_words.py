"""Which column of a table of stretches says whether the eyes were shut in each."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from edge.errors import InputError
from train.data._labels.notes import is_passing_event, meaning_of

_DESCRIBING = re.compile(
    r"eyes?|(eyes?[ _]?)?"
    r"(description|trial_type|label|state|status|event|type|kind|class|annotation|condition|marker)s?"
)
_YES_OR_NO = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y"), True),
    **dict.fromkeys(("0", "0.0", "false", "no", "n"), False),
}


def describing_column(
    columns: Mapping[str, Sequence[str]], path: Path, are_joined: bool
) -> tuple[str, list[str]] | None:
    """Its name and each row's text, from the cells of the columns that hold no times. None if every row is a closure.

    Rows that `are_joined`, end to start, are likely to be open and closed in turn.
    """
    for name, cells in columns.items():
        if (said := meaning_of(name)) in ("closed", "open") and all(cell.lower() in _YES_OR_NO for cell in cells):
            return name, ["closed" if _YES_OR_NO[cell.lower()] == (said == "closed") else "open" for cell in cells]
    named = [name for name in columns if _DESCRIBING.fullmatch(name)]
    for name in sorted(columns, key=lambda name: name not in named):
        if name in named and all(map(is_passing_event, columns[name])):
            return name, list(columns[name])
        meanings = set(map(meaning_of, set(columns[name])))
        # A remark that mentions a closure does not make the other rows open.
        if meanings - {None} and (name in named or None not in meanings or {"closed", "open"} <= meanings):
            return name, list(columns[name])
    varied = [name for name, cells in columns.items() if 1 < len(set(cells)) < len(cells)]
    if unclear := [name for name in named if any(columns[name])] or varied * are_joined:
        values = ", ".join(repr(value[:20]) for value in list(dict.fromkeys(columns[unclear[0]]))[:4])
        raise InputError(
            f"{path}: its column '{unclear[0]}' holds {values}, which does not say in which rows the eyes were shut. "
            "Write 'closed' and 'open' there, or keep only the closures and delete that column"
        )
    return None
