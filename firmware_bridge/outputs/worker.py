"""A thread for each output, so that a slow or dead one holds up nothing else."""

import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Generic, Protocol, TypeVar

__all__ = ["Calling", "Output", "Worker"]

QUEUE_CAPACITY = 1000
"""Default capacity of a worker's queue, in messages. The service gives standard output 20,000."""
RETRY_SECONDS = 2.0
"""Wait before a failed output is reopened: soon enough for a replugged cable, and too seldom to cost anything."""
FINISH_SECONDS = 3.0
"""Time that outputs get at a stop: enough for MQTT to say goodbye, and within systemd's timeout."""

Message = TypeVar("Message")
_Message_contra = TypeVar("_Message_contra", contravariant=True)
log = logging.getLogger(__name__)


class Output(Protocol[_Message_contra]):
    """Receiver of messages. Its methods may block or raise, since it has a `Worker` to itself."""

    def send(self, message: _Message_contra, /) -> None: ...

    def close(self) -> None: ...


class Calling(Generic[Message]):
    """Output that passes each message to a function."""

    def __init__(self, function: Callable[[Message], object]) -> None:
        self._function = function

    def send(self, message: Message) -> None:
        self._function(message)

    def close(self) -> None:
        """Do nothing, since a function needs no closing."""


class Worker(Generic[Message]):
    """Thread that opens an output and feeds it messages.

    An output that fails is closed, misses the messages that come meanwhile, and is opened again.

    Past `capacity` waiting messages, the oldest are dropped.
    """

    def __init__(self, name: str, opener: Callable[[], Output[Message]], capacity: int = QUEUE_CAPACITY) -> None:
        self.name = name
        self.error: Exception | None = None
        """The output's current failure, or None while it works."""
        self._opener = opener
        self._output: Output[Message] | None = None
        self._retry_at = 0.0
        self._waiting: deque[Message] = deque(maxlen=capacity)
        self._overflowed = self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    @property
    def warning(self) -> str | None:
        """A problem that the output reports while it still works, or None."""
        return getattr(self._output, "warning", None)

    def put(self, message: Message) -> None:
        """Queue a message. This never waits."""
        if len(self._waiting) == self._waiting.maxlen and not self._overflowed:
            self._overflowed = True
            log.warning("The %s output is too slow, and misses records.", self.name)
        self._waiting.append(message)
        self._wake.set()

    def finish(self) -> None:
        """Ask the thread to send the waiting messages and close the output. This never waits."""
        self._closing = True
        self._wake.set()

    def has_finished(self, seconds: float) -> bool:
        """Wait up to `seconds` for the thread to end, and return whether it has."""
        self._thread.join(max(seconds, 0))
        return not self._thread.is_alive()

    def _work(self) -> None:
        while not self._closing or self._waiting:
            self._wake.wait()
            self._wake.clear()
            while self._waiting:
                self._send(self._waiting.popleft())
            self._overflowed = False
            if self._closing:
                self._wake.set()
        self._close()

    def _send(self, message: Message) -> None:
        if time.monotonic() < self._retry_at:
            return
        try:
            self._output = self._output or self._opener()
            self._output.send(message)
        except Exception as error:  # Whatever an output's library raises, monitoring goes on.
            if not self.error:
                log.warning("The %s output has failed, and is tried again: %s", self.name, error)
            self.error, self._retry_at = error, time.monotonic() + RETRY_SECONDS
            self._close()
        else:
            if self.error and time.monotonic() > self._retry_at + RETRY_SECONDS:
                log.info("The %s output works again.", self.name)
                self.error = None

    def _close(self) -> None:
        output, self._output = self._output, None
        if output:
            with contextlib.suppress(Exception):
                output.close()


def finish_all(workers: Sequence[Worker[Any]]) -> None:
    """Let all workers send their waiting messages and close, in parallel, for at most FINISH_SECONDS."""
    for worker in workers:
        worker.finish()
    deadline = time.monotonic() + FINISH_SECONDS
    for worker in workers:
        worker.has_finished(deadline - time.monotonic())
