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
            if holds_labels(path) or _holds_results(path):
                log.info("%s", printable(f"{path} holds labels or results, and is not scored"))
            else:
                found.append(str(path))
    if not found:
        raise InputError(f"{folder} holds no recording: none of its files ends in {', '.join(SUFFIXES)}")
    return found


def holds_labels(path: Path) -> bool:
    """Whether it is a manifest, or a file of PERCLOS with a header."""
    return any(
        {"file", "subject", "label"} <= words or ("perclos" in words and words <= {"perclos", "t", "time", "seconds"})
        for words in _first_lines(path)
    )


def _holds_results(path: Path) -> bool:
    return any(
        {"file", "perclos", "state"} <= words or {"label", "prediction"} <= words for words in _first_lines(path)
    )


def _first_lines(path: Path) -> list[set[str]]:
    """The words on each."""
    try:
        with open_text(path) as file:
            lines = file.read(2048).lower().splitlines()[:20] if path.suffix.lower() == ".csv" else []
    except OSError:
        return []  # Scoring it will say why.
    return [set(re.findall(r"[a-z]+[0-9]*", line)) for line in lines]
