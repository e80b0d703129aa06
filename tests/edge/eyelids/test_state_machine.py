"""The state machine and the policy, at the shipped settings, from scripted evidence to what the driver hears."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge._eyelids.evidence import Blink, Evidence
from edge._eyelids.frames import FRAME_SECONDS, frames_in
from edge._eyelids.state_machine import EyeStateMachine, MachineState
from edge.alerts import AlertPolicy
from edge.records import LOUD, Estimate, Status
from edge.thresholds import NORMAL


def at(probability, **others):
    return Evidence(True, probability, probability, **others)


OPEN, FAINT, DOUBT, SURE = at(0.001), at(0.3), at(0.8), at(0.9999)
BLINK, BUMP = at(0.001, blink=Blink(0.3, True)), at(0.001, blink=Blink(0.3, False))
TWITCH, REOPENING = at(0.8, blink=Blink(0.3, True)), at(0.001, reopening="clear")
LOST = Evidence(False, signal_lost=True)


class Drive:
    """`heard` has what stands after each frame, and `alerts` each change."""

    def __init__(self):
        self.machine, self.policy, self.t = EyeStateMachine(NORMAL, True), AlertPolicy(), 0.0
        self.heard, self.alerts = [], []

    def tell(self, records):
        self.alerts += [alert for record in records for alert in self.policy.push(record)]
        return self

    def sees(self, evidence, seconds=FRAME_SECONDS):
        for _ in range(frames_in(seconds)):
            self.t = round(self.t + FRAME_SECONDS, 3)
            self.tell(self.machine.step(evidence))
            standing = self.policy.standing
            self.heard.append(
                "quiet" if standing.acknowledged else "check" if standing.cause == "check" else standing.level
            )
        return self

    def blinks(self, count, every=3.0):
        for _ in range(count):
            self.sees(OPEN, every - FRAME_SECONDS).sees(BLINK)
        return self

    def until(self, evidence, sound):
        """The seconds that it takes."""
        for frames in range(1, 1000):
            if self.sees(evidence).heard[-1] == sound:
                return frames * FRAME_SECONDS
        pytest.fail(f"it never became {sound}")

    def presses(self, from_button=True):
        standing = self.policy.standing
        return self.tell(self.machine.press(standing.level != "none" and not standing.acknowledged, from_button))

    def pauses(self):
        return self.tell(self.machine.pause())

    def restarts(self):
        eyes, alert = json.loads(json.dumps([self.machine.memory(), self.policy.memory()], allow_nan=False))
        self.machine, self.policy, self.t = EyeStateMachine(NORMAL, True), AlertPolicy(), 0.0
        self.machine.resume(MachineState.from_json(eyes))
        self.policy.resume(alert)
        return self

    def play(self, steps):
        for step in steps:
            match step:
                case ("sees", evidence, seconds):
                    self.sees(evidence, seconds)
                case ("estimate", perclos):
                    self.tell([Estimate(self.t, perclos)])
                case ("stuck", is_stuck):
                    self.tell(self.machine.set_button_stuck(is_stuck))
                case ("speaker", problem):
                    self.alerts += self.policy.report_output(self.t, problem)
                case "loses_signal":
                    self.tell([Status(self.t, "lost")])
                case "taps":
                    self.presses(from_button=False)
                case _:
                    getattr(self, step)()
        return self

    @property
    def state(self):
        return self.machine.state.name

    @property
    def causes(self):
        return [alert.cause for alert in self.alerts]


def asleep(seconds=10):
    return Drive().blinks(5).sees(SURE, seconds)


def test_a_driver_who_blinks_hears_nothing():
    assert Drive().blinks(200).blinks(20, every=12).alerts == []


@pytest.mark.parametrize(("every", "prob", "wait"), [(1, 0.1, 15), (3, 0.1, 21.5), (10, 0.1, 24), (1, 0.001, 30)])
def test_missing_blinks_are_asked_for_twice_after_a_wait_that_fits_the_driver_and_the_evidence(every, prob, wait):
    drive = Drive().blinks(10, every)
    assert drive.until(at(prob), "check") == pytest.approx(wait, abs=0.6)
    assert drive.machine.lacks_evidence(8)
    assert drive.until(OPEN, "critical") == pytest.approx(6, abs=0.3)
    assert (drive.causes, drive.machine.is_surely_closed) == (["check", "check", "no_answer"], False)
    assert drive.sees(BLINK).causes[-1] == "answered"
    assert not drive.machine.lacks_evidence(8)


def test_a_slow_blink_makes_it_ask_sooner_for_a_minute():
    slow, some_doubt = at(0.001, slow_blink_prob=0.9), at(0.45)
    assert "check" not in Drive().blinks(3).sees(some_doubt, 3).heard
    assert Drive().sees(slow).blinks(3).until(some_doubt, "check") < 1
    assert Drive().sees(slow).blinks(3).until(OPEN, "check") == pytest.approx(15, abs=0.6)
    assert "check" not in Drive().sees(slow).blinks(21).sees(some_doubt, 3).heard


def test_a_window_with_some_doubt_and_no_sign_of_life_does_not_read_awake():
    blinking, staring = (Drive().blinks(3).sees(OPEN, seconds).machine for seconds in (4, 9))
    assert [machine.lacks_evidence(8, 0.25) for machine in (blinking, staring)] == [False, True]
    assert not staring.lacks_evidence(8, 0.05)


def test_a_faint_blink_answers_only_when_one_is_expected():
    drive = Drive()
    drive.until(OPEN, "check")
    assert drive.sees(OPEN, 2.6).sees(BUMP).causes == ["check"]
    assert drive.sees(OPEN, 1.6).sees(BUMP).causes == ["check", "check", "answered"]


def test_a_rehearsed_blink_answers_a_check_but_never_ends_a_closure():
    rehearsed, drive = Blink(0.3, False, True), Drive()
    drive.until(DOUBT, "check")
    assert drive.sees(DOUBT, 0.6).sees(at(0.8, blink=rehearsed)).causes == ["check", "answered"]
    assert asleep().sees(at(0.001, blink=rehearsed), 20).heard[-1] == "critical"


def test_doubt_during_that_wait_makes_it_short():
    drive = Drive()
    drive.until(OPEN, "check")
    assert drive.until(DOUBT, "critical") < 3


@pytest.mark.parametrize("answer", [lambda drive: drive.sees(BUMP), Drive.presses], ids=["a faint blink", "the button"])
def test_an_answer_that_is_no_sign_of_life_is_soon_asked_for_again_and_does_not_read_awake(answer):
    drive = Drive()
    drive.until(OPEN, "check")
    assert answer(drive.sees(OPEN, 1)).causes == ["check", "answered"]
    assert drive.machine.lacks_evidence(8)
    assert drive.until(OPEN, "check") == pytest.approx(15, abs=0.3)


def test_a_faint_blink_does_not_answer_for_eyes_that_look_closed():
    drive = Drive()
    drive.until(DOUBT, "check")
    assert drive.sees(at(0.8, blink=Blink(0.3, False)), 2).causes == ["check", "no_answer"]


@pytest.mark.parametrize("evidence", [OPEN, FAINT, BUMP, TWITCH, LOST, at(0.15, reopening="likely")])
def test_nothing_but_a_sign_of_life_ends_a_closure(evidence):
    drive = asleep()
    assert set(drive.sees(evidence, 600).heard[-frames_in(600) :]) == {"critical"}
    assert drive.machine.lacks_evidence(8)


@pytest.mark.parametrize("sign", [BLINK, REOPENING])
def test_one_sign_ends_a_short_sleep_but_a_long_one_needs_three_or_a_press(sign):
    assert asleep().sees(sign).causes[-1] == "eyes_were_shut"
    assert asleep(60).sees(sign).blinks(1).blinks(30, every=11).state == "closed"
    assert asleep(60).sees(sign).blinks(2).causes[-1] == "eyes_were_shut"
    assert asleep(60).presses().sees(sign).sees(OPEN, 10).heard[-1] == "quiet"


def test_one_reopening_counts_once_however_long_it_shows():
    assert asleep(60).sees(REOPENING, 2).state == "closed"


def test_a_sleeper_who_keeps_hitting_the_button_buys_four_seconds_each_time():
    drive = asleep()
    for _ in range(10):
        assert drive.sees(SURE, 1).presses().until(SURE, "critical") == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("sound", ["check", "critical"])
def test_a_driver_whose_blinks_cannot_be_seen_gets_a_fault_and_then_peace(sound):
    drive = Drive()
    for _ in range(3):
        drive.until(OPEN, sound)
        drive.sees(OPEN, 1).presses()
    assert (drive.policy.standing.level, drive.causes[-1], drive.sees(OPEN, 5).heard[-1]) == (
        "fault",
        "eyes_unseen",
        "fault",
    )
    assert set(drive.presses().sees(OPEN, 600).heard[-frames_in(600) :]) == {"quiet"}
    assert drive.machine.lacks_evidence(8)
    assert drive.until(SURE, "warning") < 1
    assert drive.sees(OPEN).sees(BLINK).causes[-1] == "awake"


@pytest.mark.parametrize("every", [0.25, 0.5, 1.5, 4, 10])
def test_a_loose_wire_is_a_fault_and_silences_nothing(every):
    drive = Drive()
    for _ in range(round(45 / every) + 1):
        drive.presses().sees(BLINK, every)
    assert drive.causes == ["button"]
    for _ in range(round(60 / every)):
        drive.presses().sees(SURE, every)
    assert set(drive.heard[-frames_in(55) :]) == {"critical"}
    assert drive.presses(from_button=False).sees(BLINK).heard[-1] == "quiet"
    assert not drive.blinks(11).machine.state.button.has_fault


def test_a_startled_drivers_burst_of_presses_is_one_answer_and_no_fault():
    drive = asleep()
    for _ in range(8):
        drive.presses().sees(SURE)
    assert set(drive.sees(REOPENING).blinks(5).heard[-frames_in(17) :]) == {"quiet"}
    assert not drive.machine.state.button.has_fault


def test_a_button_that_sticks_takes_back_the_quiet_that_it_bought():
    drive = asleep().presses().sees(REOPENING).blinks(3)
    assert drive.heard[-1] == "quiet"
    assert drive.play([("stuck", True)]).sees(OPEN).heard[-1] == "warning"
    assert Drive().play([("stuck", True), ("stuck", True), ("stuck", False)]).causes == ["button", "fault_cleared"]


def test_the_third_microsleep_says_that_they_repeat_and_its_warning_stays():
    drive = Drive()
    for _ in range(3):
        drive.blinks(3).sees(SURE, 1).sees(REOPENING)
    assert drive.causes == ["microsleep", "awake", "microsleep", "awake", "repeated_microsleeps"]
    assert drive.blinks(3).heard[-1] == "warning"


def test_a_pause_lasts_while_the_headset_is_off_and_ends_with_its_first_blinks():
    drive = asleep().pauses().sees(LOST, 10).sees(SURE, 600).blinks(20, every=40).sees(LOST, 60).blinks(2)
    assert (drive.state, drive.causes[-1], drive.heard[-1]) == ("paused", "paused", "quiet")
    assert drive.blinks(1).causes[-1] == "unpaused"
    assert drive.until(SURE, "warning") < 1


def test_a_pause_ends_after_a_minute_if_the_headset_stays_on():
    assert Drive().pauses().until(SURE, "warning") == pytest.approx(61, abs=0.5)


def test_a_press_ends_a_pause_and_a_signal_that_is_still_lost_is_then_heard():
    drive = Drive().play(["loses_signal", "presses", "pauses"]).sees(LOST, 100).presses().sees(LOST)
    assert (drive.causes[-2:], drive.heard[-1]) == (["paused", "signal"], "fault")


EVIDENCE = [OPEN, FAINT, DOUBT, SURE, BLINK, BUMP, TWITCH, REOPENING, LOST, at(0.15, reopening="likely")]
SEES = st.tuples(st.just("sees"), st.sampled_from(EVIDENCE), st.sampled_from([0.25, 0.25, 1, 2, 5, 25, 70]))
PRESSES = st.sampled_from(["presses", "presses", "taps"])
FAULTS = st.sampled_from(["loses_signal", ("stuck", True), ("stuck", False), ("speaker", "gone"), ("speaker", None)])
ESTIMATES = st.tuples(st.just("estimate"), st.sampled_from([0.1, 0.5, 0.9, None]))
STEPS = st.lists(
    st.one_of(SEES, SEES, PRESSES, FAULTS, ESTIMATES, st.sampled_from(["restarts", "pauses"])), max_size=40
)
thoroughly = settings(max_examples=300)


def not_paused(steps):
    drive = Drive().play(steps)
    return drive.presses(from_button=False) if drive.state == "paused" else drive


@thoroughly
@given(STEPS, st.lists(st.one_of(PRESSES, FAULTS, ESTIMATES, st.just("restarts"), st.integers(1, 30)), max_size=30))
def test_eyes_that_are_surely_closed_are_audible_within_5_s_whatever_came_before_and_again_whatever_comes(
    before, during
):
    drive = not_paused(before)
    start = len(drive.heard)
    drive.play(("sees", SURE, step * FRAME_SECONDS) if isinstance(step, int) else step for step in during).sees(SURE, 5)
    heard = "".join("!" if sound in LOUD else "." for sound in drive.heard[start:])
    assert "." * int(5 / FRAME_SECONDS) not in heard


@thoroughly
@given(STEPS, STEPS)
def test_a_restart_at_any_moment_changes_nothing_that_the_driver_hears(before, after):
    before, after = ([step for step in steps if step != "restarts"] for steps in (before, after))
    assert Drive().play([*before, "restarts", *after]).heard == Drive().play([*before, *after]).heard


@thoroughly
@given(STEPS, st.sampled_from([OPEN, FAINT]))
def test_with_no_sign_of_life_it_is_critical_within_37_s_unless_it_has_said_that_it_cannot_see(before, evidence):
    drive = not_paused(before).sees(evidence, 37)
    assert drive.machine.lacks_evidence(8)
    assert drive.heard[-1] == "critical" or (drive.state == "unseen" and drive.policy.standing.level != "none")


@thoroughly
@given(STEPS)
def test_a_driver_who_blinks_is_never_left_closed(before):
    drive = not_paused(before).blinks(4, every=2).play([("estimate", 0.1)])
    assert (drive.state, drive.machine.lacks_evidence(8)) == ("open", False)


@thoroughly
@given(STEPS, st.lists(st.one_of(SEES, FAULTS, ESTIMATES, st.just("restarts")), max_size=20))
def test_nothing_sounds_while_it_is_paused(before, during):
    drive = Drive().play(before).pauses()
    for step in during:
        if drive.play([step]).state != "paused":
            break
        assert (drive.policy.standing.cause, drive.policy.standing.acknowledged) == ("paused", True)
