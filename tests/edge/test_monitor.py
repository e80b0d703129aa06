from dataclasses import replace

import numpy as np
import pytest

from edge.errors import InputError
from edge.monitor import Monitor
from edge.records import Estimate, state_of
from tests.support.signals import electrodes, only


@pytest.mark.parametrize(
    ("perclos", "state"),
    [(0, "awake"), (0.35, "awake"), (0.351, "tired"), (0.7, "tired"), (0.701, "drowsy"), (1, "drowsy")],
)
def test_states(perclos, state):
    assert state_of(perclos) == state


@pytest.mark.parametrize("perclos", [None, float("nan"), -1, 2])
def test_no_number_is_never_awake(perclos):
    assert state_of(perclos) == "unknown"


@pytest.mark.parametrize("value", [0, 75_000, 187_500, np.nan])
def test_no_signal_is_unknown_with_a_reason(shipped, value):
    found = only(Estimate, Monitor(shipped, 250, electrodes()).push(np.full((4, 4000), value)))
    assert [(estimate.perclos, estimate.state) for estimate in found] == [(None, "unknown")] * 2
    assert all(estimate.to_dict()["reason"] for estimate in found)


def test_what_a_bad_window_held_changes_no_later_estimate(shipped, drive):
    def later(value):
        damaged = drive.copy()
        damaged[:, 2500:3500] = value
        return only(Estimate, Monitor(shipped, 250, electrodes()).push(damaged))[2:]

    assert later(np.nan) == later(187_500) == later(0)
    assert all(estimate.perclos is not None for estimate in later(np.nan))


def test_a_montage_the_model_does_not_accept_is_refused(shipped):
    with pytest.raises(InputError, match="accepts the montage paper"):
        Monitor(replace(shipped, montages=("paper",)), 250, electrodes("pair"))
