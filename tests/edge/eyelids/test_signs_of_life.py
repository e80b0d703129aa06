"""Which blinks count, from simulated signal through the pipeline, with a scripted network."""

import numpy as np
import pytest

from edge.records import Estimate
from tests.support.scripted_tracker import SURE, UNSURE, Story
from tests.support.signals import background, bumps

AWAKE = range(1, 20, 2)
FADED = {(22, 26): SURE, (26, 64): 0.3}


def ends(height, seconds=40):
    samples = background(1, seconds) + bumps(AWAKE, seconds) + bumps([30, 33, 36], seconds, height=height)
    return "reopening" in [event.kind for event in Story(FADED, samples=samples).events]


@pytest.mark.parametrize(
    ("height", "is_own"), [(150, True), (100, True), (350, True), (50, False), (-150, False), (900, False)]
)
def test_only_a_blink_of_the_drivers_own_size_and_sign_ends_a_closure(height, is_own):
    assert ends(height) == is_own


def test_twitches_in_a_long_sleep_never_become_the_drivers_blink():
    samples = background(1, 240) + bumps(AWAKE, 240) + bumps(range(28, 240, 2), 240, height=55)
    story = Story({(22, 26): SURE, (26, 240): 0.3}, samples=samples)
    assert story.causes == ["microsleep", "eyes_shut"]
    assert "awake" not in [estimate.state for estimate in story.estimates[3:]]


@pytest.mark.parametrize("edges", [True, False])
def test_a_fall_of_the_probability_is_a_reopening_only_with_a_transition(edges):
    assert (Story({(22, 26): SURE}, blinks=AWAKE, edges=edges).events[-1].kind == "reopening") == edges


@pytest.mark.parametrize("delay", [0.5, 0.9, 1.3])
def test_a_blink_answers_a_check_in_time_also_when_the_signal_has_grown_noisy(delay):
    asked = Story({(30, 34): UNSURE}, blinks=range(1, 28, 2), seconds=40).alerts[0].t
    noise = np.pad(4 * background(1, 14, seed=1), ((0, 0), (26 * 250, 0)))
    samples = background(1, 40) + noise + bumps([*range(1, 26, 2), asked + delay], 40)
    assert Story({(30, 34): UNSURE}, samples=samples).causes == ["check", "answered"]


def test_missing_blinks_read_unknown_raise_no_fault_and_count_as_no_time_closed():
    story = Story({(20, 64): 0.1}, blinks=[*AWAKE, *range(66, 90, 2)], seconds=88)
    assert [estimate.state for estimate in story.estimates] == ["awake"] * 4 + ["unknown"] * 4 + ["awake"] * 3
    assert (
        story.estimates[5].to_dict()
        == Estimate(48, None, "no blink has been seen for too long", no_blinks=True).to_dict()
    )
    assert story.causes == ["check", "check", "no_answer", "answered"]
    assert [event.kind for event in story.events] == ["check", "check", "no_answer", "answer"]


def test_with_checks_off_missing_blinks_sound_nothing_and_still_do_not_read_awake():
    story = Story(blinks=AWAKE, seconds=64, checks=False)
    assert (story.alerts, "awake" in [estimate.state for estimate in story.estimates[6:]]) == ([], False)
