"""A service whose config is wrong, on a device with no screen."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.service.config import read_config
from firmware_bridge.outputs.gpio import GpioSettings
from tests.support.browser import texts, visit
from tests.support.command import refusal
from tests.support.cyton import EmulatedCyton
from tests.support.images import ROOT
from tests.support.live import Live, address_of, eventually, write_config
from vigil._run.startup_fault import IMAGE_PINS, salvage_outputs


def salvaged(folder, text):
    (folder / "vigil.toml").write_text(text)
    return salvage_outputs(folder / "vigil.toml")


def test_the_fallback_pins_are_the_images(tmp_path):
    (tmp_path / "a.toml").write_text((ROOT / "deploy/files/vigil.toml").read_text().replace("#pi ", ""))
    assert read_config(tmp_path / "a.toml").gpio == IMAGE_PINS == salvage_outputs(tmp_path / "absent").gpio


@pytest.mark.parametrize(
    ("text", "pins"),
    [
        ('board = "cyton\n[gpio]\nbuzzer = 5\nactive_high = false', GpioSettings(5, active_high=False)),
        ("[GPIO\nbuzzer = 5\nled = banana\nbutton = 6", GpioSettings(5, None, 6)),
        ("[gpio]\nbuzzer = 99\nled = 4", GpioSettings(17, 4)),
        ("[gpio]\nbuzzer = 99\nled = 17", GpioSettings(None, 17)),
        ("[gpio]\nbuzzer = x\nactive_high = false\n[sound]", GpioSettings(17, 27, 22, False)),
        ("[gpoi]\nbuzzer = 5\n[log]\nfolder = 'a'", IMAGE_PINS),
        ("board = 1\n[sound]\nvolume = 9", None),
    ],
)
def test_the_pins_that_can_be_made_out_are_used_and_else_the_images(tmp_path, text, pins):
    assert salvaged(tmp_path, text).gpio == pins


def test_half_a_section_sends_nothing_anywhere(tmp_path):
    config = salvaged(
        tmp_path, '[mqtt]\nhost = "127.0.0.1"\nca_file = ca.pem\n[web]\ntoken_file = t"\n[log]\nfolder="a"'
    )
    assert (config.mqtt, config.web, config.log.folder) == (None, None, tmp_path / "a")
    assert salvaged(tmp_path, 'serial_port = /dev/ttyUSB0\n[serial]\nport = "/dev/ttyUSB0"').serial is None


@given(st.lists(st.sampled_from(["[gpio]", "[serial]", "port='a'", "buzzer =", "[[", "\n"]) | st.text(), max_size=12))
def test_any_text_leaves_something_to_sound_on(tmp_path, parts):
    config = salvaged(tmp_path, "\n".join(parts))
    assert config.serial or config.gpio


@pytest.mark.parametrize(("text", "key"), [("montage = ", "not TOML"), ("profile = 'absent'", "profile")])
def test_it_chirps_and_leaves_the_reason_beside_the_config(systemd, chips, tmp_path, text, key):
    pi, (master, slave) = chips(), os.openpty()
    (tmp_path / "boot").mkdir()
    outputs = f'{text}\n[gpio]\nbuzzer = 5\nbutton = 6\n[serial]\nport = "{os.ttyname(slave)}"'
    (tmp_path / "link.toml").symlink_to(write_config(tmp_path / "boot", "absent", outputs))
    with (
        Live("--config", tmp_path / "link.toml", environment=pi.environment) as run,
        os.fdopen(master, "rb", 0) as line,
    ):
        assert key in run.until(level="fault")["reason"]
        assert key in (tmp_path / "boot/vigil-problem.txt").read_text()
        assert systemd.recv(4096) == b"READY=1"
        assert systemd.recv(4096).startswith(b"WATCHDOG=1\nSTATUS=cannot start")
        assert b",unknown,lost,fault,0*" in line.readline()
        eventually(lambda: pi.pulses(5))
        pi.tap(6)
        assert run.until(type="alert")["acknowledged"]
        assert run.stop() == 0
    os.close(slave)


@pytest.mark.slow
def test_once_the_config_is_mended_it_ends_for_a_restart_which_takes_the_message_away(systemd, chips, drive, tmp_path):
    pi = chips()
    with EmulatedCyton(drive) as board:
        with Live("--config", tmp_path / "vigil.toml", environment=pi.environment) as run:
            assert "No such file" in run.until(level="fault")["reason"]
            eventually(lambda: len(pi.pulses(17)) and systemd.recv(4096).startswith(b"WATCHDOG"))
            config = write_config(tmp_path, board.port)
            assert run.process.wait(30) == 2
        with Live("--config", config) as run:
            run.until_estimating()
            eventually(lambda: not (tmp_path / "vigil-problem.txt").exists())


def test_a_buzzer_and_a_port_that_cannot_be_opened_are_in_the_message_too(systemd, chips, tmp_path):
    config, message = write_config(tmp_path, "absent", "[gpio]\nbuzzer = 17"), tmp_path / "vigil-problem.txt"
    with Live("--config", config, environment=chips({0: "other"}).environment):
        eventually(lambda: message.exists() and all(w in message.read_text() for w in ("Pi's pins", "does not exist")))


def test_the_page_gives_the_reason_as_text(systemd, chips, browser, tmp_path):
    config = write_config(tmp_path, "absent", '"<b>" = 1\n[web]\nport = 0')
    with Live("--config", config, environment=chips().environment) as run:
        visit(browser, address_of(run), 390, 844)
        eventually(lambda: "<b> is not a setting" in texts(browser, "#alert")[0])
        browser.find_element("id", "acknowledge").click()
        run.until(acknowledged=True)


def test_from_a_terminal_it_is_only_refused(tmp_path):
    assert "not TOML" in refusal("run", "--config", write_config(tmp_path, "absent", "montage = \n"))
    assert not (tmp_path / "vigil-problem.txt").exists()
