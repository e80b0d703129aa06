"""The buzzer's patterns through the system's audio."""

import itertools
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from firmware_bridge.outputs._audio import BLOCK_SECONDS, STUCK_SECONDS, Aplay, PlayerError, PortAudio, Speaker, listing
from firmware_bridge.outputs.patterns import BEEPS_BY_CAUSE, SELF_TEST, SILENCE, Pattern, sound_for
from firmware_bridge.outputs.update import State, Update

__all__ = ["SoundSettings"]

RATE, PITCH_HZ = 8000, 2000
"""Near a buzzer's pitch, where the ear is keen and the smallest speaker is loud."""
FLOOR_HZ, FLOOR_AMPLITUDE = 25, 0.003
"""A tone under all sound, since a Bluetooth speaker sleeps on silence and then swallows up to a second.

It is 50 dB under the loudest beep, at a pitch where hearing starts some 70 dB higher than at the beep's.
"""
INTRO_SECONDS = 1.4
"""A second for the speaker to wake, the test tone, and a gap."""
_WAKING_SECONDS = 1.0
_EDGE_SECONDS = 0.004
"""A beep fades in and out over this, or it would click."""
_CHECK_PITCH_HZ = 1000
"""An octave lower, which sounds softer, and is still heard over a road."""
_BLOCK = round(BLOCK_SECONDS * RATE)
_FLOOR = FLOOR_AMPLITUDE * np.sin(2 * np.pi * FLOOR_HZ * np.arange(_BLOCK) / RATE)
"""A whole period, so that blocks join."""
_OPENING_BLOCKS = 7
"""More than can be queued, so the device is playing by the time that it has taken these."""
_LEAD_SECONDS, _FASTEST = 0.5, 1.01
"""A device with no clock of its own, such as a file, is fed so far ahead, and at most so much faster than life."""
_CUE_PATIENCE_SECONDS = 1.5
_SPEAKER = Speaker()
"""One for the process, since it remembers across each reopening which card was in use."""


@dataclass(frozen=True)
class SoundSettings:
    """`device` is an ALSA device on Linux, where Vigil otherwise picks one. `volume` is a share of the loudest."""

    device: str = ""
    volume: float = 1.0

    def __post_init__(self) -> None:
        if not 0.05 <= self.volume <= 1:
            raise ValueError(f"volume must be from 0.05 to 1, not {self.volume:g}")


class Sound:
    """Opens the speaker, or raises OSError, and plays a test tone and then the pattern of each level.

    It keeps one stream open. That keeps the speaker awake, and finds one that has gone before it is needed.
    """

    def __init__(self, settings: SoundSettings) -> None:
        self._volume, self._state = settings.volume, State()
        self._intro, self._pattern = _blocks(_intro()), blocks_of(SILENCE)
        self._quiet, self._is_closed = _pcm(_FLOOR), False
        self._is_sounding = False
        self._error: OSError | None = None
        self._player = Aplay(_SPEAKER.open(settings.device), RATE) if sys.platform == "linux" else PortAudio(RATE)
        try:
            for _ in range(_OPENING_BLOCKS):
                self._write_block()
        except OSError:
            self._player.close()
            raise
        self._thread = threading.Thread(target=self._play, name="player", daemon=True)
        self._thread.start()

    def send(self, update: Update) -> None:
        """Play the level's pattern if it has changed. Raises OSError once the player has failed."""
        if self._error:
            raise self._error
        before, self._state = self._state, update.state
        if pattern := sound_for(before, update.state):
            self._pattern, self._is_sounding = blocks_of(pattern), True
            if update.state.level in ("warning", "alarm", "critical") and pattern != SILENCE:
                self._intro = iter(())  # Only a loud alert cannot wait for the test tone.

    def close(self) -> None:
        """Fall silent, but first finish a cue that has only just been given."""
        deadline = time.monotonic() + _CUE_PATIENCE_SECONDS
        while self._state.cue and self._is_sounding and self._thread.is_alive() and time.monotonic() < deadline:
            time.sleep(BLOCK_SECONDS)
        self._is_closed = True
        self._thread.join(STUCK_SECONDS)

    def _play(self) -> None:
        due = 0.0
        try:
            while not self._is_closed:
                due = max(due + BLOCK_SECONDS / _FASTEST, time.monotonic() - _LEAD_SECONDS)
                if (early := due - time.monotonic()) > 0:
                    time.sleep(early)
                self._write_block()
        except OSError as error:
            self._error = error
        finally:
            self._player.close()

    def _write_block(self) -> None:
        block = next(itertools.chain(self._intro, self._pattern), None)
        self._is_sounding = block is not None
        content = self._quiet if block is None else _pcm(_FLOOR + block * self._volume * (1 - FLOOR_AMPLITUDE))
        try:
            self._player.write(content)
        except OSError as error:
            raise _with_advice(error) from error


def _with_advice(error: OSError) -> OSError:
    if not (isinstance(error, PlayerError) and sys.platform == "linux"):
        return OSError(*error.args)
    return OSError(f"{error}. Check the speaker, or give [sound] a device that `aplay -L` lists. {listing()}")


def _pcm(samples: np.ndarray) -> bytes:
    return np.round(samples * (2**15 - 1)).astype("<i2").tobytes()


def blocks_of(pattern: Pattern) -> Iterator[np.ndarray]:
    """A pattern's samples from -1 to 1 at RATE Hz, a block at a time."""
    period, count = _period(pattern), pattern[2]
    if count is None:
        return (period[(start + np.arange(_BLOCK)) % len(period)] for start in itertools.count(0, _BLOCK))
    return _blocks(np.tile(period, count))


def _period(pattern: Pattern) -> np.ndarray:
    """One beep and the gap after it."""
    on, off, _ = pattern
    t = np.arange(round(on * RATE)) / RATE
    pitch = _CHECK_PITCH_HZ if pattern == BEEPS_BY_CAUSE["check"] else PITCH_HZ
    beep = np.sin(2 * np.pi * pitch * t) * np.minimum(1, np.minimum(t, on - t) / _EDGE_SECONDS)
    return np.pad(beep, (0, round(off * RATE)))


def _intro() -> np.ndarray:
    tone, before = _period(SELF_TEST), round(_WAKING_SECONDS * RATE)
    return np.pad(tone, (before, round(INTRO_SECONDS * RATE) - before - len(tone)))


def _blocks(samples: np.ndarray) -> Iterator[np.ndarray]:
    return iter(np.pad(samples, (0, -len(samples) % _BLOCK)).reshape(-1, _BLOCK))
