"""What kept a service from working, in a text file that its owner can read on any computer."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from edge.errors import InputError
from edge.files import write_whole

NAME = "vigil-problem.txt"
_MOST_CHARACTERS = 1000


def leave_message(config: Path | None, problems: Sequence[str]) -> None:
    """Write them beside the config, or remove the file if there are none. It never raises.

    The unit may not write there, so a copy goes to its runtime folder, from which vigil-problem.service takes it.
    """
    lines = ["Vigil had a problem when it last started:", "", *(text[:_MOST_CHARACTERS] for text in problems), ""]
    lines += ["This file is removed when Vigil starts without one.", ""]
    content = "\r\n".join(lines).encode(errors="replace") if problems else b""
    if config:
        with contextlib.suppress(InputError, OSError):
            beside = config.resolve().with_name(NAME)
            if not content:
                beside.unlink(missing_ok=True)
            elif not beside.exists() or beside.read_bytes() != content:
                write_whole(beside, content)
    if runtime := os.environ.get("RUNTIME_DIRECTORY"):
        with contextlib.suppress(InputError, OSError):
            write_whole(Path(runtime, NAME), content)
