"""Errors that are the user's to fix."""


class BoardError(Exception):
    """A board cannot be found, opened or read. The message names the cause and the fix."""


class NoAnswerError(BoardError):
    """The address may be right, but nothing answers there now."""
