"""The real aplay and amixer, on stand-ins for a machine's cards. Only the kernel's list of them is made up."""

import os
import subprocess
from pathlib import Path

import pytest

from firmware_bridge.outputs import sound
from firmware_bridge.outputs._drivers import alsa
from firmware_bridge.outputs.sound import Sound, SoundSettings

LINES = {
    "vc4hdmi0": "vc4hdmi0 [vc4-hdmi-0], device 0: MAI PCM i2s-hifi-0 [MAI PCM i2s-hifi-0]",
    "Headphones": "Headphones [bcm2835 Headphones], device 0: bcm2835 Headphones [bcm2835 Headphones]",
    "Device": "Device [USB PnP Sound Device], device 0: USB Audio [USB Audio]",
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
    monkeypatch.setattr(sound, "_SPEAKER", alsa.Speaker())
    monkeypatch.setattr(alsa, "_has_own_default", lambda: False)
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
    assert (alsa.Speaker().open(""), machine.mixer()) == ("", FRESH)
