"""Audio back ends: aplay and the choice of a sound card on Linux, and PortAudio elsewhere.

Each player keeps one stream open and takes blocks of mono 16-bit samples. Its `write` waits for the device, so that
little sound is ever queued. A sound card is turned up before use, since ALSA starts a new one 20 dB down.
"""

import contextlib
import logging
import os
import re
import select
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

BLOCK_SECONDS = 0.04
BUFFER_SECONDS = 0.12
"""Length of the device's buffer. A sound is late by this plus two blocks, and any longer stall leaves a gap."""
STUCK_SECONDS = 5.0
"""Timeout for a write. A Bluetooth speaker can take a few seconds to open."""
_DRAIN_SECONDS = 1.0

_CARD = re.compile(r"^card (\d+): (\S+) \[(.*?)\], device (\d+): (.*)$", re.MULTILINE)
_NAMED_CARD = re.compile(r"CARD=([\w-]+)|hw:([\w-]+)(?:,|$)")
_CONTROL = re.compile(r"^Simple mixer control '(.+)',(\d+)\n +Capabilities: (.*)$", re.MULTILINE)
_OUTPUT_CONTROLS = (
    "Master",
    "PCM",
    "Speaker",
    "Headphone",
    "Headset",
    "Digital",
    "Line Out",
    "Front",
    "HDMI",
    "Playback",
)
"""The mixer controls on the way to a speaker. Turning up others, such as a microphone's, would add noise or howl."""
_SOUND_SERVERS = ("pipewire-0", "pulse/native")
_COMMAND_TIMEOUT_SECONDS = 3.0
_SYSTEM_CONFIG, _PROC = Path("/etc/asound.conf"), Path("/proc/asound")

log = logging.getLogger(__name__)


class PlayerError(OSError):
    """An error that aplay or PortAudio itself reported."""


