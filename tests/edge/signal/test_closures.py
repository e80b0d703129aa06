import numpy as np
import pytest
from scipy import signal

from edge.monitor import Monitor
from edge.records import Estimate, Event
from edge.signal.path import SignalPath, Window
from edge.simulation import simulated_drive
from tests.support.signals import background, bumps, electrodes, only, run_path

SECONDS = 32
T = np.arange(SECONDS * 250) / 250
BLINKS = bumps([2, 4, 6.5, 9, 27, 30], SECONDS)
OFFSETS = np.array([[12_000], [-3_000]])


def held(start, stop, height=170, rise=0.12):
    return height / 2 * (np.tanh((T - start) / rise) - np.tanh((T - stop) / rise))


def forehead(vertical, sign=1, high_passed=False):
    samples = background(2, SECONDS) + sign * (BLINKS + vertical)
    return signal.lfilter(*signal.butter(1, 0.16, "high", fs=250), samples) if high_passed else samples + OFFSETS


def closures(records):
    return [event for event in only(Event, records) if event.kind == "closure"]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("high_passed", [False, True])
@pytest.mark.parametrize("rise", [0.1, 0.2])
def test_a_closure_is_reported_once_within_1_5_s_while_the_eyes_are_shut(sign, high_passed, rise):
    samples, path = forehead(held(15, 21, rise=rise), sign, high_passed), SignalPath(250, electrodes("pair"), [])
    ((reported, closure),) = [
        ((i + 10) / 250, event) for i in range(0, len(T), 10) for event in closures(path.push(samples[:, i : i + 10]))
    ]
    assert closure.start == pytest.approx(15 - rise, abs=0.12)
    assert closure.end - closure.start > 1
    assert reported - (15 - rise) < 1.5


@pytest.mark.parametrize("high_passed", [False, True])
def test_the_time_shut_is_counted_to_the_reopening(high_passed):
    windows = only(Window, run_path(forehead(held(13, 19), high_passed=high_passed), montage="pair"))
    assert 8 * sum(window.shut for window in windows) == pytest.approx(6, abs=0.2)


def test_one_closure_soon_after_another():
    assert len(closures(run_path(forehead(held(13, 17) + held(18.5, 22)), montage="pair"))) == 2


LOOK_ALIKES = {
    "long blink": held(15, 15.6),
    "upward glance": held(15, 18, height=130, rise=0.03),
    "downward glance and back": held(15, 16.5, height=-200),
    "step on both electrodes": 400.0 * (T > 15),
    "step on one electrode": np.outer([1, 0], held(15, 99, height=500)),
    "slow swing": 300 * np.sin(2 * np.pi * 0.3 * (T - 12)) * ((T > 12) & (T < 22)),
}


@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_look_alikes_are_no_closure(name):
    assert not closures(run_path(forehead(LOOK_ALIKES[name]), montage="pair"))


def test_a_window_spent_shut_is_drowsy_whatever_the_model_says(shipped):
    found = only(Estimate, Monitor(shipped, 250, electrodes("pair")).push(forehead(held(13, 25))))
    assert (found[2].t, found[2].perclos) == (24, 1)


def test_a_known_blink_tells_a_closing_from_a_downward_movement_before_any_blink():
    samples = background(2, SECONDS) + OFFSETS - held(5, 99)
    found = [closures(SignalPath(250, electrodes("pair"), [], blink_uv=uv).push(samples)) for uv in (-150, 150)]
    assert [len(events) for events in found] == [1, 0]


@pytest.mark.parametrize("seed", range(3))
def test_pushing_only_when_it_asks_makes_no_closure_late(seed):
    samples, path = simulated_drive(120, seed=seed), SignalPath(250, electrodes(), [])
    sent, pushes, delays = 0, 0, []
    while sent < samples.shape[1]:
        count = round((path.quiet_seconds() + 0.05) * 250)
        found = only(Event, path.push(samples[:, sent : sent + count]))
        sent, pushes = sent + count, pushes + 1
        delays += [sent / 250 - event.end for event in found if event.kind == "closure"]
    assert delays
    assert max(delays) < 0.3  # A sample at a time, it is 0.18 s after its `end`.
    assert pushes < 2.5 * 120
