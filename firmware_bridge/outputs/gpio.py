"""A buzzer, an LED and an acknowledge button on a Raspberry Pi's pins, and the button's gestures."""

import contextlib
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, Literal

from firmware_bridge.outputs.left_off import Guard
from firmware_bridge.outputs.patterns import BEEPS, SELF_TEST, SILENCE, Pattern, sound_for
from firmware_bridge.outputs.update import State, Update

__all__ = ["BEEPS", "SELF_TEST", "Gpio", "GpioSettings", "Pattern"]

_Gesture = Literal["pause", "fit_test"]

_HOLD_SECONDS = (2.0, 8.0)
"""Shortest and longest press that is a hold. The manual asks for 3 s. A press under the minimum is a tap."""
_STUCK_SECONDS = 10.0
_QUIET_SECONDS = 3.0
"""Time with no alert and no press that must precede a gesture. A driver who is still answering an alert leaves less."""
_GAP_SECONDS = (0.25, 4.0)
"""Shortest and longest gap between a gesture's two presses. A contact that bounces as it comes free leaves less."""
_SETTLE_SECONDS = 1.0
"""Time with no press that must follow a gesture. A loose wire seldom leaves that much."""

FAULT_BLINK: Pattern = (1.0, 1.0, None)
ALERT_BLINK: Pattern = (0.15, 0.15, None)
_LEARNING_BLINK: Pattern = (1.8, 0.2, None)
_PAUSED_BLINK: Pattern = (1.0, 4.0, None)
HEARTBEAT: Pattern = (0.05, 0.0, 1)
_BOUNCE_SECONDS = 0.01
"""Debounce time. A press must last these 10 ms, which is longer than a switch chatters and far shorter than a tap."""


@dataclass(frozen=True)
class GpioSettings:
    """The `[gpio]` section, in BCM pin numbers. The buzzer is an active one, and the button switches to ground."""

    buzzer: int | None = None
    led: int | None = None
    button: int | None = None
    active_high: bool = True

    def __post_init__(self) -> None:
        used_pins = []
        for key, pin in zip(("buzzer", "led", "button"), astuple(self), strict=False):
            if pin is not None and (pin in used_pins or not 0 <= pin <= 27):
                raise ValueError(f"{key} must be a pin of its own from 0 to 27, not {pin}")
            used_pins.append(pin)


class Gpio:
    """GPIO output, which claims the pins and beeps once to show that the buzzer works.

    Each press of the button calls `acknowledge`. Two holds call `held`, and a hold and then a tap call `pause`. `stuck`
    is told at each update whether the button has been down for too long.
    """

    def __init__(
        self,
        settings: GpioSettings,
        acknowledge: Callable[[], None],
        held: Callable[[], None] | None = None,
        *,
        pause: Callable[[], None] | None = None,
        stuck: Callable[[bool], None] | None = None,
    ) -> None:
        import gpiozero

        self._acknowledge, self._on_stuck = acknowledge, stuck
        self._on_gesture = {"fit_test": held, "pause": pause}
        self._gestures, self._lock = GestureDetector(), threading.Lock()
        self._pins = pins = pin_factory()
        with contextlib.ExitStack() as opened:
            if pins:
                off = {settings.buzzer: not settings.active_high, settings.led: False}
                opened.callback(Guard({pin: level for pin, level in off.items() if pin is not None}).close)

            def open_device(kind: Any, pin: int | None, **options: Any) -> Any:
                return None if pin is None else opened.enter_context(kind(pin, pin_factory=pins, **options))

            self._buzzer = open_device(gpiozero.DigitalOutputDevice, settings.buzzer, active_high=settings.active_high)
            self._led = open_device(gpiozero.LED, settings.led)
            # gpiozero ends a pattern wherever it is, and a Pi's kernel keeps the level of a pin that is released.
            for output in (self._buzzer, self._led):
                opened.callback(_play, output, SILENCE)
            # Not gpiozero's Button, whose thread wakes ten times a second to see whether it is held.
            if button := open_device(
                gpiozero.DigitalInputDevice, settings.button, pull_up=True, bounce_time=_BOUNCE_SECONDS
            ):
                button.when_activated = self._press  # Only a press counts: a stuck button silences nothing.
                button.when_deactivated = self._release
                if button.is_active:
                    self._gestures.note_alert(time.monotonic())  # It was down before the start, which is no gesture.
                    self._gestures.press(time.monotonic())
            self._devices = opened.pop_all()
        self._state = State()
        self._led_showing: Pattern | None = None
        _play(self._buzzer, SELF_TEST)

    def send(self, update: Update) -> None:
        """Play the level's pattern if it has changed. It goes on by itself until the next change."""
        if self._pins and self._pins.error:
            raise self._pins.error
        before, self._state = self._state, update.state
        self._poll_button((before, update.state))
        if pattern := sound_for(before, update.state):
            _play(self._buzzer, pattern)
        blink = _led_pattern(update.state)
        # Each heartbeat comes from the working loop, so the flashes stop if that does.
        if blink != self._led_showing or (blink is HEARTBEAT and update.record is None):
            self._led_showing = blink
            _play(self._led, blink)

    def close(self) -> None:
        """Fall silent, and release the pins."""
        self._devices.close()

    def _press(self) -> None:
        with self._lock:
            self._gestures.press(time.monotonic())
        self._acknowledge()

    def _release(self) -> None:
        with self._lock:
            self._gestures.release(time.monotonic())

    def _poll_button(self, states: tuple[State, State]) -> None:
        """Report a stuck button, and run the callback of any completed gesture."""
        with self._lock:
            now = time.monotonic()
            if any(state.level != "none" and not state.acknowledged for state in states):
                self._gestures.note_alert(now)
            gesture, is_stuck = self._gestures.poll(now), self._gestures.is_stuck(now)
        if self._on_stuck:
            self._on_stuck(is_stuck)
        if gesture and (callback := self._on_gesture[gesture]):
            callback()


