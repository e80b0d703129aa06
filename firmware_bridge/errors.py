"""Errors that are the user's to fix."""


class BoardError(Exception):
    """A board cannot be found, opened or read. The message names the cause and the fix."""