class Aplay:
    """Player that feeds one aplay process through a pipe. `device` is an ALSA device, or empty for the default."""

    def __init__(self, device: str, rate: int) -> None:
        import fcntl

        command = ["aplay", "--quiet", "--file-type=raw", "--format=S16_LE", "--channels=1", f"--rate={rate}"]
        command += [f"--period-time={BLOCK_SECONDS * 1e6:.0f}", f"--buffer-time={BUFFER_SECONDS * 1e6:.0f}"]
        try:
            # A session of its own, or Ctrl-C would end the player first and look like its failure.
            self._process = subprocess.Popen(
                [*command, *([f"--device={device}"] if device else []), "-"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                env=system_environment(),
                start_new_session=True,
            )
        except FileNotFoundError as error:
            raise OSError("there is no aplay to play it: install alsa-utils") from error
        assert self._process.stdin and self._process.stderr
        self._stdin_fd, self._stderr_fd, self._stderr_tail = (
            self._process.stdin.fileno(),
            self._process.stderr.fileno(),
            b"",
        )
        # The smallest pipe is writable only when it is empty. An ordinary one would hold seconds of sound.
        fcntl.fcntl(self._stdin_fd, fcntl.F_SETPIPE_SZ, 1)

    def write(self, block: bytes) -> None:
        """Play a block. Raises OSError if aplay is stuck, or with aplay's own message if it has failed."""
        deadline = time.monotonic() + STUCK_SECONDS
        while any(ready := select.select([self._stderr_fd], [self._stdin_fd], [], max(0, deadline - time.monotonic()))):
            if not ready[0]:
                with contextlib.suppress(BrokenPipeError):
                    os.write(self._stdin_fd, block)
                    return
            elif output := os.read(self._stderr_fd, 4096):
                self._stderr_tail = (self._stderr_tail + output)[-1000:]
            else:
                last = self._stderr_tail.decode(errors="replace").strip().rpartition("\n")[2]
                raise PlayerError(last or f"aplay ended with code {self._process.wait()}")
            if time.monotonic() > deadline:
                break
        raise OSError("aplay is stuck: is another program holding the speaker?")

    def close(self) -> None:
        with self._process:
            try:
                self._process.communicate(timeout=_DRAIN_SECONDS)
            except subprocess.TimeoutExpired:
                self._process.kill()


class PortAudio:
    """Player on the system's default output, for macOS and Windows."""

    def __init__(self, rate: int) -> None:
        import sounddevice

        self._error_type = sounddevice.PortAudioError
        try:
            # PortAudio lists the devices only as it starts, and a speaker may have come or gone since.
            sounddevice._terminate()
            sounddevice._initialize()
            self._stream = sounddevice.RawOutputStream(rate, channels=1, dtype="int16", latency=BUFFER_SECONDS)
            self._stream.start()
        except self._error_type as error:
            raise PlayerError(str(error)) from error

    def write(self, block: bytes) -> None:
        """Play a block. Raises OSError if the device has failed or is stuck."""
        deadline = time.monotonic() + STUCK_SECONDS
        try:
            while self._stream.write_available < len(block) // 2:  # PortAudio's own wait has no limit.
                if time.monotonic() > deadline:
                    raise OSError("the speaker takes no sound: has it been disconnected?")
                time.sleep(BLOCK_SECONDS / 2)
            self._stream.write(block)
        except self._error_type as error:
            raise PlayerError(str(error)) from error

    def close(self) -> None:
        self._stream.close()


class Card(NamedTuple):
    """A sound card's output: its ALSA `device`, its own `description`, and its `number` under /proc/asound."""

    device: str
    description: str
    number: str

    @property
    def rank(self) -> int:
        """Order of preference: 0 for USB, 2 for HDMI, and 1 for any other card.

        Whoever plugs a speaker into USB means it to be used, and a car has no screen on HDMI.
        """
        text = f"{self.device} {self.description}".lower()
        return 0 if "usb" in text else 2 if "hdmi" in text else 1

    @property
    def is_unconnected(self) -> bool:
        """Whether the card would accept sound without an error, though no speaker is behind it.

        A Jetson's APE card is a crossbar that has to be routed first. An HDA card's HDMI plays with no screen on it.
        """
        if "CARD=APE," in self.device or "ADMAIF" in self.description:
            return True
        with contextlib.suppress(OSError):
            elds = "".join(path.read_text() for path in (_PROC / f"card{self.number}").glob("eld#*"))
            return self.rank == 2 and set(re.findall(r"monitor_present\s+(\d)", elds)) == {"0"}
        return False


class CardSelector:
    """Selector of the ALSA device, which chooses again at each opening.

    It never falls back to a worse card than it has used, since that might have no speaker on it.
    """

    def __init__(self) -> None:
        self._worst_rank = 2

    def open(self, configured: str) -> str:
        """Return the device to play through, with its volume turned up. An empty string is the system's default."""
        if not configured and _has_sound_server():  # A desktop's volume is left to its user.
            return ""
        device = configured or ("" if _has_own_default() else self._best_device())
        _turn_up(device)
        return device

    def _best_device(self) -> str:
        available = list_cards()
        best = min((card for card in available if not card.is_unconnected), key=lambda card: card.rank, default=None)
        if available and not best:
            raise OSError(f"no speaker is connected: plug one into USB, or give [sound] a device. {describe_cards()}")
        if best and best.rank > self._worst_rank:
            raise OSError(f"the speaker that was in use has gone. {describe_cards()}")
        if best and best.rank < self._worst_rank:
            log.info("Sounding through %s (%s).", best.device, best.description)
        self._worst_rank = best.rank if best else self._worst_rank
        return best.device if best else ""


def list_cards() -> list[Card]:
    """Return the first output of each sound card."""
    devices = reversed(_CARD.findall(_run_command("aplay", "--list-devices")))
    first_outputs = {
        name: Card(f"plughw:CARD={name},DEV={device}", f"{card}, {output}", number)
        for number, name, card, device, output in devices
    }
    return list(reversed(first_outputs.values()))


def describe_cards() -> str:
    """Return a sentence that lists the sound cards, for an error message."""
    names = "; ".join(f"{card.device} ({card.description})" for card in list_cards())
    return f"This machine has {names}" if names else "This machine has no sound card"


def _turn_up(device: str) -> None:
    """Unmute a device and set it to 0 dB, above which it may distort. A card with no mixer is loud already."""
    card = _NAMED_CARD.search(device)
    mixer = ["amixer", f"--device=hw:{card[1] or card[2]}" if card else "--device=default"]
    for name, index, capabilities in _CONTROL.findall(_run_command(*mixer, "scontents")):
        if name in _OUTPUT_CONTROLS:
            control, has_volume = f"{name},{index}", re.search(r"\bp?volume", capabilities)
            levels = ["0dB" if "dB]" in _run_command(*mixer, "sget", control) else "100%"] if has_volume else []
            _run_command(
                *mixer, "sset", control, "playback", *levels, *["unmute"] * bool(re.search(r"\bp?switch", capabilities))
            )


def _has_sound_server() -> bool:
    folder = os.environ.get("XDG_RUNTIME_DIR")
    return bool(os.environ.get("PULSE_SERVER") or (folder and any(Path(folder, s).exists() for s in _SOUND_SERVERS)))


def _has_own_default() -> bool:
    """Whether the owner has chosen a default device. The asound.conf that NVIDIA ships for a Jetson does not count."""
    if os.access(Path(os.environ.get("HOME", "/"), ".asoundrc"), os.R_OK):
        return True
    try:
        text = _SYSTEM_CONFIG.read_text(errors="replace")
    except OSError:
        return False
    # NVIDIA's packages link the file to one of their own, for a Jetson's HDMI or its crossbar.
    is_linked = _SYSTEM_CONFIG.resolve().name.startswith("asound.conf.tegra")
    return not re.search(r"hw:(HDA|tegra|APE|jetson)" if is_linked else r"hw:(HDA|tegrahda)", text)


def _run_command(*command: str) -> str:
    """Run a command and return its output, or "" if it cannot run. The player then reports what is wrong."""
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        environment = system_environment() | {"LC_ALL": "C"}
        return subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_TIMEOUT_SECONDS,
            env=environment,
            check=False,
        ).stdout
    return ""


def system_environment() -> dict[str, str]:
    """Return the environment in which to run the system's programs.

    A frozen build points the loader at its own libraries, which the system's programs were not built for.
    """
    if not getattr(sys, "frozen", False):
        return dict(os.environ)
    return os.environ | {"LD_LIBRARY_PATH": os.environ.get("LD_LIBRARY_PATH_ORIG", "")}
