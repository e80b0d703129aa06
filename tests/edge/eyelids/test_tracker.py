"""The rules around the network, with a scripted one in its place."""

from dataclasses import replace

import numpy as np
import pytest

from edge.profile import Profile
from edge.records import Status
from edge.signal.montage import choose_electrodes
from tests.support.scripted_tracker import SURE, Story
from tests.support.signals import background, bumps, electrodes, only


def test_a_clear_closure_is_reported_early_then_as_sleep_and_then_with_its_length():
    story = Story({(10.5, 15.2): SURE})
    closure, sleep, reopening = story.events
    assert [event.kind for event in story.events] == ["closure", "sleep", "reopening"]
    assert closure.start == sleep.start == reopening.start == pytest.approx(10, abs=0.2)
    assert (closure.end, sleep.end, reopening.end) == pytest.approx((11.1, 13.1, 15), abs=0.26)
    assert story.causes[:3] == ["microsleep", "eyes_shut", "eyes_were_shut"]
    assert story.estimates[1].perclos == pytest.approx(5 / 8, abs=0.04)


def test_a_long_blink_is_no_closure():
    assert Story({(10.5, 11): SURE}).events == []


def test_a_higher_sensitivity_believes_more():
    heard = [
        sum(
            bool(Story({(4, 7): probability}, seconds=8, sensitivity=name).events)
            for probability in np.linspace(0.4, 0.95, 12)
        )
        for name in ("low", "normal", "high")
    ]
    assert 0 < heard[0] < heard[1] < heard[2]


def test_neither_growing_doubt_nor_a_twitch_of_the_lids_wakes_a_sleeper():
    story = Story({(2, 14): SURE, (14, 32): 0.15}, blinks=[1, 8, 11])
    assert [event.kind for event in story.events] == ["closure", "sleep"]
    assert [estimate.perclos for estimate in story.estimates[1:]] == [1, 1, 1]


def test_a_long_sleep_ends_neither_by_fading_nor_by_the_button_but_by_a_blink_after_that():
    fading = {(2, 70): SURE} | {(t, t + 1): 0.85 ** (t - 69) for t in range(70, 120)}

    def kinds(**answers):
        return [event.kind for event in Story(fading, seconds=120, edges=False, **{"blinks": []} | answers).events]

    assert kinds() == kinds(blinks=[112]) == ["closure", "sleep"]
    assert kinds(presses=[110]) == ["closure", "sleep", "sleep"]
    assert kinds(presses=[110], blinks=[112]) == ["closure", "sleep", "reopening"]


def test_a_blink_ends_a_closure_that_has_become_doubtful():
    reopening = Story({(2, 14): SURE, (14, 32): 0.3}, blinks=[1, 20]).events[2]
    assert (reopening.kind, reopening.end) == ("reopening", pytest.approx(20, abs=0.2))


@pytest.mark.parametrize("fault", [np.nan, 187_500, 0, "noise"])
def test_a_failing_electrode_neither_ends_a_closure_nor_starts_one(fault):
    samples = background(1, 32)
    samples[:, 3000:] = np.random.default_rng(0).normal(0, 300, 5000) if fault == "noise" else fault
    assert [event.kind for event in Story({(6, 12.3): SURE}, samples=samples).events] == ["closure", "sleep"]
    assert Story({(12.3, 32): SURE}, samples=samples).events == []


def test_it_never_reads_awake_until_it_knows_which_way_blinks_point():
    story = Story({(18, 23): SURE}, seconds=40, upright={(27, 40): 0.01})
    assert [(estimate.state, estimate.learning) for estimate in story.estimates] == [
        *[("unknown", True)] * 2,
        ("tired", True),
        *[("awake", False)] * 2,
    ]
    assert "still learning" in story.estimates[0].to_dict()["reason"]
    assert [(alert.level, alert.cause) for alert in story.alerts[:2]] == [
        ("fault", "learning"),
        ("warning", "microsleep"),
    ]


