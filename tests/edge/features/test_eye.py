import pytest

from edge.features.eye import EYE_FEATURES, eye_features
from edge.records import Event


def test_36_features_with_the_counts_where_seed_vig_has_them():
    assert len(set(EYE_FEATURES)) == 36
    assert EYE_FEATURES[28:30] == ("blink_count", "saccade_count")


def test_values_by_hand():
    blinks = [
        Event("blink", 1.0, 1.2, 100, 1000),
        Event("blink", 2.0, 2.2, 100, 2000),
        Event("blink", 3, 3.5, 400, 6000),
    ]
    features = eye_features([*blinks, Event("saccade", 4.0, 4.1, 50, 500)])
    expected = {
        "blink_count": 3,
        "blink_rate_sum": 9,
        "blink_rate_max": 6,
        "blink_amplitude_min": 100,
        "blink_amplitude_power": 180_000,
        "blink_amplitude_mean_power": 60_000,
        "blink_amplitude_variance_mean": 20_000,
        "blink_amplitude_variance_max": 40_000,
        "blink_duration_mean": 300,
        "saccade_count": 1,
        "saccade_duration_max": 100,
        "saccade_rate_variance_mean": 0,
    }
    assert {name: features[name] for name in expected} == pytest.approx(expected)


def test_no_events_give_zeros():
    assert eye_features([]) == dict.fromkeys(EYE_FEATURES, 0)
