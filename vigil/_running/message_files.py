"""Text files beside the config, which the owner of a device with no screen can read on any computer."""

import contextlib
import os
import textwrap
from collections.abc import Sequence
from pathlib import Path

from edge.errors import InputError
from edge.files import write_whole

PROBLEM, VERDICT = "vigil-problem.txt", "vigil-fit-test.txt"
_MOST_CHARACTERS = 1000


def leave_message(config: Path | None, problems: Sequence[str]) -> None:
    """Write what kept a service from working, or remove the file if nothing did."""
    lines = ["Vigil had a problem when it last started:", "", *(text[:_MOST_CHARACTERS] for text in problems), ""]
    lines += ["This file is removed when Vigil starts without one.", ""]
    _leave(config, PROBLEM, lines if problems else [])


def leave_verdict(config: Path | None, verdict: str) -> None:
    """Write how the fit test went."""
    lines = textwrap.wrap(verdict, 100, break_long_words=False, break_on_hyphens=False)
    _leave(config, VERDICT, ["The latest fit test:", "", *lines, ""])


def _leave(config: Path | None, name: str, lines: Sequence[str]) -> None:
    """It never raises.

    The unit may not write there, so a copy goes to its runtime folder, from which vigil-problem.service takes it.
    """
    content = "\r\n".join(lines).encode(errors="replace")
    if config:
        with contextlib.suppress(InputError, OSError):
            beside = config.resolve().with_name(name)
            if not content:
                beside.unlink(missing_ok=True)
            elif not beside.exists() or beside.read_bytes() != content:
                write_whole(beside, content)
    if runtime := os.environ.get("RUNTIME_DIRECTORY"):
        with contextlib.suppress(InputError, OSError):
            write_whole(Path(runtime, name), content)
