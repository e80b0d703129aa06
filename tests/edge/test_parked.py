"""Parking, on simulated signal with the shipped model."""

import contextlib
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vigil
from edge.pipeline import Pipeline, PipelineSettings
from edge.recordings.reader import open_recording
from edge.records import Alert, Estimate
from edge.service._calibration import Calibration
from edge.service.dispatch import Broadcaster, Listeners
from edge.service.logs import LogSettings, RawLog
from edge.service.loop import _follow_vehicle
from firmware_bridge.timeline import Chunk
from tests.support.signals import background, dozing, electrodes, only, sine

LABELS, DRIVE = ["AF7", "Fp1", "Fp2", "AF8"], dozing()
STANDSTILL = SimpleNamespace(is_parked=True, is_moving=False, by_gpsd=True)
MOVING = SimpleNamespace(is_parked=False, is_moving=True, by_gpsd=True)


def part(start, end):
    return DRIVE[:, round(start * 250) : round(end * 250)]


def chunk(samples):
    return Chunk(samples, np.zeros(samples.shape[1], dtype=bool))


def causes(records):
    return [alert.cause for alert in only(Alert, records)]


@pytest.fixture
def pipeline(shipped):
    return lambda: Pipeline(PipelineSettings(shipped), 250, electrodes("row"))


def test_parked_is_quiet_for_as_long_as_it_lasts_and_a_doze_just_after_moving_off_sounds_on_time():
    unbroken, scorer = only(Alert, vigil.Scorer(250, LABELS).push(part(0, 46))), vigil.Scorer(250, LABELS)
    alert, estimate = scorer.set_parked(True)
    assert (alert.cause, alert.reason, estimate.state) == ("paused", "paused: the vehicle is parked", "unknown")
    parked = scorer.push(np.hstack([DRIVE, part(0, 38)])) + scorer.set_parked(True)
    assert (causes(parked), {estimate.paused for estimate in only(Estimate, parked)}) == ([], {True})
    assert (causes(scorer.set_parked(False)), scorer.set_parked(False)) == (["unpaused"], [])
    last = only(Alert, scorer.push(part(38, 46)))[-1]
    assert (last.level, last.t - 96) == ("critical", pytest.approx(unbroken[-1].t, abs=0.6))


def test_moving_off_without_the_headset_is_a_fault_at_once():
    scorer = vigil.Scorer(250, LABELS)
    scorer.push(part(0, 32))
    scorer.set_parked(True)
    assert causes(scorer.push(sine(50, 3000, 40 * 250) + background(4, 40))) == []
    assert [(alert.cause, alert.acknowledged) for alert in scorer.set_parked(False)] == [("signal", False)]


def test_a_press_overrules_a_switch_that_is_stuck_also_through_a_restart(pipeline):
    before, after = pipeline(), pipeline()
    before.set_parked(True)
    assert causes(before.acknowledge()) == ["unpaused"]
    after.resume(before.memory())
    assert after.set_parked(True) == []
    assert only(Alert, after.push(part(0, 46)))[-1].level == "critical"
    assert causes(after.set_parked(False) + after.set_parked(True)) == ["paused"]


def test_only_true_or_false_says_it():
    with pytest.raises(vigil.InputError, match="True or False"):
        vigil.Scorer(250, LABELS).set_parked("no")


def test_a_standstill_does_not_silence_a_sleeper_but_a_brake_shows_that_they_woke(pipeline):
    for motion, cause in (
        (STANDSTILL, "eyes_shut"),
        (SimpleNamespace(**vars(STANDSTILL) | {"by_gpsd": False}), "paused"),
    ):
        service = Broadcaster(pipeline(), [])
        service.push(chunk(part(0, 45)))
        _follow_vehicle(service, motion)
        assert service.state.cause == cause
        service.acknowledge() if cause == "eyes_shut" else None
        _follow_vehicle(service, motion)
        assert service.state.paused


def test_movement_ends_the_drivers_own_pause_and_no_reading_ends_a_parked_one(pipeline):
    service = Broadcaster(pipeline(), [])
    service.take_break()
    for motion, is_paused in ((None, True), (MOVING, False), (STANDSTILL, True), (None, False)):
        _follow_vehicle(service, motion)
        assert service.state.paused == is_paused


@pytest.mark.parametrize("moves", [True, False])
def test_a_fit_test_runs_while_parked_and_ends_when_the_vehicle_moves(pipeline, moves):
    calibration = Calibration(made := pipeline(), None, has_own_profile=False)
    service = Broadcaster(made, [], Listeners(calibration=calibration))
    _follow_vehicle(service, STANDSTILL)
    service.push(chunk(part(0, 10)))
    assert calibration.actions["fit-test/start"]() is None
    service.push(chunk(part(10, 11)))
    _follow_vehicle(service, STANDSTILL)
    assert service.state.cause == "calibrating"
    _follow_vehicle(service, MOVING) if moves else calibration.cancel()
    service.push(chunk(part(11, 12)))
    assert (service.state.cause, "no longer parked" in calibration.status()["text"]) == (
        "started" if moves else "paused",
        moves,
    )
    service.push(chunk(part(12, 46)))
    assert (service.state.level == "critical") == moves


@settings(max_examples=8)
@given(
    st.lists(st.tuples(st.integers(0, 96), st.sampled_from(["press", "tap", "pause", "parked", "moving"])), max_size=12)
)
def test_a_replay_of_the_raw_log_gives_the_same_records_whatever_was_done(shipped, tmp_path_factory, actions):
    folder, heard = tmp_path_factory.mktemp("log"), []
    with contextlib.closing(RawLog(LogSettings(folder), 250, electrodes("row"))) as log:
        listeners = Listeners(SimpleNamespace(put=heard.append), SimpleNamespace(put=log.send))
        service = Broadcaster(Pipeline(PipelineSettings(shipped), 250, electrodes("row")), [], listeners)
        service.set_parked(True)
        for second in range(96):
            service.push(chunk(part(second, second + 1)))
            for name in (name for at, name in actions if at == second):
                service._act(name)
    assert list(vigil.score_file(folder / "raw-000001.vraw")) == heard
    assert len(list(open_recording(folder / "raw-000001.vraw").chunks)) == 1
