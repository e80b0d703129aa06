"""Tests through gpiozero and the real libgpiod, on a stand-in for the kernel's devices."""

import fcntl
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from edge.simulation import simulated_drive
from tests.support.command import command_line, vigil
from tests.support.cyton import EmulatedCyton
from tests.support.gpio_chips import PI_5
from tests.support.live import Live, eventually, write_config
from tests.support.signals import dozing

PINS = "[gpio]\nbuzzer = 17\nled = 27\nbutton = 22\n"
INPUT, BOTH_EDGES, PULL_UP = 0x4, 0x30, 0x100


def gpio_finding(tmp_path, chips, monkeypatch):
    for name, value in chips.environment.items():
        monkeypatch.setenv(name, value)
    report = json.loads(vigil("doctor", "--config", write_config(tmp_path, "absent", PINS), "--json").stdout)
    return next(f"{check['result']}: {check['message']}" for check in report["checks"] if check["check"] == "gpio")


@pytest.mark.parametrize("labels", [PI_5, {1: "raspberrypi-exp-gpio", 0: "pinctrl-bcm2711"}, {0: "pinctrl-bcm2835"}])
def test_the_headers_chip_is_found_by_its_label_whatever_its_number(chips, labels, tmp_path, monkeypatch):
    pi = chips(labels)
    assert gpio_finding(tmp_path, pi, monkeypatch).startswith("ok")
    assert len(pi.pulses(17)) == 1
    assert sorted(pi.folder.glob("gpiochip*-??")) == [pi.line(17), pi.line(22), pi.line(27)]


def test_another_machines_chips_are_named_and_left_alone(chips, tmp_path, monkeypatch):
    jetson = chips({0: "tegra234-gpio"})
    assert gpio_finding(tmp_path, jetson, monkeypatch).startswith("fail: [gpio] needs a Raspberry Pi's pins")
    assert not list(jetson.folder.glob("gpiochip*-*"))


def test_the_shortest_tap_acknowledges_and_the_kernel_does_the_watching(chips, tmp_path):
    pi = chips()
    with Live("--config", write_config(tmp_path, "absent", PINS), environment=pi.environment) as run:
        run.until(level="fault")
        eventually(lambda: pi.line(22).with_suffix(".settings").exists() and pi.pulses(17))
        pi.tap(22)
        assert run.until(type="alert")["acknowledged"]
        assert run.stop() == 0
    assert pi.line(22).with_suffix(".settings").read_text() == f"{INPUT | BOTH_EDGES | PULL_UP} 10000"
    assert pi.line(17).read_text().endswith(" 0\n")


@pytest.mark.slow
def test_a_buzzer_that_cannot_be_opened_is_a_fault_on_the_other_outputs_until_it_can(chips, speaker, tmp_path):
    pi, (master, slave) = chips(), os.openpty()
    outputs = f'{PINS}[sound]\n[serial]\nport = "{os.ttyname(slave)}"'
    with (
        pi.line(17).open("w") as other_program,
        EmulatedCyton(simulated_drive(300)[:, :25_000], speed=4) as board,
        os.fdopen(master, "rb", 0) as line,
    ):
        fcntl.flock(other_program, fcntl.LOCK_EX)
        with Live("--config", write_config(tmp_path, board.port, outputs), environment=pi.environment) as run:
            assert run.until(level="fault")["reason"].startswith("the buzzer cannot sound: pin 17 cannot be had")
            eventually(lambda: b",awake,ok,fault,0*" in line.readline())
            eventually(lambda: 0.05 in [length for length, *_ in speaker.rhythms()])
            fcntl.flock(other_program, fcntl.LOCK_UN)
            assert run.until(type="alert")["level"] == "none"
    os.close(slave)
    assert pi.pulses(17)


SOUNDING = """
import signal, sys
from firmware_bridge.outputs import gpio, update
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
gpio.SELF_TEST = gpio.FAULT_BLINK = (600, 0, 1)  # So that whatever ends it comes while both are on.
output = gpio.Gpio(gpio.GpioSettings(17, 27, active_high=sys.argv[1] == "True"), print)
output.send(update.Update(update.State()))
sys.stdin.readline()
output.close()
"""


@pytest.mark.parametrize("active_high", [True, False])
@pytest.mark.parametrize("ending", ["close", signal.SIGKILL, signal.SIGHUP, "the unit's SIGKILL"])
def test_the_gpio_buzzer_and_led_are_left_off_on_every_way_out(chips, tmp_path, ending, active_high):
    pi, is_service = chips(), ending == "the unit's SIGKILL"
    environment = os.environ | pi.environment | ({"RUNTIME_DIRECTORY": str(tmp_path)} if is_service else {})

    def are_on():
        has_begun = all(pi.line(pin).exists() and pi.line(pin).stat().st_size for pin in (17, 27))
        return has_begun and (pi.level(17) == active_high, pi.level(27) == 1)

    line = [sys.executable, "-c", SOUNDING, str(active_high)]
    with subprocess.Popen(line, stdin=subprocess.PIPE, env=environment) as program:
        eventually(lambda: are_on() == (True, True))
        if ending != "close":
            program.send_signal(signal.SIGKILL if is_service else ending)
            program.wait(60)
    if is_service:
        assert are_on() == (True, True)
        unit = (Path(__file__).parents[3] / "deploy/files/vigil.service").read_text()
        command = unit.partition("ExecStopPost=-/opt/vigil/vigil")[2].splitlines()[0].split()
        subprocess.run(command_line(*command), env=environment, check=True)
    eventually(lambda: are_on() == (False, False))


def test_a_stop_during_a_critical_alert_has_the_gpio_left_off_and_no_guard_behind(chips, tmp_path):
    pi = chips()
    with (
        EmulatedCyton(dozing("paper")[:, : 45 * 250]) as board,
        Live("--config", write_config(tmp_path, board.port, PINS), environment=pi.environment) as run,
    ):
        run.until(level="critical")
        eventually(lambda: pi.level(17))
        guards = psutil.Process(run.process.pid).children()
        assert run.stop() == 0
    assert (pi.level(17), pi.level(27), [guard.is_running() for guard in guards]) == (0, 0, [False])
