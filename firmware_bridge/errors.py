"""Errors that are the user's to fix."""

import shlex
import sys

__all__ = ["BoardError", "NoAnswerError"]


class BoardError(Exception):
    """A board cannot be found, opened or read. The message names the cause and the fix."""


class NoAnswerError(BoardError):
    """The address may be right, but nothing answers there now."""


def how_to_add(extra: str) -> str:
    """It names this very Python, since another's pip would look for Vigil on PyPI, where it is not."""
    if getattr(sys, "frozen", False):
        return f"the frozen builds do not have it, so install Vigil from its wheel with the extra [{extra}]"
    return f"run {shlex.quote(sys.executable)} -m pip install 'vigil-edge[{extra}]'"
