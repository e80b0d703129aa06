"""Linux's sound cards: which of them to play through, and turning it up. ALSA starts a new one 20 dB down."""

import contextlib
import logging
import os
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

from firmware_bridge.outputs._drivers.players import system_environment

_CARD = re.compile(r"^card \d+: (\S+) \[(.*?)\], device (\d+): (.*)$", re.MULTILINE)
_NAMED_CARD = re.compile(r"CARD=([\w-]+)|hw:([\w-]+)(?:,|$)")
_CONTROL = re.compile(r"^Simple mixer control '(.+)',(\d+)\n +Capabilities: (.*)$", re.MULTILINE)
_OUTPUTS = ("Master", "PCM", "Speaker", "Headphone", "Headset", "Digital", "Line Out", "Front", "HDMI", "Playback")
"""The controls on the way to a speaker. Others, such as a microphone's, would add noise or howl."""
_SOUND_SERVERS = ("pipewire-0", "pulse/native")
_SECONDS = 3.0

log = logging.getLogger(__name__)


class Card(NamedTuple):
    """Its ALSA `device`, and how it calls itself."""

    device: str
    description: str

    @property
    def rank(self) -> int:
        """Whoever plugs a speaker into USB means it to be used, and a car has no screen on HDMI."""
        words = f"{self.device} {self.description}".lower()
        return 0 if "usb" in words else 2 if "hdmi" in words else 1


class Speaker:
    """Finds the ALSA device at each opening. It never falls back to a worse card, which might have nothing on it."""

    def __init__(self) -> None:
        self._worst_rank = 2

    def open(self, named: str) -> str:
        """The device to play through, with its volume up. Empty is the system's default."""
        if not named and _has_sound_server():  # The desktop's volume is its user's.
            return ""
        device = named or ("" if _has_own_default() else self._best())
        _turn_up(device)
        return device

    def _best(self) -> str:
        best = min(cards(), key=lambda card: card.rank, default=None)
        if best and best.rank > self._worst_rank:
            raise OSError(f"the speaker that was in use has gone. {listing()}")
        if best and best.rank < self._worst_rank:
            log.info("Sounding through %s (%s).", best.device, best.description)
        self._worst_rank = best.rank if best else self._worst_rank
        return best.device if best else ""


def cards() -> list[Card]:
    """Each one's first output."""
    found = reversed(_CARD.findall(_ask("aplay", "--list-devices")))
    firsts = {
        name: Card(f"plughw:CARD={name},DEV={number}", f"{card}, {output}") for name, card, number, output in found
    }
    return list(reversed(firsts.values()))


def listing() -> str:
    """For an error."""
    found = "; ".join(f"{card.device} ({card.description})" for card in cards())
    return f"This machine has {found}" if found else "This machine has no sound card"


def _turn_up(device: str) -> None:
    """To 0 dB, above which a card may distort. One with no mixer is loud already."""
    card = _NAMED_CARD.search(device)
    mixer = ["amixer", f"--device=hw:{card[1] or card[2]}" if card else "--device=default"]
    for name, index, capabilities in _CONTROL.findall(_ask(*mixer, "scontents")):
        if name in _OUTPUTS:
            control, has_volume = f"{name},{index}", re.search(r"\bp?volume", capabilities)
            levels = ["0dB" if "dB]" in _ask(*mixer, "sget", control) else "100%"] if has_volume else []
            _ask(
                *mixer, "sset", control, "playback", *levels, *["unmute"] * bool(re.search(r"\bp?switch", capabilities))
            )


def _has_sound_server() -> bool:
    folder = os.environ.get("XDG_RUNTIME_DIR")
    return bool(os.environ.get("PULSE_SERVER") or (folder and any(Path(folder, s).exists() for s in _SOUND_SERVERS)))


def _has_own_default() -> bool:
    paths = (Path("/etc/asound.conf"), Path(os.environ.get("HOME", "/"), ".asoundrc"))
    return any(os.access(path, os.R_OK) for path in paths)


def _ask(*command: str) -> str:
    """What it prints, or nothing if it fails. The player then says what is wrong."""
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        environment = system_environment() | {"LC_ALL": "C"}
        return subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_SECONDS, env=environment, check=False
        ).stdout
    return ""
