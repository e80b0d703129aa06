import shutil
from pathlib import Path

import brainflow
import pytest

from firmware_bridge.library import BUILD_GUIDE, LIBRARY_VARIABLE
from tests.support.command import doctor, estimates, records, refusal, vigil
from tests.support.cyton import EmulatedCyton
from tests.support.live import write_config


def test_a_healthy_machine_and_headset(drive, tmp_path, monkeypatch):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    with EmulatedCyton(drive) as board:
        found = doctor("--config", write_config(tmp_path, board.port, "[gpio]\nbuzzer = 17"))
    assert {"model", "settings", "gpio", "headset"} <= set(found)
    assert all(finding.startswith("ok") for finding in found.values())


def test_it_names_the_bad_electrode_and_the_dead_output(drive, tmp_path):
    samples = drive.copy()
    samples[1] = 187_500
    with EmulatedCyton(samples) as board:
        config = write_config(tmp_path, board.port, f'[serial]\nport = "{tmp_path}/absent"')
        found = doctor("--config", config)
    assert found["headset"].startswith("fail: railed: channel 2")
    assert found["serial"].startswith("fail")
    assert "headset" not in doctor("--config", config, "--offline")


def test_without_brainflows_library_it_explains_and_what_can_work_does(monkeypatch):
    monkeypatch.setenv(LIBRARY_VARIABLE, "/dev/null")
    found = doctor("--board", "ganglion", "--offline")
    assert found["brainflow"].startswith("warn")
    assert BUILD_GUIDE in found["brainflow"]
    assert found["settings"].startswith("fail")
    assert BUILD_GUIDE in refusal("run", "--board", "ganglion")
    assert estimates(records("demo"))[-1]["state"] == "drowsy"


def test_a_library_is_taken_by_path(tmp_path, monkeypatch):
    monkeypatch.setenv(LIBRARY_VARIABLE, "/dev/null")
    own = shutil.copy(Path(brainflow.__file__).parent / "lib/libBoardController.so", tmp_path / "mine.so")
    assert vigil("run", "--board=synthetic", "--channels=1", "--duration=1", "--brainflow-library", own).returncode == 0


@pytest.mark.parametrize(
    "text",
    [
        "",
        "channels = [1, 2]",
        'board = "cyton"',
        'board = "synthetic"\nchannels = [1, 99]',
        'board = "synthetic"\nchannels = [1]\nprofile = "absent.json"',
        'board = "synthetic"\nchannels = [1]\n[web]\ntoken_file = "absent"',
    ],
    ids=range(6),
)
def test_it_fails_a_config_in_the_words_in_which_run_refuses_it(tmp_path, text):
    (path := tmp_path / "vigil.toml").write_text(text)
    assert doctor("--offline", "--config", path)["settings"] == refusal("run", "--config", path).replace(
        "vigil", "fail", 1
    )
