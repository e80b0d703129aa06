"""Handing a sound to the system's own player."""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_WINDOWS_PLAYER = "import sys, winsound as w; w.PlaySound(sys.stdin.buffer.read(), w.SND_MEMORY | w.SND_NODEFAULT)"


class PlayerError(OSError):
    """The player ran, and failed."""


class Playing:
    """A WAV file's content on its way to the speaker. `device` is an ALSA device, or empty for the default."""

    def __init__(self, wav: bytes, device: str) -> None:
        self._wav, self._folder = wav, contextlib.ExitStack()
        command = self._command(device)
        self._player = Path(command[0]).name
        try:
            # A session of its own, or Ctrl-C would end the player first and look like its failure.
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                env=system_environment(),
                start_new_session=True,
            )
        except FileNotFoundError as error:
            self._folder.close()
            raise OSError(f"there is no {self._player} to play it: install alsa-utils") from error

    def wait(self, seconds: float) -> None:
        """Feed the player until it ends. Raises OSError with its own words if it fails, or is not done by then."""
        with self._folder, self._process:
            try:
                said = self._process.communicate(self._wav, timeout=seconds)[1].decode(errors="replace")
            except subprocess.TimeoutExpired:
                self._process.kill()
                raise OSError(f"{self._player} is stuck: is another program holding the speaker?") from None
        if self._process.returncode:
            last = said.strip().rpartition("\n")[2] or f"{self._player} ended with code {self._process.returncode}"
            raise PlayerError(last)

    def stop(self) -> None:
        """Cut it short, from any thread. `wait` then raises."""
        self._process.kill()

    def _command(self, device: str) -> list[str]:
        if sys.platform == "win32":
            return [sys.executable, "-I", "-c", _WINDOWS_PLAYER]
        if sys.platform == "darwin":  # afplay reads no pipe.
            path = Path(self._folder.enter_context(tempfile.TemporaryDirectory()), "vigil.wav")
            path.write_bytes(self._wav)
            self._wav = b""
            return ["afplay", str(path)]
        return ["aplay", "--quiet", *([f"--device={device}"] if device else []), "-"]


def system_environment() -> dict[str, str]:
    """A frozen build points the loader at its own libraries, which the system's programs were not built for."""
    if not getattr(sys, "frozen", False):
        return dict(os.environ)
    return os.environ | {"LD_LIBRARY_PATH": os.environ.get("LD_LIBRARY_PATH_ORIG", "")}
