"""Naming the config's key in an error."""

from collections.abc import Iterator
from contextlib import contextmanager

from edge.errors import InputError
from firmware_bridge.errors import BoardError


@contextmanager
def naming(key: str) -> Iterator[None]:
    try:
        yield
    except (BoardError, InputError) as error:
        raise type(error)(f"{key}: {error}") from error
    except OSError as error:
        raise InputError(f"{key}: {error.filename}: {error.strerror}") from error