class GestureDetector:
    """Detector of button gestures. It has no clock, so each call is given the time in seconds.

    A hold and then a tap asks for a pause, and two holds for the fit test.

    Each takes two presses, so that a button which sticks and comes free gives neither. Nor does any press that may
    have answered a sound.
    """

    def __init__(self) -> None:
        self._pressed_at: float | None = None
        self._released_at = self._alerted_at = -math.inf
        self._durations: list[float] | None = None
        """Durations in seconds of the presses so far, or None if they can no longer be a gesture."""

    def note_alert(self, now: float) -> None:
        """Note that an alert is sounding, which cancels any gesture in progress."""
        self._alerted_at, self._durations = now, None

    def press(self, now: float) -> None:
        gap, self._pressed_at = now - self._released_at, now
        if self._durations and _GAP_SECONDS[0] <= gap <= _GAP_SECONDS[1]:
            return
        self._durations = [] if min(gap, now - self._alerted_at) >= _QUIET_SECONDS else None

    def release(self, now: float) -> None:
        if self._pressed_at is not None and self._durations is not None:
            self._durations.append(now - self._pressed_at)
        self._pressed_at, self._released_at = None, now

    def is_stuck(self, now: float) -> bool:
        return self._pressed_at is not None and now - self._pressed_at >= _STUCK_SECONDS

    def poll(self, now: float) -> _Gesture | None:
        """Return the gesture that has just been completed, or None. Each is returned only once."""
        durations = self._durations or []
        if len(durations) != 2 or self._pressed_at is not None or now - self._released_at < _SETTLE_SECONDS:
            return None
        self._durations = None
        if durations[0] < _HOLD_SECONDS[0] or max(durations) > _HOLD_SECONDS[1]:
            return None
        return "pause" if durations[1] < _HOLD_SECONDS[0] else "fit_test"


def pin_factory() -> Any:
    """Return the pin factory for the header, or None if the user has chosen one of gpiozero's own back ends."""
    import gpiozero

    if gpiozero.Device.pin_factory or os.environ.get("GPIOZERO_PIN_FACTORY"):
        return None
    if sys.platform != "linux":
        raise OSError("[gpio] needs a Raspberry Pi's pins: use [sound] instead")
    from firmware_bridge.outputs._gpiochip import ChipPins

    return ChipPins()


def _led_pattern(state: State) -> Pattern:
    """Return the LED's pattern for a state."""
    if state.level in ("warning", "alarm", "critical") or state.cause == "check":
        return ALERT_BLINK
    if state.paused:
        return _PAUSED_BLINK
    if state.learning and state.cause not in ("signal", "output", "button"):
        return _LEARNING_BLINK
    return FAULT_BLINK if state.perclos is None or state.level == "fault" else HEARTBEAT


def _play(device: Any, pattern: Pattern) -> None:
    if device and pattern != SILENCE:
        device.blink(*pattern)
    elif device:
        device.off()
