"""The recordings in a folder."""

import logging
from pathlib import Path

from edge.errors import InputError
from edge.recordings.reader import SUFFIXES
from train.data._table_kind import TableKind, table_kind
from vigil.output import printable

log = logging.getLogger(__name__)


def recordings_in(folder: Path) -> list[str]:
    """At any depth, by their endings, in order. Hidden files, manifests, labels and results are left out."""
    found = []
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if path.suffix.lower() in SUFFIXES and not hidden and (path.is_file() or not path.exists()):
            if _kind(path):
                log.info("%s", printable(f"{path} holds labels or results, and is not scored"))
            else:
                found.append(str(path))
    if not found:
        raise InputError(f"{folder} holds no recording: none of its files ends in {', '.join(SUFFIXES)}")
    return found


def holds_labels(path: Path) -> bool:
    """Whether it is a manifest, or a file of PERCLOS with a header."""
    return _kind(path) in ("manifest", "labels")


def _kind(path: Path) -> TableKind | None:
    try:
        return table_kind(path) if path.suffix.lower() == ".csv" else None
    except OSError:
        return None  # Scoring it will say why.
