"""The recordings in a folder."""

import logging
import re
from pathlib import Path

from edge.errors import InputError
from edge.files import open_text
from edge.recordings.reader import SUFFIXES
from vigil.output import printable

log = logging.getLogger(__name__)


def recordings_in(folder: Path) -> list[str]:
    """At any depth, by their endings, in order. Hidden files, manifests, labels and results are left out."""
    found = []
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if path.suffix.lower() in SUFFIXES and not hidden and (path.is_file() or not path.exists()):
            if any(_heads_labels(words) or _heads_results(words) for words in _first_lines(path)):
                log.info("%s", printable(f"{path} holds labels or results, and is not scored"))
            else:
                found.append(str(path))
    if not found:
        raise InputError(f"{folder} holds no recording: none of its files ends in {', '.join(SUFFIXES)}")
    return found


def holds_labels(path: Path) -> bool:
    """Whether it is a manifest, or a file of PERCLOS with a header."""
    return any(map(_heads_labels, _first_lines(path)))


def _heads_labels(words: set[str]) -> bool:
    of_perclos = "perclos" in words and words <= {"perclos", "t", "time", "seconds"}
    return of_perclos or {"file", "subject", "label"} <= words


def _heads_results(words: set[str]) -> bool:
    return {"file", "perclos", "state"} <= words or {"label", "prediction"} <= words


def _first_lines(path: Path) -> list[set[str]]:
    """The words on each, if it is a CSV file."""
    if path.suffix.lower() != ".csv":
        return []
    try:
        with open_text(path) as file:
            lines = file.read(2048).lower().splitlines()[:20]
    except OSError:
        return []  # Scoring it will say why.
    return [set(re.findall(r"[a-z]+[0-9]*", line)) for line in lines]
