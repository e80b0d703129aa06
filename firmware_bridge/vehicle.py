"""Parking detection, from a switch on a pin or from gpsd. An unknown state counts as not parked."""

import contextlib
import json
import math
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from firmware_bridge.outputs.gpio import pin_factory
from firmware_bridge.outputs.worker import Output

__all__ = ["VehicleSettings"]

STALE_SECONDS = 3.0
"""Age at which a reading expires. A receiver reports once a second, and the pin is read as often."""
STANDSTILL_SPEED = 0.7
"""Speed in m/s below which the vehicle is still. A receiver at rest reports less, and a creeping queue is faster."""
_BOUNCE_SECONDS = 0.2
_WATCH = b'?WATCH={"enable":true,"json":true}\n'
_TIMEOUT_SECONDS = 60.0
_MAX_LINE_BYTES = 2**16


@dataclass(frozen=True)
class VehicleSettings:
    """The `[vehicle]` section: a BCM `pin` that is grounded while parked, or `gpsd` at `host` and `port`.

    With gpsd, the vehicle counts as parked after `standstill_seconds` without moving.
    """

    pin: int | None = None
    gpsd: bool = False
    host: str = "127.0.0.1"
    port: int = 2947
    standstill_seconds: float = 60.0

    def __post_init__(self) -> None:
        if (self.pin is not None) == self.gpsd:
            raise ValueError("pin or gpsd = true must be given, and not both")
        if self.pin is not None and not 0 <= self.pin <= 27:
            raise ValueError(f"pin must be from 0 to 27, not {self.pin}")
        if not 0 < self.port < 2**16:
            raise ValueError(f"port must be from 1 to 65535, not {self.port}")
        if self.standstill_seconds <= 0:
            raise ValueError(f"standstill_seconds must be above 0, not {self.standstill_seconds:g}")


class Motion:
    """The latest reading of the vehicle's motion, and its age. A reader's thread reports, and any thread may ask.

    `changed` is called whenever the reading changes. If the vehicle `was_parked` just before a restart, that is the
    first reading.
    """

    def __init__(
        self,
        settings: VehicleSettings,
        changed: Callable[[], None],
        was_parked: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.by_gpsd = settings.gpsd
        self._standstill_seconds = settings.standstill_seconds if settings.gpsd else 0.0
        self._on_change, self._clock = changed, clock
        self._latest = (clock(), -math.inf) if was_parked else (-math.inf, math.inf)
        """The time of the latest reading, and the time since when the vehicle has been still, or infinity."""

    def report(self, is_still: bool) -> None:
        now, (read_at, still_since) = self._clock(), self._latest
        still_since = still_since if now - read_at <= STALE_SECONDS else math.inf
        self._latest = now, min(still_since, now) if is_still else math.inf
        if self._latest[1] != still_since:
            self._on_change()

    @property
    def is_parked(self) -> bool:
        now, (read_at, still_since) = self._clock(), self._latest
        return now - read_at <= STALE_SECONDS and now - still_since >= self._standstill_seconds

    @property
    def is_moving(self) -> bool:
        """Whether the vehicle is known to be moving. Only gpsd can tell, since an open switch does not show it."""
        read_at, still_since = self._latest
        return self.by_gpsd and self._clock() - read_at <= STALE_SECONDS and still_since == math.inf


def open_reader(settings: VehicleSettings, motion: Motion) -> Output[object]:
    """Open the switch or gpsd, which then reports to `motion`.

    The reader runs as an output, so that each heartbeat finds out whether it has failed and must be reopened.
    """
    return _Gpsd(settings, motion) if settings.pin is None else _Switch(settings.pin, motion)


class _Switch:
    """Reader of the parking switch. The pin is pulled up, so a broken wire reads as not parked."""

    def __init__(self, pin: int, motion: Motion) -> None:
        import gpiozero

        self._motion, self._pins, self._lock = motion, pin_factory(), threading.Lock()
        self._input = gpiozero.DigitalInputDevice(
            pin, pull_up=True, bounce_time=_BOUNCE_SECONDS, pin_factory=self._pins
        )
        self._input.when_activated = self._input.when_deactivated = self._read

    def send(self, _: object) -> None:
        if self._pins and self._pins.error:
            raise self._pins.error
        self._read()

    def close(self) -> None:
        self._input.close()

    def _read(self) -> None:
        with self._lock:
            self._motion.report(self._input.is_active)


class _Gpsd:
    """Reader of the vehicle's speed from gpsd, on a thread of its own."""

    def __init__(self, settings: VehicleSettings, motion: Motion) -> None:
        self._label = f"gpsd at {settings.host} port {settings.port}"
        try:
            self._socket = socket.create_connection((settings.host, settings.port), _TIMEOUT_SECONDS)
        except OSError as error:
            raise OSError(f"{self._label} cannot be reached: {error.strerror or error}") from error
        self._thread = threading.Thread(target=self._watch, args=(motion,), name="gpsd", daemon=True)
        self._thread.start()

    def send(self, _: object) -> None:
        if not self._thread.is_alive():
            raise OSError(f"{self._label} has stopped reporting: is its receiver plugged in?")

    def close(self) -> None:
        with self._socket, contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _watch(self, motion: Motion) -> None:
        with contextlib.suppress(OSError), self._socket.makefile("rb") as lines:
            self._socket.sendall(_WATCH)
            while line := lines.readline(_MAX_LINE_BYTES):
                if (speed := parse_speed(line)) is not None:
                    motion.report(speed < STANDSTILL_SPEED)


def parse_speed(line: bytes) -> float | None:
    """The speed in m/s in one of gpsd's reports, if it is a position report that has both a fix and a speed."""
    with contextlib.suppress(ValueError, LookupError, TypeError, OverflowError, RecursionError):
        report = json.loads(line)
        if report["class"] == "TPV" and report["mode"] in (2, 3) and report["speed"] >= 0:
            return float(report["speed"])
    return None
