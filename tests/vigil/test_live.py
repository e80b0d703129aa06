import json
import signal
import subprocess

import edfio
import numpy as np
import pytest

from firmware_bridge.boards import describe
from firmware_bridge.playback import write_playback
from tests.support.command import command_line, estimates, records, refusal, vigil
from tests.support.cyton import EmulatedCyton, as_received


def run_on(board, *arguments):
    return ("run", "--board", "cyton", "--serial-port", board.port, *arguments)


def run_and_score(samples, channels, folder):
    seconds = samples.shape[1] / 250
    with EmulatedCyton(samples) as board:
        live = records(*run_on(board, "--channels", channels, "--duration", seconds))
        assert board.stopped.wait(5)
    write_playback(folder / "same.csv", describe("cyton"), as_received(samples))
    return live, records("score", folder / "same.csv", "--channels", channels)


def test_run_through_the_cyton_driver_equals_score(drive, tmp_path):
    live, scored = run_and_score(drive, "1,2,3,4", tmp_path)
    assert live == scored
    assert [line["t"] for line in estimates(live) if line["perclos"] is not None] == list(range(8, 65, 8))


def test_run_equals_score_on_a_real_recording(data, tmp_path):
    samples = np.array([channel.data for channel in edfio.read_edf(data / "open-closed/p12-open.edf").signals])
    live, scored = run_and_score(samples, "1,2", tmp_path)
    assert live == scored
    assert any(line.get("kind") == "blink" for line in live)


def test_loss_then_silence_are_reported_and_time_goes_on(drive):
    with EmulatedCyton(drive[:, : 28 * 250], dropped=range(2000, 4000, 3)) as board:
        lines = records(*run_on(board, "--channels", "1,2,3,4", "--duration", 32))
    assert [(line["t"], line["signal"]) for line in lines if line["type"] == "status"] == [
        (8, "ok"),
        (16, "poor"),
        (24, "ok"),
        (30, "lost"),
    ]
    assert [line["perclos"] is None for line in estimates(lines)] == [False, True, False, True]
    assert estimates(lines)[1]["reason"] == "packets lost: 33% of the window"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_releases_the_board(drive, stop):
    with (
        EmulatedCyton(drive) as board,
        subprocess.Popen(command_line(*run_on(board, "--json")), stdout=subprocess.PIPE) as process,
    ):
        assert json.loads(process.stdout.readline())["type"]
        process.send_signal(stop)
        assert process.wait(20) == 0
        assert board.stopped.wait(5)


def test_another_board_by_name():
    done = vigil("run", "--board", "synthetic", "--channels", "1,2", "--duration", 1)
    assert done.returncode == 0
    assert "synthetic: channel 1, channel 2 as montage 'pair', 250 Hz" in done.stderr


def test_connection_errors_name_the_fix(tmp_path):
    assert "does not exist" in refusal("run", "--board", "cyton", "--serial-port", tmp_path / "ttyUSB9")
    assert "--serial-port" in refusal("run", "--board", "cyton")
    assert "unknown board 'psion'" in refusal("run", "--board", "psion")
