"""Tests of a live source's rate against the clock."""

import numpy as np
import pytest

from firmware_bridge.pace import RateMonitor, contradicting_rate


def arrivals(rate, rng, burst=0.1):
    """Return the arrival times of 4 s of samples that come in bursts."""
    sent = np.arange(4 * rate) / rate
    times = np.arange(0, 5, burst) + rng.uniform(0, 0.02, round(5 / burst))
    return times[np.searchsorted(times, sent)]


@pytest.mark.parametrize("seed", range(20))
def test_bursts_give_the_true_rate_and_a_gap_or_a_near_rate_none(seed):
    rng = np.random.default_rng(seed)
    found = [contradicting_rate(arrivals(rate, rng), 250) for rate in (125, 200, 250, 256, 500)]
    assert found == [125, 200, None, None, 500]
    start = rng.integers(50, 700)
    assert contradicting_rate(np.delete(np.arange(1300) / 250, slice(start, start + rng.integers(1, 400))), 250) is None


def test_an_unusual_rate_needs_even_times_and_times_that_stand_still_say_nothing():
    assert contradicting_rate(np.arange(700) / 175, 250) == 175
    for times in (arrivals(175, np.random.default_rng(0)), np.zeros(700), np.full(700, np.nan), np.empty(0)):
        assert contradicting_rate(times, 250) is None


@pytest.mark.parametrize(
    ("rate", "is_warned", "lost"), [(250, False, 0), (200, True, 0), (125, True, 125), (500, True, 0), (2500, False, 0)]
)
def test_a_wrong_pace_is_named_and_a_far_too_slow_one_counts_as_lost_until_it_ends(rate, is_warned, lost):
    monitor = RateMonitor(250)
    missing = [monitor.missing(rate, 1.0) for _ in range(30)]
    assert (f"about {rate} samples" in str(monitor.warning), missing[:15], missing[-1]) == (is_warned, [0] * 15, lost)
    assert ([monitor.missing(250, 1.0) for _ in range(20)][-1], monitor.warning) == (0, None)


def test_one_long_stall_is_no_wrong_rate():
    monitor = RateMonitor(250)
    polls = [*[(250, 1.0)] * 20, (100, 60.0), *[(250, 1.0)] * 20]
    assert [(monitor.missing(*poll), monitor.warning) for poll in polls] == [(0, None)] * len(polls)
