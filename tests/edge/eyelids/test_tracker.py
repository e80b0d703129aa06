"""The rules around the network, with a scripted one in its place: the chances of closing and opening by time."""

import numpy as np
import pytest

from edge._eyelids.inputs import TrackerInputs
from edge._eyelids.network import BLOCK, CONTEXT
from edge._eyelids.tracker import EyelidTracker
from edge._sensitivity import SENSITIVITIES
from edge.records import Event
from edge.signal._frames import FRAME_SECONDS
from edge.signal.path import SignalPath, Window
from tests.support.signals import background, electrodes, only

SECONDS = 32


def play(closings, openings, samples=None, sensitivity="normal"):
    """Each is a dict of seconds to a chance. All of the drive fits the first block."""
    chances = np.zeros((2, CONTEXT + BLOCK))
    for row, moments in zip(chances, (closings, openings), strict=True):
        for t, chance in moments.items():
            row[CONTEXT + round(t / FRAME_SECONDS) - 1] = chance
    single = electrodes("single")
    tracker = EyelidTracker(lambda _: [chances], TrackerInputs(single.montage), SENSITIVITIES[sensitivity])
    found = SignalPath(250, single, [], eyelids=tracker).push(background(1, SECONDS) if samples is None else samples)
    return [event for event in only(Event, found) if event.tracked], [window.shut for window in only(Window, found)]


def test_a_clear_closure_is_reported_early_then_as_sleep_and_then_with_its_length():
    (closure, sleep, reopening), shares = play({10.55: 1}, {15.15: 1})
    assert [event.kind for event in (closure, sleep, reopening)] == ["closure", "sleep", "reopening"]
    assert closure.start == sleep.start == reopening.start == pytest.approx(10, abs=0.1)
    assert (closure.end, sleep.end, reopening.end) == pytest.approx((11.1, 13, 15), abs=0.13)
    assert reopening.to_dict()["seconds"] == pytest.approx(5, abs=0.15)
    assert shares[:2] == pytest.approx([0, 5 / 8], abs=0.03)


def test_a_long_blink_is_no_closure():
    assert play({10.55: 1}, {10.9: 1})[0] == []


def test_a_doubtful_closing_is_reported_only_once_it_has_lasted():
    usual = SENSITIVITIES["normal"]
    doubtful = {10.55: (usual.microsleep + usual.sleep) / 2}
    assert play(doubtful, {12.5: 1})[0] == []
    closure, _ = play(doubtful, {20: 1})[0]
    assert 3 <= closure.end - closure.start < 3.3


def test_a_higher_sensitivity_believes_more():
    heard = [
        sum(bool(play({10: chance}, {20: 1}, sensitivity=name)[0]) for chance in np.linspace(0.4, 1, 13))
        for name in ("low", "normal", "high")
    ]
    assert 0 < heard[0] < heard[1] < heard[2]


def test_doubt_alone_never_wakes_a_sleeper():
    events, shares = play({2: 1}, dict.fromkeys(np.arange(6, SECONDS, 0.1).tolist(), 0.04))
    assert [event.kind for event in events] == ["closure", "sleep"]
    assert shares[1:] == [1, 1, 1]


@pytest.mark.parametrize("fault", [np.nan, 187_500, 0, "noise"])
def test_a_failing_electrode_neither_ends_a_closure_nor_starts_one(fault):
    samples = background(1, SECONDS)
    samples[:, 3000:] = np.random.default_rng(0).normal(0, 300, 5000) if fault == "noise" else fault
    after = dict.fromkeys(np.arange(12.1, SECONDS, 0.5).tolist(), 1)
    assert [event.kind for event in play({6: 1}, after, samples)[0]] == ["closure", "sleep"]
    assert play(after, {}, samples)[0] == []
