"""The real aplay and amixer, on stand-ins for a machine's cards. Only the kernel's list of them is made up."""

import os
import subprocess
from pathlib import Path

import pytest

from firmware_bridge.outputs import _audio, sound
from firmware_bridge.outputs.sound import Sound, SoundSettings

LINES = {
    "vc4hdmi0": "vc4hdmi0 [vc4-hdmi-0], device 0: MAI PCM i2s-hifi-0 [MAI PCM i2s-hifi-0]",
    "Headphones": "Headphones [bcm2835 Headphones], device 0: bcm2835 Headphones [bcm2835 Headphones]",
    "Device": "Device [USB PnP Sound Device], device 0: USB Audio [USB Audio]",
    "HDA": "HDA [NVIDIA Jetson Orin Nano HDA], device 3: HDMI 0 [HDMI 0]",
    "APE": "APE [NVIDIA Jetson Orin Nano APE], device 0: tegra-dlink-0 XBAR-ADMAIF1-0 []",
}
CONFIG = """
ctl_type.card {{ lib "{folder}/card.so" }}
ctl.hw {{ @args [ CARD ]; @args.CARD {{ type string }}; type card }}
pcm.plughw {{
    @args [ CARD DEV ]; @args.CARD {{ type string }}; @args.DEV {{ type integer; default 0 }}
    type file; slave.pcm {{ type null }}; format raw
    file {{ @func concat; strings [ "{folder}/" $CARD "/heard.raw" ] }}
}}
"""
FRESH = "-2000 0 0 11"
"""The volume, its switch, a microphone, and a volume with no dB scale."""


class Machine:
    def __init__(self, folder):
        self.folder = folder

    def has(self, *cards):
        (self.folder / "cards").write_text("".join(f"card {n}: {LINES[card]}\n" for n, card in enumerate(cards)))
        for card in cards:
            (self.folder / card).mkdir(exist_ok=True)

    def played(self):
        return {path.parent.name for path in self.folder.glob("*/heard.raw")}

    def mixer(self):
        return (self.folder / "mixer").read_text().strip()


@pytest.fixture
def machine(needs, tmp_path, monkeypatch):
    source = Path(__file__).parents[2] / "support/sound_card.c"
    subprocess.run([needs("gcc"), "-shared", "-fPIC", "-o", tmp_path / "card.so", source, "-lasound"], check=True)
    (tmp_path / "asound.conf").write_text(CONFIG.format(folder=tmp_path))
    (tmp_path / "mixer").write_text(FRESH)
    listing = f'[ "$1" != --list-devices ] || exec cat {tmp_path}/cards'
    (tmp_path / "aplay").write_text(f'#!/bin/sh\n{listing}\nexec {needs("aplay")} "$@"\n')
    (tmp_path / "aplay").chmod(0o755)
    variables = {"ALSA_CONFIG_PATH": tmp_path / "asound.conf", "MIXER": tmp_path / "mixer", "XDG_RUNTIME_DIR": tmp_path}
    for name, value in (variables | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PULSE_SERVER": ""}).items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(sound, "_CARD_SELECTOR", _audio.CardSelector())
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(_audio, "_SYSTEM_CONFIG", tmp_path / "etc-asound.conf")
    monkeypatch.setattr(_audio, "_PROC", tmp_path)
    return Machine(tmp_path)


@pytest.mark.parametrize(
    ("cards", "chosen"),
    [(("vc4hdmi0", "Headphones"), "Headphones"), (("vc4hdmi0", "Device"), "Device"), (tuple(LINES), "Device")],
    ids=["a Pi 4", "a Pi 5 with a speaker", "a Pi 4 with one"],
)
def test_it_picks_the_likeliest_card_and_turns_it_up_to_0_db_but_not_its_microphone(machine, cards, chosen):
    machine.has(*cards)
    Sound(SoundSettings()).close()
    assert (machine.played(), machine.mixer()) == ({chosen}, "0 1 0 31")


def test_a_card_that_is_named_is_used_and_one_that_is_absent_gets_the_list(machine):
    machine.has("vc4hdmi0", "Device")
    Sound(SoundSettings("plughw:CARD=vc4hdmi0")).close()
    assert (machine.played(), machine.mixer()) == ({"vc4hdmi0"}, "0 1 0 31")
    with pytest.raises(OSError, match=r"has plughw:CARD=vc4hdmi0,DEV=0 .*; plughw:CARD=Device,DEV=0 \(USB PnP"):
        Sound(SoundSettings("plughw:CARD=Headphones"))


def test_a_speaker_that_was_pulled_out_is_a_fault_and_no_empty_socket_takes_over(machine):
    machine.has(*LINES)
    Sound(SoundSettings()).close()
    machine.has("vc4hdmi0", "Headphones")
    with pytest.raises(OSError, match="has gone"):
        Sound(SoundSettings())
    assert machine.played() == {"Device"}


def test_a_desktops_sound_server_keeps_its_choice_and_its_volume(machine):
    machine.has(*LINES)
    (machine.folder / "pipewire-0").touch()
    assert (_audio.CardSelector().open(""), machine.mixer()) == ("", FRESH)


def as_a_jetson(machine, default, file="asound.conf.tegra-hda-jetson-xnx", has_screen=False):
    (machine.folder / file).write_text(f'pcm.!default {{\n\ttype plug\n\tslave.pcm "{default}"\n}}\n')
    (machine.folder / "etc-asound.conf").symlink_to(file)
    (machine.folder / "card0").mkdir()
    for pin, present in enumerate([has_screen, False]):
        (machine.folder / f"card0/eld#0.{pin}").write_text(
            f"monitor_present\t\t{present:d}\neld_valid\t\t{present:d}\n"
        )


@pytest.mark.parametrize(
    ("default", "file"),
    [("hw:HDA,3", "asound.conf.tegra-hda-jetson-xnx"), ("hw:APE,0", "asound.conf.tegra-ape"), ("hw:HDA,3", "a copy")],
)
def test_on_a_jetson_nvidias_default_is_not_the_owners_and_no_speaker_is_a_fault(machine, default, file):
    as_a_jetson(machine, default, file)
    machine.has("HDA", "APE")
    with pytest.raises(OSError, match="no speaker is connected"):
        Sound(SoundSettings())
    machine.has("HDA", "APE", "Device")
    Sound(SoundSettings()).close()
    assert machine.played() == {"Device"}


def test_on_a_jetson_a_screen_on_hdmi_comes_before_the_crossbar(machine):
    as_a_jetson(machine, "hw:HDA,3", has_screen=True)
    machine.has("HDA", "APE")
    Sound(SoundSettings()).close()
    assert machine.played() == {"HDA"}


@pytest.mark.parametrize(("default", "file"), [("bluealsa", "asound.conf.tegra-ape"), ("hw:APE,0", "mine.conf")])
def test_on_a_jetson_a_default_that_the_owner_wrote_stands(machine, default, file):
    as_a_jetson(machine, default, file)
    machine.has("HDA", "APE", "Device")
    assert _audio.CardSelector().open("") == ""
