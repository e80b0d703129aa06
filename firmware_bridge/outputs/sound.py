"""The buzzer's patterns through the system's audio."""

import io
import sys
import threading
import time
import wave
from dataclasses import dataclass

import numpy as np

from firmware_bridge.outputs._drivers import alsa
from firmware_bridge.outputs._drivers.players import PlayerError, Playing
from firmware_bridge.outputs.patterns import BEEPS_BY_CAUSE, SELF_TEST, SILENCE, Pattern, sound_for
from firmware_bridge.outputs.update import State, Update

__all__ = ["SoundSettings"]

RATE, PITCH_HZ = 8000, 2000
"""Near a buzzer's pitch, where the ear is keen and the smallest speaker is loud."""
CLIP_SECONDS = 20.0
"""One player runs about this long, which is also the most that it could outlive a Vigil that was killed."""
_EDGE_SECONDS = 0.004
"""A beep fades in and out over this, or it would click."""
_WAKING_SECONDS = 0.3
"""Around the test tone, since a speaker that has slept swallows the start."""
_LATE_SECONDS = 5.0
_CHECK_PITCH_HZ = 1000
"""An octave lower, which sounds softer, and is still heard over a road."""
_SPEAKER = alsa.Speaker()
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
    """Plays a test tone, or raises OSError, and then the pattern of each level.

    Between alerts it plays silence. That keeps the speaker awake, and finds one that has gone before it is needed.
    """

    def __init__(self, settings: SoundSettings) -> None:
        self._settings, self._state = settings, State()
        tone = _wav(np.pad(beeps(SELF_TEST, SELF_TEST[0]), round(_WAKING_SECONDS * RATE)), settings.volume)
        self._device = _SPEAKER.open(settings.device) if sys.platform == "linux" else settings.device
        try:
            Playing(tone, self._device).wait(_LATE_SECONDS)
        except OSError as error:
            raise _with_advice(error) from error
        self._lock, self._changed = threading.Lock(), threading.Event()
        self._wanted: Pattern | None = SILENCE
        self._playing: Playing | None = None
        self._error: OSError | None = None
        self._thread = threading.Thread(target=self._play, name="player", daemon=True)
        self._thread.start()

    def send(self, update: Update) -> None:
        """Play the level's pattern if it has changed. Raises OSError once the player has failed."""
        if self._error:
            raise self._error
        before, self._state = self._state, update.state
        if pattern := sound_for(before, update.state):
            self._change(pattern)

    def close(self) -> None:
        """Fall silent."""
        self._change(None)
        self._thread.join(_LATE_SECONDS)

    def _change(self, pattern: Pattern | None) -> None:
        with self._lock:
            self._wanted = pattern
            self._changed.set()
            if self._playing:
                self._playing.stop()

    def _play(self) -> None:
        try:
            while self._play_clip():
                pass
        except OSError as error:
            self._error = error

    def _play_clip(self) -> bool:
        """False once it is closed."""
        with self._lock:
            self._changed.clear()
            if not (pattern := self._wanted):
                return False
            samples = beeps(pattern, CLIP_SECONDS)
            self._playing = Playing(_wav(samples, self._settings.volume), self._device)
            self._wanted = pattern if pattern[2] is None else SILENCE
        seconds, started = len(samples) / RATE, time.monotonic()
        try:
            self._playing.wait(seconds + _LATE_SECONDS)
        except OSError as error:
            if not self._changed.is_set():
                raise _with_advice(error) from error
        # A device with no clock of its own, such as a file, takes the whole clip at once.
        while not self._changed.is_set() and time.monotonic() < started + seconds - _EDGE_SECONDS:
            time.sleep(0.1)  # Before Python 3.11, an event's timeout goes by the wall clock.
        return True


def _with_advice(error: OSError) -> OSError:
    if not (isinstance(error, PlayerError) and sys.platform == "linux"):
        return OSError(*error.args)
    return OSError(f"{error}. Check the speaker, or give [sound] a device that `aplay -L` lists. {alsa.listing()}")


def beeps(pattern: Pattern, seconds: float) -> np.ndarray:
    """Samples (n,) from -1 to 1 at RATE Hz. An endless pattern gives whole periods, so that clips join."""
    on, off, count = pattern
    t = np.arange(round(on * RATE)) / RATE
    pitch = _CHECK_PITCH_HZ if pattern == BEEPS_BY_CAUSE["check"] else PITCH_HZ
    beep = np.sin(2 * np.pi * pitch * t) * np.minimum(1, np.minimum(t, on - t) / _EDGE_SECONDS)
    period = np.pad(beep.astype(np.float32), (0, round(off * RATE)))
    samples = np.tile(period, round(seconds / (on + off)) if count is None else count)
    return samples if count is None else np.pad(samples, (0, max(0, round(seconds * RATE) - len(samples))))


def _wav(samples: np.ndarray, volume: float) -> bytes:
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, RATE, len(samples), "NONE", ""))
        file.writeframes((samples * volume * (2**15 - 1)).astype(np.int16).tobytes())
    return content.getvalue()
