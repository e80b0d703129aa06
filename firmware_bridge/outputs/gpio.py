"""A buzzer, an LED and an acknowledge button on a Raspberry Pi's pins."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any

from firmware_bridge.outputs.update import State, Update

Pattern = tuple[float, float, int | None]
"""Seconds on, seconds off, and how many times; None is for ever."""

BEEPS: dict[str, Pattern] = {
    "advisory": (0.15, 0.15, 2),
    "fault": (0.05, 5.0, None),
    "warning": (0.3, 1.7, None),
    "alarm": (0.4, 0.2, None),
    "critical": (0.08, 0.04, None),
}
"""The more urgent, the faster, so that levels can be told apart by ear."""
SELF_TEST: Pattern = (0.1, 0.0, 1)
FAULT_BLINK: Pattern = (1.0, 1.0, None)
ALERT_BLINK: Pattern = (0.15, 0.15, None)
HEARTBEAT: Pattern = (0.05, 0.0, 1)
_BOUNCE_SECONDS = 0.05
"""Longer than a switch chatters, and shorter than a press."""


@dataclass(frozen=True)
class GpioSettings:
    """BCM pin numbers. The buzzer is an active one, and the button goes to ground."""

    buzzer: int | None = None
    led: int | None = None
    button: int | None = None
    active_high: bool = True

    def __post_init__(self) -> None:
        taken = []
        for key, pin in zip(("buzzer", "led", "button"), astuple(self), strict=False):
            if pin is not None and (pin in taken or not 0 <= pin <= 27):
                raise ValueError(f"{key} must be a pin of its own from 0 to 27, not {pin}")
            taken.append(pin)


class Gpio:
    """Takes the pins and beeps once, to show that the buzzer works. A press of the button calls `acknowledge`."""

    def __init__(self, settings: GpioSettings, acknowledge: Callable[[], None]) -> None:
        import gpiozero

        with contextlib.ExitStack() as opened, warnings.catch_warnings():
            warnings.simplefilter("ignore", gpiozero.PinFactoryFallback)

            def part(kind: Any, pin: int | None, **options: Any) -> Any:
                return None if pin is None else opened.enter_context(kind(pin, **options))

            self._buzzer = part(gpiozero.DigitalOutputDevice, settings.buzzer, active_high=settings.active_high)
            self._led = part(gpiozero.LED, settings.led)
            if button := part(gpiozero.Button, settings.button, bounce_time=_BOUNCE_SECONDS):
                button.when_pressed = lambda: acknowledge()  # Only a press counts, so a stuck button silences nothing.
            self._parts = opened.pop_all()
        self._shown: tuple[str, bool] = ("none", False)
        self._blinking: Pattern | None = None
        _play(self._buzzer, SELF_TEST)

    def send(self, update: Update) -> None:
        """Play the level's pattern if it has changed. It goes on by itself until the next change."""
        state = update.state
        if (state.level, state.acknowledged) != self._shown:
            self._shown = state.level, state.acknowledged
            _play(self._buzzer, None if state.acknowledged else BEEPS.get(state.level))
        blink = _blink(state)
        # Each heartbeat comes from the working loop, so the flashes stop if that does.
        if blink != self._blinking or (blink is HEARTBEAT and update.record is None):
            self._blinking = blink
            _play(self._led, blink)

    def close(self) -> None:
        """Fall silent, and release the pins."""
        self._parts.close()


def _blink(state: State) -> Pattern:
    if state.level in ("warning", "alarm", "critical"):
        return ALERT_BLINK
    return FAULT_BLINK if state.perclos is None else HEARTBEAT


def _play(device: Any, pattern: Pattern | None) -> None:
    if device and pattern:
        device.blink(*pattern)
    elif device:
        device.off()
