"""Parser for the unit of time in a column's name, as in `time_us` or `t (msec)`."""

import re

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
"""The seconds in each unit that timestamps may have."""
_SECOND = r"(s|secs?|seconds?)"
_SPELLINGS = {
    _SECOND: 1.0,
    rf"(m|milli){_SECOND}": 1e-3,
    rf"(u|\xb5|\u03bc|micro){_SECOND}": 1e-6,
    rf"(n|nano){_SECOND}": 1e-9,
    r"min(ute)?s?": 60.0,
    r"h|hrs?|hours?": 3600.0,
}


def seconds_named(name: str) -> float | None:
    """Return the seconds in the unit of time that a name gives, or None if it gives none."""
    words = reversed(re.findall(r"[^\W\d_]+", name.lower()))
    return next((unit for word in words for spelt, unit in _SPELLINGS.items() if re.fullmatch(spelt, word)), None)
