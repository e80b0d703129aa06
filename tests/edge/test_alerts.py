"""Stories, told a window of 8 s at a time."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.alerts import AlertPolicy, AlertSettings
from edge.records import LEVELS, Estimate, Event, Status

AWAKE, TIRED, DROWSY, NO_SIGNAL = 0.1, 0.5, 0.8, None


class Drive:
    def __init__(self, **settings):
        self.policy, self.t, self.alerts = AlertPolicy(AlertSettings(**settings)), 0.0, []

    def windows(self, perclos, count=1):
        for _ in range(count):
            self.t += 8
            self.alerts += self.policy.push(Estimate(self.t, perclos, "railed: Fp1" if perclos is None else None))
        return self

    def eyes(self, kind):
        self.alerts += self.policy.push(Event(kind, self.t + 0.1, self.t + 1.2, 100, 1000))
        self.t += 1.2
        return self

    def loses_signal(self):
        self.alerts += self.policy.push(Status(self.t, "lost", "no samples are arriving"))
        return self

    def presses(self):
        self.alerts += self.policy.acknowledge(self.t)
        return self

    @property
    def heard(self):
        return [f"{a.t:g} {a.level}{' quiet' if a.acknowledged else ''}" for a in self.alerts]


def test_an_alert_driver_hears_nothing():
    assert Drive().windows(AWAKE, 100).eyes("blink").windows(TIRED, 7).windows(AWAKE).windows(TIRED, 7).heard == []


def test_a_driver_fades_and_then_rests():
    drive = Drive().windows(TIRED, 10).windows(DROWSY, 5).windows(TIRED, 3).windows(AWAKE, 3)
    assert drive.heard == ["64 advisory", "88 warning", "112 alarm", "144 advisory", "168 none"]


def test_hovering_at_the_threshold_gives_one_alert_and_no_all_clear():
    drive = Drive(escalate_seconds=600)
    for _ in range(20):
        drive.windows(0.72).windows(0.62, 2)
    assert drive.heard == ["8 warning"]


def test_a_driver_who_rallies_is_not_escalated():
    assert Drive().windows(DROWSY, 2).windows(AWAKE, 3).heard == ["8 warning", "40 none"]


def test_the_button_buys_a_minute_and_no_more():
    drive = Drive().windows(DROWSY, 4).presses().windows(DROWSY, 11)
    assert drive.heard == ["8 warning", "32 alarm", "32 warning quiet", "96 warning", "120 alarm"]


def test_pressing_beforehand_buys_nothing():
    assert Drive().windows(AWAKE).presses().windows(DROWSY).heard == ["16 warning"]
    assert Drive().windows(TIRED, 8).presses().windows(DROWSY).heard[-1] == "72 warning"


def test_a_microsleep_outranks_all_and_breaks_through_a_snooze():
    drive = Drive().windows(DROWSY).presses().eyes("closure").eyes("blink").windows(AWAKE, 3)
    assert drive.heard == ["8 warning", "8 warning quiet", "9.2 critical", "10.4 warning", "34.4 none"]
    assert LEVELS[-1] == "critical"


def test_a_sleeper_whom_the_model_calls_awake_is_still_woken():
    drive = Drive().eyes("closure").windows(AWAKE, 50).eyes("saccade")
    assert drive.heard == ["1.2 critical"]
    assert drive.presses().heard[-1] == "402.4 warning quiet"


def test_a_lost_signal_is_announced_and_its_return_too():
    drive = Drive().windows(AWAKE).loses_signal().windows(NO_SIGNAL, 5).presses().windows(NO_SIGNAL, 50).windows(AWAKE)
    assert drive.heard == ["8 fault", "48 fault quiet", "456 none"]


def test_the_headset_slips_off_a_drowsy_driver():
    drive = Drive().windows(DROWSY).presses().loses_signal().windows(NO_SIGNAL, 100)
    assert drive.heard == ["8 warning", "8 warning quiet", "8 warning", "32 alarm"]


def test_calm_must_be_unbroken_by_bad_signal():
    drive = Drive(escalate_seconds=600).windows(DROWSY)
    for _ in range(10):
        drive.windows(AWAKE, 2).windows(NO_SIGNAL)
    assert drive.heard == ["8 warning"]


def test_an_advisory_outlasts_a_fault():
    assert Drive().windows(TIRED, 8).windows(NO_SIGNAL).windows(TIRED).heard == [
        "64 advisory",
        "72 fault",
        "80 advisory",
    ]


def play(drive, steps):
    for step in steps:
        if step in ("blink", "saccade", "closure"):
            drive.eyes(step)
        elif isinstance(step, str):
            getattr(drive, step)()
        else:
            drive.windows(step)
    return drive


WITHOUT_SIGNAL = [NO_SIGNAL, float("nan"), "loses_signal", "blink", "saccade", "closure"]


@given(
    st.lists(st.sampled_from([AWAKE, TIRED, DROWSY, "presses", *WITHOUT_SIGNAL]), max_size=40),
    st.lists(st.sampled_from(WITHOUT_SIGNAL), max_size=40),
)
def test_whatever_came_before_a_lost_signal_never_lowers_the_level(before, after):
    drive = play(Drive(), before)
    standing, count = drive.policy.standing, len(drive.alerts)
    levels = [LEVELS.index(a.level) for a in (standing, *play(drive.loses_signal(), after).alerts[count:])]
    assert levels == sorted(levels)
    assert drive.policy.standing.level not in ("none", "advisory")


@pytest.mark.parametrize("settings", [{"calm_windows": 0}, {"drowsy_above": 1.0}, {"hysteresis": 0.5}])
def test_settings_that_would_disable_it_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        AlertSettings(**settings)
