import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.outputs.gpio import GestureDetector


def detect(*presses, sounds=()):
    """Return the gestures in presses, each a start and an end in seconds. It polls at each change, and each second."""
    gestures, detected = GestureDetector(), []
    calls = [(t, call) for press in presses for t, call in zip(press, (gestures.press, gestures.release), strict=True)]
    calls += [(t, gestures.note_alert) for t in sounds] + [(t, float) for t in range(round(presses[-1][1]) + 10)]
    for t, call in sorted(calls, key=lambda pair: pair[0]):
        call(t)
        detected += filter(None, [gestures.poll(t)])
    return detected


def test_a_hold_and_a_tap_pause_and_two_holds_start_the_fit_test():
    assert detect((10, 13), (14, 14.2), (30, 33), (34, 37)) == ["pause", "fit_test"]
    assert detect((10, 10.2), (11, 14)) == detect((10, 13), (20, 20.2)) == []


@pytest.mark.parametrize("sounds", [[9.9], [8], [12], [13.5], [14.5]])
def test_none_starts_from_an_answer_or_across_an_alert(sounds):
    assert detect((10, 13), (14, 14.2), sounds=sounds) == detect((10, 13), (14, 17), sounds=sounds) == []


def test_a_driver_who_goes_on_pressing_after_an_answer_asks_for_nothing():
    assert detect((10, 13), (14, 17), (18, 18.2), (19, 22), (23, 26), sounds=[9.9]) == []


@given(st.floats(0.02, 100), st.lists(st.floats(0.011, 0.2), max_size=6))
def test_a_button_that_sticks_and_bounces_as_it_comes_free_asks_for_nothing(seconds, bounces):
    transitions = np.cumsum([10, seconds, *bounces[: len(bounces) // 2 * 2]])
    assert detect(*transitions.reshape(-1, 2)) == []


@given(st.floats(0.02, 12), st.floats(0.02, 0.95))
def test_nor_does_one_that_chatters(down, up):
    assert detect(*((10 + k * (down + up), 10 + k * (down + up) + down) for k in range(12))) == []


def test_it_is_stuck_after_ten_seconds_until_it_comes_free():
    gestures = GestureDetector()
    gestures.press(5)
    assert (gestures.is_stuck(14), gestures.is_stuck(15)) == (False, True)
    gestures.release(100)
    assert not gestures.is_stuck(101)
