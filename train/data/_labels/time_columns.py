"""What the name of a column of times says of their unit."""

import re
from pathlib import Path

from edge.errors import InputError
from edge.recordings.time_units import seconds_named

_COUNTS = re.compile(r"(frame|sample|window|epoch|row|line|segment|trial|step|tick)s?|ind(ex|ices)|idx|unnamed|number")
_BRACKETED = re.compile(r"[(\[](.+)[)\]]")
_BARE_COUNTS = ("", "#", "n", "i", "id", "no", "nr")


def seconds_of(name: str, path: Path, wanted: str) -> float | None:
    """The seconds in the unit that it names, if any. `wanted` is the header to advise for one that is no time."""
    if unit := seconds_named(name):
        return unit
    if name in _BARE_COUNTS or any(map(_COUNTS.fullmatch, re.findall(r"[a-z]+", name))):
        raise InputError(
            f"{path}: its column '{name or 'with no name'}' counts something, and holds no seconds. "
            f"Give times from the recording's start, under {wanted}"
        )
    if found := _BRACKETED.search(name):
        raise InputError(f"{path}: its times are in '{found[1]}', but must be in s, ms, us, min or h")
    return None
