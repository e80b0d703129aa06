"""The drives in the log's folder, as the live page offers them: a list, each one's report, and its files."""

import os
import re
import stat
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from edge.errors import InputError
from edge.log_files import LoggedDrive, logged_drives, numbered_files
from edge.recordings.raw import read_raw_header
from edge.replay_settings import copy_names

MAX_FILES = 200
"""How many of the newest logs are listed, and how many of the newest raw logs."""
REPORT_SECONDS = 300


class PastDrives:
    """Read access to the logged drives in a folder.

    It serves only the files that it lists, and so never the page's token, which may lie in the same folder.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._reporting = folder, threading.Lock()

    def listed(self) -> list[dict[str, Any]]:
        """Return each drive's `name`, `utc`, `summary` and `files`, newest first. Only the logs' ends are read."""
        raw: dict[str, list[Path]] = {}
        for path in filter(_is_regular_file, numbered_files(self._folder, "raw", ".vraw")[-MAX_FILES:]):
            raw.setdefault(str(read_raw_header(path).get("drive")), []).append(path)
        entries = []
        for drive in reversed(self._drives()):
            copies = [self._folder / name for name in copy_names(drive.headers[0]) if re.fullmatch(r"[\w.-]+", name)]
            paths = [*drive.paths, *([*raw[drive.id], *filter(_is_regular_file, copies)] if drive.id in raw else [])]
            with suppress(FileNotFoundError):  # It has just made room for a newer one.
                files = [{"name": path.name, "bytes": path.stat().st_size} for path in paths]
                fields = {"name": drive.paths[0].name, "utc": drive.utc(0), "summary": drive.stored_summary()}
                entries.append(fields | {"simulated": bool(drive.headers[0].get("simulated")), "files": files})
        return entries

    def open(self, name: str) -> IO[bytes] | None:
        """Open a listed file for reading, or return None for any other name."""
        is_listed = any(file["name"] == name for drive in self.listed() for file in drive["files"])
        return (self._folder / name).open("rb") if is_listed else None

    def report(self, name: str) -> bytes | None:
        """Return a listed drive's HTML report, or None for another name. Raises InputError if it cannot be made now."""
        if name not in [drive.paths[0].name for drive in self._drives()]:
            return None
        if not self._reporting.acquire(blocking=False):
            raise InputError("Another report is being made. Try again in a moment.")
        try:
            return _make_report((self._folder / name).absolute())
        finally:
            self._reporting.release()

    def _drives(self) -> list[LoggedDrive]:
        return [drive for drive in logged_drives(self._folder, MAX_FILES) if all(map(_is_regular_file, drive.paths))]


def _is_regular_file(path: Path) -> bool:
    """Whether a path is a regular file and not a link, which could lead out of the folder."""
    with suppress(OSError, ValueError):
        return stat.S_ISREG(path.lstat().st_mode)
    return False


def _make_report(log: Path) -> bytes:
    """Return the HTML report on a log, made by `vigil score` in another process.

    That process has the lowest priority, and is the first to be killed for memory, so no alert waits for it.
    """
    vigil = [sys.executable] if getattr(sys, "frozen", False) else [sys.executable, "-m", "vigil"]
    with tempfile.TemporaryDirectory() as folder:
        command = [*vigil, "score", str(log), "--report", str(report := Path(folder, "report.html"))]
        devnull = subprocess.DEVNULL
        with subprocess.Popen(command, stdin=devnull, stdout=devnull, stderr=subprocess.PIPE, cwd=folder) as process:
            with suppress(OSError, AttributeError):  # Windows has neither.
                os.setpriority(os.PRIO_PROCESS, process.pid, 19)
                Path(f"/proc/{process.pid}/oom_score_adj").write_text("1000")
            try:
                errors = process.communicate(timeout=REPORT_SECONDS)[1].decode(errors="replace").strip()
            except subprocess.TimeoutExpired:
                process.kill()
                errors = f"it took over {REPORT_SECONDS} s"
        if not report.exists():
            cause = errors.rpartition("\n")[2] or "it ran out of memory"
            raise InputError(f"The report could not be made ({cause}). Run `vigil score` on the drive's files.")
        return report.read_bytes()
