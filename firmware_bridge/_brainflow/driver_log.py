"""BrainFlow's own log, which says why a board failed where its exit code does not."""

import contextlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

_MOST_LINES = 3
_COMPLAINT = re.compile(r"\[(?:error|critical)\] (.+)")


@contextlib.contextmanager
def complaints(library: ModuleType) -> Iterator[Callable[[], str]]:
    """Gives a function that returns the errors logged meanwhile, without their times.

    The log is off again afterwards: on a poor radio link it would grow without end.
    """
    shim, path = library.BoardShim, None
    with contextlib.suppress(OSError, library.BrainFlowError):  # A full disk must not keep a board from opening.
        descriptor, name = tempfile.mkstemp(prefix="vigil-brainflow-")
        os.close(descriptor)
        path = Path(name)
        shim.set_log_file(name)
        shim.set_log_level(library.LogLevels.LEVEL_ERROR.value)

    def read() -> str:
        with contextlib.suppress(OSError):
            found = _COMPLAINT.findall(path.read_text(errors="replace")) if path else []
            return "; ".join(list(dict.fromkeys(line.strip().rstrip(".") for line in found))[-_MOST_LINES:])
        return ""

    try:
        yield read
    finally:
        shim.disable_board_logger()
        if path:
            with contextlib.suppress(OSError):  # Windows keeps a file that is open.
                path.unlink()
