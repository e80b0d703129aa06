import numpy as np
import pytest
from scipy.stats import chi2

from edge.records import Alert, Estimate
from edge.summary import Summary
from train.alert_scores import AlertTally, against_closures, against_perclos, poisson_interval


def drive(estimates, alerts):
    return [
        *(Estimate(8.0 * (window + 1), perclos) for window, perclos in enumerate(estimates)),
        *(Alert(t, level, "") for t, level in alerts.items()),
    ]


@pytest.mark.parametrize("count", [0, 1, 3, 40, 900])
def test_the_interval_is_garwoods(count):
    expected = chi2.ppf(0.025, 2 * count) / 2 if count else 0, chi2.ppf(0.975, 2 * count + 2) / 2
    assert poisson_interval(count) == pytest.approx(expected, rel=1e-6)


def test_against_marked_closures():
    alerts = {11.2: "warning", 13: "critical", 14: "warning", 24: "none", 30: "warning", 31: "none", 44: "critical"}
    records = drive([0.1, 0.5, None, 0.1, 0.5, 0.5], alerts)
    figures = against_closures(records, [(10, 14), (29.8, 30.1), (40, 48)]).figures()
    assert (figures["closures"], figures["closures_caught"], figures["closure_delay"]) == (2, 1, pytest.approx(1.2))
    assert figures["false_alerts"] == 1  # The one for a blink.
    assert figures["awake_hours"] * 3600 == pytest.approx(40 - 4 - 0.3 - 8)
    assert (figures["monitored"], figures["read_awake"]) == pytest.approx((5 / 6, 2 / 3))


def test_against_perclos_a_tired_window_is_neither_false_nor_missed():
    labels = np.array([0.1, 0.1, 0.5, 0.1, 0.9, 0.9, np.nan, 0.9])
    alerts = {8: "warning", 16: "advisory", 24: "warning", 32: "none", 48: "warning", 56: "none"}
    figures = against_perclos(drive([0.2] * 8, alerts), labels).figures()
    assert (figures["false_alerts"], figures["false_an_hour"]) == (1, pytest.approx(150))
    assert (figures["episodes"], figures["episodes_caught"], figures["episode_delay"]) == (2, 1, 16)
    assert (figures["drowsy_under_warning"], figures["awake_under_advisory"]) == pytest.approx((1 / 3, 1 / 3))


def test_a_drive_that_was_never_monitored_has_no_rate_rather_than_a_perfect_one():
    tally = AlertTally() + against_perclos(drive([None] * 4, {8: "fault"}), np.zeros(4))
    assert (tally.figures()["false_an_hour"], tally.figures()["monitored"]) == (None, 0)


def test_checks_are_counted_apart_and_what_follows_one_catches_but_is_never_false():
    story = [(0, "advisory", "check"), (1.8, "critical", "no_answer"), (4, "none", "awake")]
    alerts = [Alert(start + t, level, "", cause=cause) for start in (5, 21) for t, level, cause in story]
    figures = against_closures([*drive([0.1] * 4, {}), *alerts], [(20, 25)]).figures()
    assert (figures["checks"], figures["false_alerts"], figures["closures_caught"]) == (1, 0, 1)
    assert figures["checks_an_hour"] == pytest.approx(3600 / 27)
    figures = against_perclos([*drive([0.1] * 4, {}), *alerts], np.array([0.1, 0.1, 0.9, 0.9])).figures()
    assert (figures["checks"], figures["false_alerts"]) == (1, 0)


def test_an_unsure_stretch_counts_neither_way():
    figures = against_closures(drive([0, 0.9, 1], {11: "critical"}), [(16, 24)], [(10, 16)]).figures()
    assert (figures["false_alerts"], figures["closures_caught"], figures["rmse"]) == (0, 1, 0)


def test_cor_is_over_all_the_drives_windows_that_have_both():
    first, second = (
        against_perclos(drive([0.1, None, 0.4], {}), np.array([0, 1, 0.5])),
        against_perclos(drive([0.9, 0.2], {}), np.array([1, np.nan])),
    )
    assert (first + second).figures()["cor"] == pytest.approx(np.corrcoef([0, 0.5, 1], [0.1, 0.4, 0.9])[0, 1])


def test_its_counts_are_the_summarys_so_a_check_is_no_advisory_and_one_sound_is_one_false_alert():
    levels = [
        (7, "advisory", "check"),
        (9, "none", "answered"),
        (18, "warning", "microsleep"),
        (20, "critical", "eyes_shut"),
    ]
    alerts = [Alert(t, level, "", cause=cause) for t, level, cause in [*levels, (30, "advisory", "tired")]]
    summary, figures = Summary(), against_closures([*drive([0.1] * 4, {}), *alerts], []).figures()
    for alert in alerts:
        summary.add(alert.to_dict())
    assert [summary.record()[name] for name in ("sounded", "checks", "advisories")] == [1, 1, 1]
    assert [figures[name] for name in ("false_alerts", "checks", "awake_under_advisory")] == [1, 1, 0.25]
