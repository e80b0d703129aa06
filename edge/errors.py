"""Errors that are the user's to fix."""


class InputError(ValueError):
    """A file, flag or argument cannot be used. The message names the cause and, where there is one, the fix."""


class CheckError(Exception):
    """The input was usable, but the result is not good enough to keep."""
