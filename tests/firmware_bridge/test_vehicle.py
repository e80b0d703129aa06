"""When a vehicle counts as parked."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.vehicle import Motion, VehicleSettings, parse_speed


class Timed:
    def __init__(self, was_parked=False, **settings):
        self.now = 100.0
        self.motion = Motion(VehicleSettings(**settings), lambda: None, was_parked, lambda: self.now)

    def parked_through(self, readings):
        """Return whether it is parked after each reading, a second apart. At a None nothing is reported."""
        found = []
        for is_still in readings:
            self.now += 1
            if is_still is not None:
                self.motion.report(is_still)
            found.append(self.motion.is_parked)
        return found


def test_a_red_light_is_not_parked_but_a_minute_is_until_the_first_movement():
    gpsd = Timed(gpsd=True)
    assert not any(gpsd.parked_through([True] * 59 + [False] + [True] * 60))
    assert gpsd.parked_through([True, True, False]) == [True, True, False]
    assert gpsd.motion.is_moving


def test_a_stale_reading_ends_it_and_the_minute_starts_again():
    gpsd = Timed(gpsd=True)
    gpsd.parked_through([True] * 70)
    assert gpsd.parked_through([None] * 4 + [True]) == [True, True, True, False, False]
    assert not gpsd.motion.is_moving


def test_a_switch_parks_at_once_and_an_open_one_does_not_prove_movement():
    pin = Timed(pin=23)
    assert (pin.parked_through([None, True, False]), pin.motion.is_moving) == ([False, True, False], False)


@pytest.mark.parametrize(("readings", "last"), [([True] * 5, True), ([False], False), ([None] * 4, False)])
def test_after_a_restart_parked_stands_only_if_it_is_soon_confirmed(readings, last):
    assert Timed(was_parked=True, gpsd=True).parked_through(readings)[-1] == last


@given(st.lists(st.sampled_from([True, True, True, False, None]), max_size=60))
def test_it_is_never_parked_without_a_fresh_standstill(readings):
    for end, is_parked in enumerate(Timed(gpsd=True, standstill_seconds=5).parked_through(readings), 1):
        recent = readings[:end]
        assert not is_parked or (True in recent[-4:] and False not in recent[-6:] and len(recent) > 5)


@pytest.mark.parametrize(
    "changes",
    [{"mode": 1}, {"class": "SKY"}, {"speed": None}, {"speed": "0"}, {"speed": float("nan")}, {"speed": -1}],
)
def test_only_a_fix_with_a_speed_is_a_reading(changes):
    report = {"class": "TPV", "mode": 3, "speed": 0.1}
    assert (parse_speed(json.dumps(report).encode()), parse_speed(json.dumps(report | changes).encode())) == (0.1, None)
    assert [parse_speed(junk) for junk in (b"", b"[]", b"\xff", b'{"class":"TPV","mode":3}', b"[" * 9999)] == [None] * 5
