"""The check, from a scripted network through the pipeline to what the driver hears."""

import numpy as np
import pytest

from edge.service.config import read_config
from tests.support.scripted_tracker import SURE, UNSURE, Story
from tests.support.signals import background, bumps

DOUBT = {(10.5, 20): UNSURE}


def test_an_unanswered_check_is_critical_within_two_seconds_and_a_late_answer_leaves_no_warning():
    check, critical, *_, over = Story(DOUBT).alerts
    assert (check.to_dict()["cause"], check.level, check.t) == ("check", "advisory", pytest.approx(11.2, abs=0.2))
    assert (critical.cause, critical.level) == ("no_answer", "critical")
    assert 1.7 < critical.t - check.t <= 2
    assert (over.level, over.t) == ("none", pytest.approx(20, abs=0.4))


@pytest.mark.parametrize(
    "answer",
    [{"closed": {(10.5, 12.3): UNSURE}}, {"blinks": [2, 5, 12]}, {"presses": [12.5]}],
    ids=["reopening", "blink", "button"],
)
def test_after_an_answer_nothing_more_happens(answer):
    story = Story(**{"closed": {(10.5, 15): UNSURE}} | answer)
    assert [(alert.level, alert.cause) for alert in story.alerts] == [("advisory", "check"), ("none", "answered")]


def test_a_blink_from_before_the_check_does_not_answer_it():
    assert Story(DOUBT, blinks=[2, 5, 10.9]).causes[:2] == ["check", "no_answer"]


def test_eyes_that_stay_shut_after_an_answer_are_asked_again():
    assert Story({(10.5, 32): UNSURE}, presses=[12]).causes[:4] == ["check", "answered", "check", "no_answer"]


def test_a_driver_who_has_been_asked_has_the_time_to_answer_though_it_grows_sure():
    story = Story({(10.5, 11.6): UNSURE, (11.6, 20): SURE})
    assert story.causes[:3] == ["check", "no_answer", "eyes_were_shut"]
    assert story.alerts[1].t < 10.5 + 3


def test_soon_after_a_closure_it_sounds_at_once():
    story = Story({(2, 4): SURE, (20, 22): UNSURE, (100, 102): UNSURE}, seconds=104)
    assert [cause for cause in story.causes if cause not in ("awake", "answered")] == ["microsleep"] * 2 + ["check"]


def test_a_faint_doubt_is_checked_once_it_has_lasted():
    assert Story({(10, 13): 0.55}).alerts == []
    assert Story({(10, 20): 0.55}).alerts[0].t == pytest.approx(14.3, abs=0.3)


def test_switched_off_only_what_is_sure_sounds(tmp_path):
    (tmp_path / "c.toml").write_text('board = "synthetic"\n[alerts]\nchecks = false\n')
    checks = read_config(tmp_path / "c.toml").alerts.checks
    assert Story({(10.5, 14): UNSURE, (20, 22): SURE}, checks=checks).causes == ["microsleep", "awake"]


def test_it_backs_off_for_a_driver_who_keeps_pressing_but_still_sounds_what_is_sure():
    def checks_and_causes(presses):
        starts = range(10, 130, 20)
        shut = {(t, t + 2): 0.75 for t in starts} | {(140, 145): SURE}
        story = Story(shut, seconds=152, presses=[t + 1.5 for t in starts] if presses else ())
        return story.causes.count("check"), story.causes[-3:]

    assert checks_and_causes(presses=False) == (6, ["microsleep", "eyes_shut", "eyes_were_shut"])
    assert checks_and_causes(presses=True) == (3, ["microsleep", "eyes_shut", "eyes_were_shut"])


@pytest.mark.parametrize(("later", "causes"), [([], ["check", "check", "no_answer"]), ([29, 35], [])])
def test_after_poor_signal_it_asks_for_a_blink_unless_it_has_seen_one(later, causes):
    samples = background(1, 44) + bumps([2, 5, 8, 11, 14, *later], 44)
    samples[:, 17 * 250 : 23 * 250] = np.nan
    assert Story(samples=samples).causes == ["signal", "fault_cleared", *causes]


def test_a_check_never_replaces_a_loud_alert_and_is_then_not_said_to_be_unanswered():
    story = Story({(2, 7): SURE, (12, 20): 0.6})
    assert story.causes[:4] == ["microsleep", "eyes_shut", "eyes_were_shut", "eyes_shut"]


def test_an_advisory_does_not_sound_again_after_a_check():
    story = Story({(10.5, 12.3): UNSURE}, tired_above=0.15, tired_windows=1, hysteresis=0.01)
    assert [(alert.cause, alert.acknowledged) for alert in story.alerts] == [
        ("tired", False),
        ("check", False),
        ("tired", True),
    ]
