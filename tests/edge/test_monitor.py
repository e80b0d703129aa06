from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from edge.errors import InputError
from edge.monitor import Monitor
from edge.pipeline import Pipeline, PipelineSettings
from edge.recordings.reader import open_recording
from edge.records import Alert, Estimate, state_of
from edge.simulation import simulate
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
    def later(bundle, value):
        damaged = drive.copy()
        damaged[:, 2500:3500] = value
        return [estimate.perclos for estimate in only(Estimate, Monitor(bundle, 250, electrodes()).push(damaged))[2:]]

    model = replace(shipped, tracker=None)
    assert later(model, np.nan) == later(model, 187_500) == later(model, 0)
    assert None not in later(model, np.nan)
    for value in (187_500, 0):  # The tracker's context reaches back into that window.
        assert later(shipped, value) == pytest.approx(later(shipped, np.nan), abs=0.01)


def test_a_montage_the_model_does_not_accept_is_refused(shipped):
    with pytest.raises(InputError, match="accepts the montage paper"):
        Monitor(replace(shipped, montages=("paper",)), 250, electrodes("pair"))


def test_a_driver_who_starts_drowsy_is_not_taken_as_normal(shipped):
    found = Pipeline(PipelineSettings(shipped), 250, electrodes()).push(simulate(np.ones(240)))
    alerts, estimates = only(Alert, found), only(Estimate, found)
    assert next(alert.t for alert in alerts if alert.level == "critical") <= 16
    # With no open eyes to compare them with, the network is unsure of the first closures, and those leave no warning.
    sure = next(number for number, alert in enumerate(alerts) if alert.cause == "microsleep")
    assert alerts[sure].t <= 30
    assert {alert.level for alert in alerts[sure:]} <= {"warning", "alarm", "critical"}
    assert "awake" not in [estimate.state for estimate in estimates]
    assert np.median([estimate.perclos or 0 for estimate in estimates]) > 0.7


@pytest.mark.parametrize(
    ("change", "rate"),
    [
        (lambda x: -x, 128),
        (lambda x: x / 2, 128),
        (lambda x: x * 2, 128),
        (lambda x: x + 75_000, 128),
        (lambda x: resample_poly(x - x.mean(axis=1, keepdims=True), 125, 64, axis=1, padtype="line"), 250),
    ],
)
def test_another_amplifier_moves_a_real_recordings_mean_little(shipped, data, change, rate):
    recording = open_recording(data / "blinks/r2.edf")
    samples = np.hstack([chunk.samples for chunk in recording.chunks])

    def mean(values, hz):
        return np.mean([e.perclos for e in only(Estimate, Monitor(shipped, hz, recording.electrodes).push(values))])

    assert mean(change(samples), rate) == pytest.approx(mean(samples, 128), abs=0.05)
