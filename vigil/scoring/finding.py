"""Search for the recordings in a folder."""

import logging
import re
from functools import cache
from pathlib import Path

from edge.errors import InputError
from edge.log_files import is_log
from edge.recordings.reader import SUFFIXES
from train.data.table_kind import TableKind, table_kind
from vigil.output import printable
from vigil.scoring.logs import logs_without_signal

_BIDS_TABLE = re.compile(r"(participants|samples|(.*_)?(channels|electrodes|events|scans|sessions))\.tsv")

log = logging.getLogger(__name__)


def recordings_in(folder: Path, *, with_logs: bool = False) -> list[str]:
    """Return the sorted paths of the recordings at any depth under `folder`, which are told by their suffixes.

    Hidden files, manifests, labels, results and BIDS's tables are skipped. `with_logs` adds the first log file of each
    drive whose signal a device did not keep.
    """
    paths, logs_in = [], cache(logs_without_signal)
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if with_logs and path.suffix == ".jsonl" and not hidden and is_log(path):
            is_renamed = not re.fullmatch("records-[0-9]+", path.stem)
            paths += [str(path)] if is_renamed or path in logs_in(path.parent) else []
        if path.name.lower().endswith(SUFFIXES) and not hidden and (path.is_file() or not path.exists()):
            if _is_bids_text(path):
                continue
            if _table_kind_or_none(path):
                log.info("%s", printable(f"{path} holds labels or results, and is not scored"))
            else:
                paths.append(str(path))
    if not paths:
        raise InputError(f"{folder} holds no recording: none of its files ends in {', '.join(SUFFIXES)}")
    return paths


def holds_labels(path: Path) -> bool:
    """Return whether a file is a manifest, or a table of PERCLOS with a header."""
    return _table_kind_or_none(path) in ("manifest", "labels")


def _is_bids_text(path: Path) -> bool:
    """Return whether a text file is BIDS metadata. BIDS keeps EEG as text only under `sourcedata`."""
    if path.suffix.lower() not in (".tsv", ".txt", ".gz") or "sourcedata" in path.parts:
        return False
    folders = path.absolute().parents
    return bool(_BIDS_TABLE.fullmatch(path.name)) or any((f / "dataset_description.json").is_file() for f in folders)


def _table_kind_or_none(path: Path) -> TableKind | None:
    try:
        return table_kind(path) if path.suffix.lower() in (".csv", ".tsv", ".txt") else None
    except OSError:
        return None  # Scoring it will say why.
