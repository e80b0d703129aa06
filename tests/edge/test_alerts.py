"""Stories, told a window of 8 s at a time."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.alerts import AlertPolicy, AlertSettings
from edge.records import LEVELS, Estimate, Event, Status

AWAKE, TIRED, DROWSY, NO_SIGNAL = 0.1, 0.5, 0.8, None
TRACKED = ("microsleep", "sleep", "reopening")


class Drive:
    """One drowsy window is enough unless a story says otherwise, which keeps most of them short."""

    def __init__(self, **settings):
        settings = {"drowsy_windows": 1} | settings
        self.policy, self.t, self.alerts = AlertPolicy(AlertSettings(**settings)), 0.0, []

    def windows(self, perclos, count=1):
        for _ in range(count):
            self.t += 8
            self.alerts += self.policy.push(Estimate(self.t, perclos, "railed: Fp1" if perclos is None else None))
        return self

    def eyes(self, kind):
        """A `microsleep` is a tracked closure, and a `closure` one of the step rules."""
        tracked, kind = kind in TRACKED, kind.replace("microsleep", "closure")
        self.alerts += self.policy.push(Event(kind, self.t + 0.1, self.t + 1.2, 100, 1000, tracked=tracked))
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


def test_a_closure_of_unknown_length_outranks_all_and_breaks_through_a_snooze():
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


def test_a_warning_takes_more_than_one_window_and_a_dip_does_not_start_the_count_again():
    usual = {"drowsy_windows": AlertSettings().drowsy_windows}
    assert play(Drive(**usual), [1.0, AWAKE, AWAKE, NO_SIGNAL, AWAKE] * 9).policy.standing.level == "none"
    assert play(Drive(**usual), [DROWSY, DROWSY, TIRED, DROWSY, DROWSY]).heard == ["40 warning"]


def test_a_driver_who_had_rallied_is_not_escalated_by_a_bad_window():
    assert play(Drive(), [DROWSY, AWAKE, AWAKE, NO_SIGNAL]).heard == ["8 warning"]


def test_a_microsleep_is_a_short_sound_until_they_repeat():
    drive = play(Drive(), ["microsleep", "reopening", AWAKE] * 3)
    assert drive.heard == ["1.2 warning", "2.4 none", "11.6 warning", "12.8 none", "22 warning"]
    assert play(Drive(), ["microsleep", "reopening", *[AWAKE] * 9] * 5).policy.standing.level == "none"


def test_a_microsleep_breaks_through_a_snooze():
    assert play(Drive(), [DROWSY, "presses", "microsleep"]).heard == ["8 warning", "8 warning quiet", "9.2 warning"]


def test_sleep_is_critical_until_the_eyes_open_whatever_twitches_meanwhile():
    drive = play(Drive(), ["microsleep", "sleep", "blink", AWAKE, "reopening", AWAKE, AWAKE, AWAKE])
    assert drive.heard == ["1.2 warning", "2.4 critical", "12.8 warning", "36.8 none"]


def test_a_closure_that_is_first_reported_as_long_is_critical_at_once():
    assert [alert.level for alert in AlertPolicy().push(Event("closure", 1, 9, 0, 0, tracked=True))] == ["critical"]


def test_going_on_without_an_electrode_is_no_fault():
    assert AlertPolicy().push(Status(8, "poor", "railed: Fp1", without=("Fp1",))) == []


def test_sensitivity_moves_only_the_thresholds_that_were_not_given():
    low, high = (AlertSettings(sensitivity=name, tired_above=0.3) for name in ("low", "high"))
    assert low.tired_above == high.tired_above == 0.3
    assert (low.drowsy_above, low.drowsy_windows) > (high.drowsy_above, high.drowsy_windows)
    assert (AlertSettings(tired_above=0.7).drowsy_above, AlertSettings(drowsy_above=0.4).tired_above) == (0.7, 0.4)


def play(drive, steps):
    for step in steps:
        if step in ("blink", "saccade", "closure", *TRACKED):
            drive.eyes(step)
        elif isinstance(step, str):
            getattr(drive, step)()
        else:
            drive.windows(step)
    return drive


WITHOUT_SIGNAL = [NO_SIGNAL, float("nan"), "loses_signal", "blink", "saccade", "closure", *TRACKED]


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


@pytest.mark.parametrize(
    "settings", [{"calm_windows": 0}, {"drowsy_above": 1.0}, {"hysteresis": 0.5}, {"sensitivity": "loud"}]
)
def test_settings_that_would_disable_it_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        AlertSettings(**settings)


def test_a_dead_buzzer_is_a_fault_that_hides_no_warning_and_once_acknowledged_no_advisory():
    drive = Drive()
    drive.alerts += drive.policy.report_output(0, "the buzzer cannot sound")
    drive.windows(AWAKE).presses().windows(TIRED, 8).windows(DROWSY).windows(AWAKE, 3)
    drive.alerts += drive.policy.report_output(drive.t, None)
    assert drive.heard == ["0 fault", "8 fault quiet", "72 advisory", "80 warning", "104 fault quiet", "104 none"]


def test_an_acknowledged_dead_buzzer_neither_quiets_a_lost_signal_nor_ends_with_it():
    drive = Drive()
    drive.policy.report_output(0, "the buzzer cannot sound")
    drive.presses().loses_signal().windows(AWAKE)
    assert drive.heard == ["0 fault quiet", "0 fault", "8 fault quiet"]
    assert [alert.reason[:10] for alert in drive.alerts] == ["the buzzer", "signal los", "the buzzer"]


def test_every_alert_has_a_cause_and_a_faults_end_is_named_by_it_and_not_by_its_words():
    policy = AlertPolicy()
    alerts = policy.report_output(1, "signal generator unplugged") + policy.report_output(2, None)
    assert [(alert.cause, alert.reason) for alert in alerts[1:]] == [("fault_cleared", "the sound is back")]
    drive = Drive().windows(TIRED, 8).windows(DROWSY, 5).eyes("closure").presses().loses_signal().windows(AWAKE, 3)
    assert [alert.to_dict()["cause"] for alert in drive.alerts] == [
        *("tired", "drowsy", "warning_unanswered"),
        *("eyes_shut", "eyes_shut", "eyes_shut", "awake"),
    ]


def test_a_tracker_that_is_still_learning_lowers_no_alert():
    drive = Drive(escalate_seconds=600).windows(DROWSY)
    assert [drive.policy.push(Estimate(t, None, "learning", learning=True)) for t in range(16, 80, 8)] == [[]] * 8
