"""An audio stream that stays open: through aplay on Linux, and through PortAudio elsewhere.

Each takes blocks of mono 16-bit samples, and `write` waits for the device, so that little sound is ever queued.
"""

import contextlib
import os
import select
import subprocess
import sys
import time

BLOCK_SECONDS = 0.04
BUFFER_SECONDS = 0.12
"""The device's. A sound is late by this and two blocks, and a stall that is any longer leaves a gap."""
STUCK_SECONDS = 5.0
"""A Bluetooth speaker can take a few seconds to open."""
_DRAIN_SECONDS = 1.0


class PlayerError(OSError):
    """The player ran, and failed."""


class Aplay:
    """One aplay, fed through a pipe. `device` is an ALSA device, or empty for the default."""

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
        self._input, self._errors, self._said = self._process.stdin.fileno(), self._process.stderr.fileno(), b""
        # The smallest pipe is writable only when it is empty. An ordinary one would hold seconds of sound.
        fcntl.fcntl(self._input, fcntl.F_SETPIPE_SZ, 1)

    def write(self, block: bytes) -> None:
        """Raises OSError with aplay's own words if it has failed, or if it takes nothing for too long."""
        deadline = time.monotonic() + STUCK_SECONDS
        while any(ready := select.select([self._errors], [self._input], [], max(0, deadline - time.monotonic()))):
            if not ready[0]:
                with contextlib.suppress(BrokenPipeError):
                    os.write(self._input, block)
                    return
            elif said := os.read(self._errors, 4096):
                self._said = (self._said + said)[-1000:]
            else:
                last = self._said.decode(errors="replace").strip().rpartition("\n")[2]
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
    """The system's default output, on macOS and Windows."""

    def __init__(self, rate: int) -> None:
        import sounddevice

        self._error = sounddevice.PortAudioError
        try:
            # PortAudio lists the devices only as it starts, and a speaker may have come or gone since.
            sounddevice._terminate()
            sounddevice._initialize()
            self._stream = sounddevice.RawOutputStream(rate, channels=1, dtype="int16", latency=BUFFER_SECONDS)
            self._stream.start()
        except self._error as error:
            raise PlayerError(str(error)) from error

    def write(self, block: bytes) -> None:
        """Raises OSError if the device has failed, or takes nothing for too long."""
        deadline = time.monotonic() + STUCK_SECONDS
        try:
            while self._stream.write_available < len(block) // 2:  # PortAudio's own wait has no limit.
                if time.monotonic() > deadline:
                    raise OSError("the speaker takes no sound: has it been disconnected?")
                time.sleep(BLOCK_SECONDS / 2)
            self._stream.write(block)
        except self._error as error:
            raise PlayerError(str(error)) from error

    def close(self) -> None:
        self._stream.close()


def system_environment() -> dict[str, str]:
    """A frozen build points the loader at its own libraries, which the system's programs were not built for."""
    if not getattr(sys, "frozen", False):
        return dict(os.environ)
    return os.environ | {"LD_LIBRARY_PATH": os.environ.get("LD_LIBRARY_PATH_ORIG", "")}
