import contextlib
import json
import os
import re
import subprocess
import threading
from itertools import groupby

import pytest

from firmware_bridge.outputs.gpio import BEEPS
from firmware_bridge.outputs.serial_line import framed
from tests.support.command import command_line, estimates, records, refusal
from tests.support.live import DRIVERS, Live, write_config
from vigil.commands import demo as command

TELLING_OF_BEEPS = """
import os
from gpiozero import DigitalOutputDevice as Pin
blink = Pin.blink
Pin.blink = lambda pin, *pattern: (os.write(2, f"{pattern}\\n".encode()), blink(pin, *pattern))
import vigil.__main__
"""


@pytest.mark.parametrize("driver", DRIVERS)
def test_it_goes_from_awake_to_drowsy_and_says_it_is_simulated(driver):
    with Live(line=command_line("demo", "--speed", 200, "--json"), environment=DRIVERS[driver]) as demo:
        assert demo.process.wait(60) == demo.stop() == 0
    states = [line["state"] for line in estimates(demo.seen)]
    assert (set(states[2:12]), set(states[-5:]), len(states)) == ({"awake"}, {"drowsy"}, 37)
    assert all(line["simulated"] for line in demo.seen)
    alerts = [line for line in demo.seen if line.get("level", "none") != "none"]
    causes = [cause for cause, _ in groupby(line["cause"] for line in alerts if not line.get("acknowledged"))]
    assert causes == ["check", "signal", "slow_blinks", "check", "drowsy", "warning_unanswered", "eyes_shut"]
    assert alerts[0]["t"] / min(command._SPEED_TO_HEAR, command._SPEED_TO_WATCH) < 15


@pytest.mark.parametrize("no_colour", ["", "1"])
def test_a_terminal_gets_a_short_story(no_colour):
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": no_colour}
    subprocess.run(command_line("demo", "--speed", 200), stdout=terminal, env=environment, timeout=120, check=True)
    os.close(terminal)
    shown = b""
    with os.fdopen(screen, "rb", 0) as file, contextlib.suppress(OSError):  # Its end gives EIO.
        while part := file.read(4096):
            shown += part
    text = re.sub(r"\x1b\[[\d;]*m", "", shown.decode())
    times = re.findall(r"(?m)^\d:\d\d:\d\d", text)
    assert re.findall(r"([A-Z]+):", text) == ["CHECK", "FAULT", "ADVISORY", "CHECK", "WARNING", "ALARM", "CRITICAL"]
    assert (times == sorted(times), text.count("\n") < 50, b"\x1b" in shown) == (True, True, not no_colour)
    assert "sounded 3 times" in text


def test_a_configs_outputs_work_without_its_headset_and_nothing_of_a_real_drive_is_touched(tmp_path):
    master, slave = os.openpty()
    frames = []

    def listen():
        with os.fdopen(master, "rb") as line, contextlib.suppress(OSError):  # Closing the other end gives EIO.
            frames.extend(line)

    reader = threading.Thread(target=listen, daemon=True)
    reader.start()
    sections = f'[serial]\nport = "{os.ttyname(slave)}"\n[log]\nfolder = "log"\nraw = true\n'
    config = write_config(tmp_path, "absent", f'state_dir = "state"\nprofile = "absent.json"\n{sections}')
    printed = records("demo", "--config", config, "--speed", 200, "--summary")
    os.close(slave)
    reader.join(10)

    (log,) = (tmp_path / "log").iterdir()
    assert list(map(json.loads, log.read_text().splitlines()[1:])) == printed
    assert not (tmp_path / "state").exists()
    frames = [frame for frame in frames if frame != framed("CHECK")]
    assert set(frames[::2]) == {framed("SIMULATED")}
    assert any(b",critical,0*" in frame for frame in frames[1::2])


def test_the_buzzer_sounds(tmp_path):
    line = command_line("demo", "--config", write_config(tmp_path, "absent", "[gpio]\nbuzzer = 17"), "--speed", 200)
    with Live(
        line=[line[0], "-c", TELLING_OF_BEEPS, *line[3:], "--json"], environment={"GPIOZERO_PIN_FACTORY": "mock"}
    ) as demo:
        assert demo.process.wait(60) == demo.stop() == 0
    assert f"{BEEPS['critical']}\n" in demo.errors


def test_a_bad_config_or_model_is_refused(tmp_path):
    assert "calm_windows" in refusal("demo", "--config", write_config(tmp_path, "x", "[alerts]\ncalm_windows = 0"))
    assert "absent.vigil" in refusal("demo", "--model", tmp_path / "absent.vigil")
