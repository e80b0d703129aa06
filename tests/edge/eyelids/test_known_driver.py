"""What a fit test's profile changes in a drive, and when it is set aside."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge._eyelids.driver_profile import AFTER, BEFORE, ClosingMatcher
from edge._eyelids.templates import STEP_SECONDS
from edge.bundle import read_bundle
from edge.pipeline import Pipeline, PipelineSettings
from edge.profile import Profile
from edge.records import Estimate, Status
from edge.thresholds import NORMAL
from tests.support.driver import driver
from tests.support.scripted_tracker import Story
from tests.support.signals import background, bumps, electrodes, only

CLOSING = tuple(125 * np.tanh(np.arange(1 - BEFORE, AFTER + 1) * STEP_SECONDS / 0.08))
PROFILE = Profile(150.0, montage="single", closing_uv=CLOSING)


def signal(closures=((20, 26),), height=250, blinks=(2, 5, 8, 11, 14, 17, 30, 33, 36), seconds=40):
    t = np.arange(seconds * 250) / 250
    lids = sum(np.tanh((t - start) / 0.08) - np.tanh((t - end) / 0.08) for start, end in closures)
    return background(1, seconds) + bumps(blinks, seconds) + height / 2 * lids


def kinds(closed, samples, profile=PROFILE):
    return [event.kind for event in Story(closed, samples=samples, profile=profile).events]


def test_the_drivers_own_closing_turns_a_faint_doubt_into_a_check_and_then_an_alert():
    faint = {(20.5, 26.3): 0.15}
    story = Story(faint, samples=signal(), profile=PROFILE)
    assert [event.kind for event in story.events] == ["check", "closure", "sleep", "reopening"]
    assert story.events[1].end < 23.5
    assert kinds(faint, signal(), None) == kinds(faint, signal(), Profile(150.0)) == []


def test_it_shows_through_an_electrodes_swing():
    swing = 700 * np.sin(np.arange(10_000) / 250 * 1.2)
    assert "closure" in kinds({(20.5, 26.3): 0.15}, signal() + swing)


@pytest.mark.parametrize("samples", [signal(height=100), signal(height=-250), signal((), blinks=(2, 5, 8, 20, 30))])
def test_a_smaller_step_a_step_down_and_a_blink_are_no_closing(samples):
    assert kinds({(20.5, 24): 0.15}, samples) == []


def test_the_network_still_overrules_it_and_alone_can_be_sure():
    assert kinds({(20.5, 26.3): 0.005}, signal()) == []
    assert kinds({(20.5, 26.3): 0.97}, signal())[0] == "check"


def test_a_check_that_only_the_profile_asked_for_does_not_delay_a_real_one():
    closed, samples = {(20.5, 21.8): 0.15, (23, 30): 0.9}, signal([(20, 21.5)])
    with_it, without = (Story(closed, samples=samples, profile=profile).events for profile in (PROFILE, None))
    assert [event.kind for event in with_it[:2]] == ["check", "answer"]
    assert with_it[2:] == without


@given(st.lists(st.tuples(st.floats(0, 1), st.sampled_from([-1, 0, 0, 0, 1])), max_size=50))
def test_it_never_lowers_the_probability(frames):
    matcher = ClosingMatcher(CLOSING, NORMAL)
    assert all(closed - 1e-12 <= matcher.boost(closed, transition) <= 1 + 1e-12 for closed, transition in frames)


def notices(records):
    return [(status.profile, status.reason) for status in only(Status, records) if status.profile]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"blink_uv": -150.0}, "blinks point the other way"),
        ({"blink_uv": 600.0}, "blinks are 0.2 times its size"),
        ({"montage": "row"}, "made on the montage 'row'"),
    ],
)
def test_a_profile_that_plainly_does_not_fit_is_set_aside_with_a_status(change, reason):
    samples, faint = signal([(40, 46)], blinks=[*range(2, 38, 2), 49, 52], seconds=56), {(40.5, 46.3): 0.15}
    story = Story(faint, samples=samples, profile=replace(PROFILE, **change))
    ((state, notice),) = notices(story.records)
    assert (state, reason in notice, story.events, story.alerts) == ("set_aside", True, [], [])
    fitting = Story(faint, samples=samples, profile=PROFILE)
    assert (notices(fitting.records), fitting.events[0].kind) == ([], "check")


def test_it_is_taken_up_again_when_its_driver_is_back():
    samples = background(1, 96) + bumps(range(2, 30, 2), 96, height=600) + bumps(range(32, 96, 2), 96)
    assert [state for state, _ in notices(Story(samples=samples, profile=PROFILE).records)] == ["set_aside", "in_use"]


def test_with_a_profile_there_is_nothing_left_to_learn():
    story = Story(upright={}, seconds=9, profile=PROFILE)
    assert (only(Estimate, story.records)[0].learning, Story(upright={}, seconds=9).estimates[0].learning) == (
        False,
        True,
    )


@settings(max_examples=6)
@given(st.lists(st.integers(1, 46_000), max_size=40), st.sampled_from([1, -1]))
def test_any_chunking_gives_the_same_records_also_as_it_is_set_aside(cuts, sign):
    samples, chosen = (
        sign * driver().samples,
        PipelineSettings(read_bundle(), profile=replace(PROFILE, montage="paper")),
    )
    whole, pipeline = Pipeline(chosen, 250, electrodes()).push(samples), Pipeline(chosen, 250, electrodes())
    assert [record for part in np.split(samples, sorted(cuts), axis=1) for record in pipeline.push(part)] == whole
    assert len(notices(whole)) == (sign < 0)
