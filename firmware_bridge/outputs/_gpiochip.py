"""gpiozero's pins on the kernel's GPIO character device, through libgpiod.

gpiozero's own back ends guess the chip by its number, which changes between kernels, and lgpio polls for the button.
"""

import os
import select
import threading
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import gpiod
import gpiozero
from gpiod.line import Bias, Direction, Edge, Value

HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
"""Labels of the chip behind the 40-pin header: on a Pi 5, on a Pi 4, and on earlier models."""


def header_chip() -> str:
    """Return the path of the GPIO chip behind the header. Raises OSError with the reason if none can be used."""
    others, denied = [], []
    for path in sorted(map(str, Path("/dev").glob("gpiochip*"))):
        try:
            with gpiod.Chip(path) as chip:
                label = chip.get_info().label
        except PermissionError:
            denied.append(path)
        except OSError as error:
            others.append(f"{path} ({error.strerror})")
        else:
            if label in HEADER_LABELS:
                return path
            others.append(label)
    if denied:
        raise OSError(f"no permission to use {denied[0]}: join the group that owns it, often gpio")
    available = f"only {', '.join(others)}" if others else "no GPIO chip"
    raise OSError(f"[gpio] needs a Raspberry Pi's pins, and this machine has {available}: use [sound] instead")


class ChipPins(gpiozero.Factory):
    """gpiozero pin factory for the header's pins, by BCM number. The kernel itself refuses a pin that is in use."""

    def __init__(self) -> None:
        super().__init__()
        self.path = header_chip()
        self.error: OSError | None = None
        """The latest failure of a pin, kept here because it may happen on a thread where nothing would catch it."""

    def pin(self, name: int) -> "_Line":
        return _Line(self, name)

    def reserve_pins(self, *_: object) -> None:
        pass

    def release_pins(self, *_: object) -> None:
        pass

    def ticks(self) -> float:
        return time.monotonic()

    def ticks_diff(self, later: float, earlier: float) -> float:
        return later - earlier


class _Line(gpiozero.Pin):
    """A pin as an output or a pulled-up input. It is claimed only once gpiozero has said how it will be used."""

    function = pull = bounce = edges = None

    def __init__(self, pins: ChipPins, number: int) -> None:
        self._pins, self._number = pins, number
        self._request: Any = None
        self._stop_watching: Callable[[], None] = lambda: None

    def output_with_state(self, state: bool) -> None:
        self._claim(direction=Direction.OUTPUT, output_value=Value(int(state)))

    def close(self) -> None:
        self._stop_watching()
        if self._request:
            self._request.release()

    def _get_info(self) -> SimpleNamespace:
        return SimpleNamespace(name=f"GPIO{self._number}")

    def _get_state(self) -> bool:
        return bool(self._request.get_value(self._number) == Value.ACTIVE)

    def _set_state(self, state: bool) -> None:
        try:
            self._request.set_value(self._number, Value(int(state)))
        except OSError as error:
            self._pins.error = error

    def _set_when_changed(self, on_change: Callable[[float, bool], None]) -> None:
        debounce = timedelta(seconds=self.bounce or 0)
        self._claim(direction=Direction.INPUT, bias=Bias.PULL_UP, edge_detection=Edge.BOTH, debounce_period=debounce)
        stop_read, stop_write = os.pipe()
        watcher = threading.Thread(target=self._watch, args=(on_change, stop_read), name="button", daemon=True)
        watcher.start()

        def stop_watching() -> None:
            os.close(stop_write)
            watcher.join()
            os.close(stop_read)

        self._stop_watching = stop_watching

    def _claim(self, **settings: Any) -> None:
        try:
            lines: Any = {self._number: gpiod.LineSettings(**settings)}
            self._request = gpiod.request_lines(self._pins.path, consumer="vigil", config=lines)
        except OSError as error:
            raise OSError(
                f"pin {self._number} cannot be had ({error.strerror}): is something else using it?"
            ) from error

    def _watch(self, on_change: Callable[[float, bool], None], stop_read: int) -> None:
        """Call `on_change` at each change of level, until `stop_read` becomes readable.

        The kernel debounces and queues the changes, so this sleeps until a press, and misses none.
        """
        try:
            while stop_read not in select.select([self._request.fd, stop_read], [], [])[0]:
                for event in self._request.read_edge_events():
                    on_change(time.monotonic(), event.event_type == event.Type.RISING_EDGE)
        except OSError as error:
            self._pins.error = error
