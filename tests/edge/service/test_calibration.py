"""A calibration on a running pipeline, without the page."""

from itertools import pairwise

import numpy as np
import pytest

from edge.pipeline import Pipeline, PipelineSettings
from edge.records import Alert, Estimate, Event
from edge.service import _calibration
from edge.service._calibration import Calibration
from edge.simulation import simulate
from firmware_bridge.timeline import Chunk
from tests.support.driver import driver
from tests.support.live import eventually
from tests.support.signals import dozing, electrodes, only

AWAKE, ASLEEP = simulate(np.zeros(40)), simulate(np.ones(60))
LOUD = ("warning", "alarm", "critical")


class Running:
    def __init__(self, bundle, state_dir):
        self.pipeline, self.seen = Pipeline(PipelineSettings(bundle), 250, electrodes()), []
        self.calibration = Calibration(self.pipeline, state_dir, has_own_profile=False)

    def play(self, samples):
        for start in range(0, samples.shape[1], 125):
            chunk = Chunk(part := samples[:, start : start + 125], np.isnan(part[0]))
            records = self.pipeline.push(*chunk)
            for alert in only(Alert, records):
                self.calibration.add_alert(alert)
            self.seen += records + self.calibration.push(chunk)

    def do(self, action):
        return self.calibration.actions[action]()

    def calibrate(self, samples):
        self.play(AWAKE[:, :2500])
        assert self.do("calibration/start") is None
        self.play(np.hstack([AWAKE[:, 2500:2625], samples]))

    def finish(self):
        eventually(self.calibration._future.done)
        self.play(AWAKE[:, :125])
        return self.calibration.status()


@pytest.fixture
def running(shipped, tmp_path):
    return Running(shipped, tmp_path)


def test_time_goes_on_estimates_keep_coming_and_none_is_awake_meanwhile(running, routine):
    running.calibrate(routine)
    assert running.finish()["phase"] == "done"
    running.play(AWAKE)
    found = [record for record in running.seen if isinstance(record, Estimate)]
    assert all(0 <= later.t - earlier.t <= 8 for earlier, later in pairwise(found))
    assert {e.state for e in found if 10 < e.t < 98} == {"unknown"}
    assert (found[-1].t, found[-1].state) == (131, "awake")
    assert not [r for r in running.seen if isinstance(r, Event) and (10.5 < r.end < 91 or r.kind == "closure")]


def test_afterwards_closed_eyes_raise_the_alarm_which_no_calibration_can_silence(running, routine):
    running.calibrate(routine)
    running.finish()
    running.play(ASLEEP)
    assert "critical" in [record.level for record in running.seen if isinstance(record, Alert)]
    assert all(running.do(action).startswith("An alert stands") for action in ("calibration/start", "profile/forget"))
    running.play(ASLEEP[:, :250])
    assert running.pipeline.state.level in LOUD


def test_an_alert_that_comes_just_after_the_tap_wins(running):
    running.play(AWAKE)
    assert running.do("calibration/start") is None
    running.pipeline.push(*(chunk := Chunk(ASLEEP, np.isnan(ASLEEP[0]))))
    assert running.calibration.push(chunk) == []
    assert running.pipeline.state.level in LOUD


def test_it_needs_good_contact(running):
    assert "contact" in running.do("calibration/start")


def test_a_headset_that_comes_off_saves_nothing_and_is_then_heard_as_a_fault(running, routine, tmp_path):
    running.calibrate(np.hstack([routine[:, :5000], routine[:, 5000:] * np.nan]))
    assert "bad signal" in running.finish()["text"]
    running.play(AWAKE[:, :1000] * np.nan)
    assert (running.pipeline.state.level, running.pipeline.state.acknowledged) == ("fault", False)
    assert not list(tmp_path.iterdir())


def test_a_cancelled_one_keeps_the_baseline(running):
    running.calibrate(AWAKE[:, :1000])
    baseline = running.pipeline.memory()["baseline"]["features"]
    running.do("calibration/cancel")
    running.play(AWAKE[:, :125])
    assert "cancelled" in running.calibration.status()["text"]
    assert running.calibration.cue[1] == "open"
    assert running.pipeline.memory()["baseline"]["features"] == baseline
    assert [r.level for r in running.seen if isinstance(r, Alert)] == ["fault", "none"]


def test_without_a_state_dir_it_takes_a_new_name_in_the_working_folder(shipped, routine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "vigil-profile-1.json").write_text("mine")
    (running := Running(shipped, None)).calibrate(routine)
    assert "vigil-profile-2.json" in running.finish()["text"]
    assert (tmp_path / "vigil-profile-1.json").read_text() == "mine"


def test_a_failed_fit_test_says_why_and_leaves_the_earlier_profile_in_use(running, tmp_path):
    for samples, phase, cue in (
        (driver().samples, "done", "passed"),
        (driver(closes=False).samples, "failed", "failed"),
    ):
        running.play(AWAKE[:, :2500])
        running.calibration.on_hold_gesture()
        running.play(np.hstack([AWAKE[:, 2500:2625], samples]))
        assert (running.finish()["phase"], running.calibration.cue[1]) == (phase, cue)
        assert running.pipeline.settings.profile == _calibration.load_saved_profile(tmp_path) is not None
    assert running.calibration.status()["text"].startswith("The fit test failed. Vigil cannot see your eyes close.")
    assert running.calibration.status()["fit_test"] == "failed"


def test_holding_the_button_to_silence_an_alert_never_stops_the_monitoring(running):
    running.play(dozing("paper")[:, : 72 * 250])
    running.pipeline.acknowledge()
    running.pipeline.restart(running.pipeline.settings, "as if the press had ended it")
    running.play(AWAKE[:, :2500])
    running.calibration.on_hold_gesture()
    running.play(AWAKE[:, 2500:])
    assert not running.pipeline.state.calibrating
    running.calibration.on_hold_gesture()
    running.play(AWAKE[:, :125])
    assert running.pipeline.state.calibrating


def test_a_long_press_on_bad_contact_is_heard_to_fail(running):
    running.calibration.on_hold_gesture()
    assert running.calibration.cue == (1, "failed")
    assert "good contact" in running.calibration.status()["text"]


def test_a_damaged_saved_profile_stops_no_start(tmp_path, caplog):
    (tmp_path / "profile.json").write_text("{")
    assert _calibration.load_saved_profile(tmp_path) is None
    assert "cannot be used" in caplog.text


@pytest.mark.parametrize(
    ("later", "phase"), [(AWAKE, "leading"), (np.zeros_like(AWAKE), "failed")], ids=["good", "bad"]
)
def test_on_contact_that_has_only_just_become_good_it_waits_for_the_next_window(running, later, phase):
    running.calibration.has_contact = lambda: True
    running.play(AWAKE[:, :1250])
    assert running.do("fit-test/start") is None
    running.play(later[:, 1250:1500])
    assert running.calibration.status()["phase"] == "waiting"
    running.play(later[:, 1500:7000])
    assert (running.calibration.status()["phase"], running.calibration.status()["fit_test"]) == (phase, None)
