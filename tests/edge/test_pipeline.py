"""One drive gives the same records by every road, and the older interfaces still give them too."""

import argparse
from functools import partial

import numpy as np
import pytest

import vigil
from edge.alerts import AlertPolicy
from edge.monitor import Monitor
from edge.pipeline import Pipeline, PipelineSettings
from edge.records import Alert, Status
from edge.service.config import Config
from edge.service.dispatch import Dispatcher, state_after
from edge.service.setup import checked_monitor, find_source
from edge.simulation import simulated_drive
from firmware_bridge.boards import CYTON
from firmware_bridge.outputs.update import State
from firmware_bridge.outputs.worker import Calling, Worker
from firmware_bridge.playback import write_playback
from firmware_bridge.timeline import Chunk
from tests.support.command import records, refusal
from tests.support.cyton import EmulatedCyton, as_received
from tests.support.live import write_config
from tests.support.signals import electrodes
from vigil import monitoring

KEEN = {"tired_above": 0.02, "hysteresis": 0.01, "tired_windows": 2, "drowsy_above": 0.3, "escalate_seconds": 8}


def test_score_scorer_and_the_live_loop_give_the_same_alerts_with_the_same_settings(tmp_path):
    samples, section = simulated_drive(96), "".join(f"{key} = {value}\n" for key, value in KEEN.items())
    with EmulatedCyton(samples, speed=20) as board:
        config = write_config(tmp_path, board.port, f"[alerts]\n{section}")
        live = records("run", "--config", config, "--duration", 96)
    write_playback(path := tmp_path / "drive.csv", CYTON, as_received(samples))
    scored = records("score", path, "--channels", "1,2,3,4", "--config", config)
    pushed = vigil.Scorer(250, [""] * 4, alerts=vigil.AlertSettings(**KEEN)).push(as_received(samples))
    from_file = vigil.score_file(path, channels="1,2,3,4", alerts=vigil.AlertSettings(**KEEN))

    assert live == scored == [record.to_dict() for record in pushed] == [record.to_dict() for record in from_file]
    usual = records("score", path, "--channels", "1,2,3,4")
    assert [line for line in usual if line["type"] == "alert"] != [line for line in live if line["type"] == "alert"]


def test_score_takes_a_configs_model_settings_unless_a_flag_is_given(drive, tmp_path):
    write_playback(path := tmp_path / "drive.csv", CYTON, drive)
    config = write_config(tmp_path, "absent", 'precision = "float"')
    exact, rounded = (records("score", path, "--precision", precision) for precision in ("float", "int8"))
    assert records("score", path, "--config", config) == exact != rounded
    assert records("score", path, "--config", config, "--precision", "int8") == rounded
    assert "it is the input" in refusal("score", path, "--config", config, "--csv", config)


def test_alert_settings_of_another_kind_are_refused():
    with pytest.raises(vigil.InputError, match="AlertSettings"):
        vigil.Scorer(250, ["Fp1"], alerts=KEEN)


def test_it_says_what_stands(shipped, drive):
    pipeline = Pipeline(PipelineSettings(shipped), 250, electrodes())
    assert pipeline.state == State()
    assert pipeline.report(Status(0, "lost", "no headset"))[1].level == pipeline.state.level == "fault"
    pipeline.push(drive[:, :4000])
    assert (pipeline.state.t, pipeline.state.state, pipeline.state.level) == (16, "awake", "none")
    pipeline.push(np.zeros((4, 750)), np.ones(750, dtype=bool))
    assert [alert.t for alert in pipeline.acknowledge()] == [19]
    assert pipeline.state == State(19, None, "unknown", "lost", "fault", acknowledged=True, cause="signal")


def test_the_older_interfaces_give_the_same_records(shipped, drive):
    expected, chunk = Pipeline(PipelineSettings(shipped), 250, electrodes()).push(drive), Chunk(drive, drive[0] > 1e9)
    parser = argparse.ArgumentParser()
    for add in (monitoring.add_model_flags, monitoring.add_signal_flags, monitoring.add_connection_flags):
        add(parser)
    args = parser.parse_args(["--channels", "1,2,3,4"], argparse.Namespace(board="synthetic"))
    address, rate, sites = monitoring.live_source(args)
    assert (address.board, rate, sites.rows) == ("synthetic", 250, (0, 1, 2, 3))

    followed, sent = [], []
    monitoring.follow(monitoring.make_monitor(shipped, args, "a test", rate, sites), [chunk], followed.append)
    config, printer = Config("synthetic", channels=args.channels), Worker("test", partial(Calling, sent.append))
    Dispatcher(checked_monitor(config, find_source(config), None)[0], AlertPolicy(), rate, [], printer).push(chunk)
    printer.finish()
    assert printer.has_finished(10)
    joined = list(monitoring.with_alerts(Monitor(shipped, rate, sites).push(drive), AlertPolicy()))
    assert expected == followed == sent == joined
    assert state_after(State(), Alert(1, "alarm", "")).level == "alarm"
