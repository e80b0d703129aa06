"""Board errors that the user can fix, and advice on installing an extra."""

import shlex
import sys

__all__ = ["BoardError", "NoAnswerError"]


class BoardError(Exception):
    """A board cannot be found, opened or read. The message names the cause and the fix."""


class NoAnswerError(BoardError):
    """A board or stream does not answer now, though its address may be right."""


def how_to_add(extra: str) -> str:
    """Return advice on installing an optional extra, for an error message.

    It names the running interpreter, since another one's pip would look for Vigil on PyPI, where it is not.
    """
    if getattr(sys, "frozen", False):
        return f"the frozen builds do not have it, so install Vigil from its wheel with the extra [{extra}]"
    return f"run {shlex.quote(sys.executable)} -m pip install 'vigil-edge[{extra}]'"