@pytest.mark.parametrize(
    ("known", "sign"),
    [
        ({"profile": Profile(blink_uv=-120.0)}, -1),
        ({"electrodes": choose_electrodes(["TP9", "AF7", "AF8", "TP10"])}, 1),
        ({"electrodes": choose_electrodes(["AF3", "F7", "F8", "AF4"])}, 1),
        ({"electrodes": replace(electrodes("single"), blink_sign=-1 / 3)}, 0),
        ({"electrodes": choose_electrodes(["AF7", "Fp1", "Fp2", "AF8"])}, 0),
    ],
)
def test_it_starts_from_what_is_known_and_lets_the_signal_overrule_that(known, sign):
    samples, other = background(known.get("electrodes", electrodes("single")).montage.size, 8), -1 if sign > 0 else 1
    for upright, expected in (({}, sign), ({(4, 8): 0.5 + 0.49 * other}, other)):
        story = Story(samples=samples, upright=upright, **known)
        assert story.pipeline.memory()["baseline"]["eyelids"] == {"sign": expected}
        assert story.pipeline.state.learning == (not expected)


def test_the_sign_outlasts_a_minute_that_says_nothing_of_it():
    assert not any(estimate.learning for estimate in Story(seconds=120, upright={(0, 60): 0.999}).estimates)


def test_swings_that_could_hide_a_closure_are_poor_signal_but_what_shows_through_them_sounds():
    t, awake = np.arange(40 * 250) / 250, background(1, 40) + bumps([2, 4, 6, 24.5, 28, 32, 36], 40)
    story = Story({(18, 23): SURE}, samples=awake + 1500 * np.sin(np.pi * (t.clip(8, 24) - 8) / 4))
    statuses = only(Status, story.records)
    assert [(status.t, status.signal) for status in statuses] == [(8, "ok"), (16, "poor"), (32, "ok")]
    assert "swings" in statuses[1].reason
    assert [estimate.state for estimate in story.estimates] == ["awake", "unknown", "unknown", "awake", "awake"]
    assert story.causes[:3] == ["signal", "microsleep", "eyes_shut"]


def shaking(microvolts, start, end, seconds):
    t = np.arange(seconds * 250) / 250
    return microvolts * np.sin(2 * np.pi * 1.9 * t + np.sin(t)) * ((t >= start) & (t < end))


@pytest.mark.parametrize("gain", [0.3, 1, -4])
@pytest.mark.parametrize(("microvolts", "is_hidden"), [(10, False), (70, True)])
def test_vibration_is_poor_signal_when_it_is_large_for_this_drivers_blink_at_any_gain(gain, microvolts, is_hidden):
    samples = gain * (background(1, 56) + bumps(range(1, 56, 3), 56) + shaking(microvolts, 16, 40, 56))
    story = Story(samples=samples, upright={(0, 56): 0.999 if gain > 0 else 0.001})
    hidden = [estimate.t for estimate in story.estimates if "vibration" in str(estimate.reason)]
    assert (hidden, story.causes) == (([32, 40], ["signal", "fault_cleared"]) if is_hidden else ([], []))


def test_the_same_vibration_does_not_hide_larger_blinks():
    samples = background(1, 56) + bumps(range(1, 56, 3), 56, height=900) + shaking(70, 16, 40, 56)
    assert Story(samples=samples).alerts == []


def test_under_vibration_a_sleeper_is_still_asked_for_a_blink_and_its_bumps_are_no_answer():
    story = Story(samples=background(1, 96) + bumps(range(1, 24, 2), 96) + shaking(70, 24, 96, 96))
    assert ("signal" in story.causes, story.causes[-1], story.alerts[-1].t < 24 + 37) == (True, "no_answer", True)


def slow(*times):
    return {(t, t + 0.5): 0.9 for t in times}


def test_blinks_that_grow_slow_give_one_advisory():
    story = Story(seconds=160, slow_blinks=slow(70, 85, 100, 110, 140, 150))
    assert [(alert.level, alert.cause) for alert in story.alerts] == [("advisory", "slow_blinks"), ("none", "awake")]
    assert story.alerts[0].t == pytest.approx(100, abs=0.3)


@pytest.mark.parametrize("times", [(70, 105, 140), range(5, 160, 10)], ids=["seldom", "from the start"])
def test_slow_blinks_that_are_no_change_give_none(times):
    assert Story(seconds=160, slow_blinks=slow(*times)).alerts == []
