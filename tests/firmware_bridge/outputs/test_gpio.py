"""Tests of the GPIO output through gpiozero itself, on its mock pins."""

import contextlib
import time
from dataclasses import replace

import gpiozero
import pytest
from gpiozero.pins.mock import MockFactory

from edge.records import LEVELS
from firmware_bridge.outputs.gpio import BEEPS, Gpio, GpioSettings, _led_pattern
from firmware_bridge.outputs.patterns import CUES, sound_for
from firmware_bridge.outputs.update import State, Update
from tests.support.live import eventually

WORKING = {"perclos": 0.1, "state": "awake", "signal": "ok"}


@pytest.fixture
def pins(monkeypatch):
    monkeypatch.setattr(gpiozero.Device, "pin_factory", MockFactory())
    gpiozero.Device.pin_factory.reset()
    return gpiozero.Device.pin_factory.pin


@pytest.fixture
def presses():
    return []


@pytest.fixture
def gpio(pins, presses):
    with contextlib.closing(Gpio(GpioSettings(17, 27, 22), lambda: presses.append(1))) as output:
        yield output


def pulses(pin):
    return sum(change.state for change in pin.states)


def test_every_level_has_a_sound_of_its_own():
    assert len({BEEPS[level] for level in LEVELS[1:]}) == len(LEVELS) - 1


def test_it_beeps_once_at_the_start_and_flashes_with_each_heartbeat(gpio, pins):
    for count in (1, 2, 3):
        gpio.send(Update(State(**WORKING)))
        eventually(lambda count=count: pulses(pins(27)) == count and not pins(27).state)
    eventually(lambda: not pins(17).state)
    assert pulses(pins(17)) == 1


def test_an_alert_sounds_until_it_is_acknowledged_and_the_led_goes_on(gpio, pins):
    gpio.send(Update(State(**WORKING, level="critical")))
    eventually(lambda: pulses(pins(17)) > 4)
    gpio.send(Update(State(**WORKING, level="warning", acknowledged=True)))
    beeps, flashes = pulses(pins(17)), pulses(pins(27))
    eventually(lambda: pulses(pins(27)) > flashes + 1)
    assert (pulses(pins(17)), pins(17).state) == (beeps, 0)


def test_a_held_button_acknowledges_once(gpio, pins, presses):
    pins(22).drive_low()
    time.sleep(0.1)
    gpio.send(Update(State(level="alarm")))
    assert presses == [1]


def test_a_pin_in_use_leaves_no_other_claimed(pins):
    with gpiozero.LED(22), pytest.raises(gpiozero.GPIOPinInUse):
        Gpio(GpioSettings(17, 27, 22), print)
    with contextlib.closing(Gpio(GpioSettings(17, 27, 22, active_high=False), print)):
        eventually(lambda: pins(17).state and len(pins(17).states) > 2)


def test_a_check_purrs_once(gpio, pins):
    eventually(lambda: pulses(pins(17)) == 1 and not pins(17).state)
    for _ in range(2):
        gpio.send(Update(State(**WORKING, level="advisory", cause="check")))
    eventually(lambda: pulses(pins(27)) > 3 and pulses(pins(17)) > 6 and not pins(17).state)
    assert pulses(pins(17)) == 1 + 6


def test_the_led_does_not_say_that_all_is_well_while_the_tracker_learns():
    learning = _led_pattern(State(0.0, 0.5, "tired", "ok", learning=True))
    assert learning not in [_led_pattern(State(**WORKING, level=level)) for level in LEVELS]


def test_a_second_asking_purrs_again_and_a_pause_is_heard_to_begin_and_end():
    first, paused = (
        State(level="advisory", cause="check", asking=1),
        State(level="fault", acknowledged=True, paused=True),
    )
    assert sound_for(first, replace(first, asking=2)) == sound_for(State(), first) != sound_for(first, first)
    assert (sound_for(first, paused), sound_for(paused, State())) == (CUES["paused"], CUES["unpaused"])
    assert _led_pattern(paused) not in [_led_pattern(State(**WORKING, level=level)) for level in LEVELS]


def test_a_button_that_is_down_from_the_start_is_stuck_and_asks_for_nothing(pins, monkeypatch):
    monkeypatch.setattr("firmware_bridge.outputs.gpio._STUCK_SECONDS", 0.2)
    monkeypatch.setattr(gpiozero.DigitalInputDevice, "is_active", True)
    calls, stuck = [], []
    with contextlib.closing(Gpio(GpioSettings(button=22), calls.append, calls.append, stuck=stuck.append)) as gpio:
        eventually(lambda: gpio.send(Update(State())) or stuck[-1])
    assert calls == []
