"""Sound output, which plays the buzzer's patterns through the system's audio."""

import itertools
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from firmware_bridge.outputs._audio import (
    BLOCK_SECONDS,
    STUCK_SECONDS,
    Aplay,
    CardSelector,
    PlayerError,
    PortAudio,
    describe_cards,
)
from firmware_bridge.outputs.patterns import BEEPS_BY_CAUSE, SELF_TEST, SILENCE, Pattern, sound_for
from firmware_bridge.outputs.update import State, Update

__all__ = ["SoundSettings"]

RATE, PITCH_HZ = 8000, 2000
"""Sampling rate and pitch in Hz. The pitch is near a buzzer's, where the ear is keen and any speaker is loud."""
FLOOR_HZ, FLOOR_AMPLITUDE = 25, 0.003
"""A faint tone under all sound, since a Bluetooth speaker sleeps on silence and then swallows up to a second.

It is 50 dB under the loudest beep, at a pitch where hearing starts some 70 dB higher than at the beep's.
"""
INTRO_SECONDS = 1.4
"""Length of the intro: a second for the speaker to wake, the test tone, and a gap."""
_WAKING_SECONDS = 1.0
_FADE_SECONDS = 0.004
"""Time over which a beep fades in and out, so that it does not click."""
_CHECK_PITCH_HZ = 1000
"""Pitch of a check. An octave below the other beeps, it sounds softer, and is still heard over road noise."""
_BLOCK_SAMPLES = round(BLOCK_SECONDS * RATE)
_FLOOR = FLOOR_AMPLITUDE * np.sin(2 * np.pi * FLOOR_HZ * np.arange(_BLOCK_SAMPLES) / RATE)
"""One block of the faint tone. It is a whole period, so that blocks join smoothly."""
_OPENING_BLOCKS = 7
"""Blocks written on opening. They are more than can be queued, so the device is playing once it has taken them."""
_MAX_LEAD_SECONDS, _MAX_SPEED = 0.5, 1.01
"""Largest lead and speed over real time at which to feed a device with no clock of its own, such as a file."""
_CUE_TIMEOUT_SECONDS = 1.5
_CARD_SELECTOR = CardSelector()
"""The process's one selector, which remembers across each reopening which card was in use."""


@dataclass(frozen=True)
class SoundSettings:
    """The `[sound]` section.

    `device` is an ALSA device on Linux, where Vigil otherwise picks one. `volume` is a share of full scale.
    """

    device: str = ""
    volume: float = 1.0

    def __post_init__(self) -> None:
        if not 0.05 <= self.volume <= 1:
            raise ValueError(f"volume must be from 0.05 to 1, not {self.volume:g}")


class Sound:
    """Sound output, which plays a test tone and then each level's pattern. Raises OSError if no speaker opens.

    It keeps one stream open. That keeps the speaker awake, and shows that it has gone before an alert needs it.
    """

    def __init__(self, settings: SoundSettings) -> None:
        self._volume, self._state = settings.volume, State()
        self._intro, self._pattern = _split_blocks(_render_intro()), render_pattern(SILENCE)
        self._floor_pcm, self._is_closed = _pcm(_FLOOR), False
        self._is_sounding = False
        self._error: OSError | None = None
        self._player = Aplay(_CARD_SELECTOR.open(settings.device), RATE) if sys.platform == "linux" else PortAudio(RATE)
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
            self._pattern, self._is_sounding = render_pattern(pattern), True
            if update.state.level in ("warning", "alarm", "critical") and pattern != SILENCE:
                self._intro = iter(())  # Only a loud alert cannot wait for the test tone.

    def close(self) -> None:
        """Fall silent, but first finish a cue that has only just been given."""
        deadline = time.monotonic() + _CUE_TIMEOUT_SECONDS
        while self._state.cue and self._is_sounding and self._thread.is_alive() and time.monotonic() < deadline:
            time.sleep(BLOCK_SECONDS)
        self._is_closed = True
        self._thread.join(STUCK_SECONDS)

    def _play(self) -> None:
        due = 0.0
        try:
            while not self._is_closed:
                due = max(due + BLOCK_SECONDS / _MAX_SPEED, time.monotonic() - _MAX_LEAD_SECONDS)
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
        content = self._floor_pcm if block is None else _pcm(_FLOOR + block * self._volume * (1 - FLOOR_AMPLITUDE))
        try:
            self._player.write(content)
        except OSError as error:
            raise _with_advice(error) from error


def _with_advice(error: OSError) -> OSError:
    """Return a player's error as an OSError, with advice and the list of cards if aplay reported it."""
    if not (isinstance(error, PlayerError) and sys.platform == "linux"):
        return OSError(*error.args)
    return OSError(f"{error}. Check the speaker, or give [sound] a device that `aplay -L` lists. {describe_cards()}")


def _pcm(samples: np.ndarray) -> bytes:
    """Encode samples from -1 to 1 as 16-bit little-endian PCM."""
    return np.round(samples * (2**15 - 1)).astype("<i2").tobytes()


def render_pattern(pattern: Pattern) -> Iterator[np.ndarray]:
    """Yield a pattern's samples from -1 to 1 at RATE Hz, a block at a time."""
    period, count = _render_period(pattern), pattern[2]
    if count is None:
        return (
            period[(start + np.arange(_BLOCK_SAMPLES)) % len(period)] for start in itertools.count(0, _BLOCK_SAMPLES)
        )
    return _split_blocks(np.tile(period, count))


def _render_period(pattern: Pattern) -> np.ndarray:
    """Return the samples of one beep and the gap after it."""
    on, off, _ = pattern
    t = np.arange(round(on * RATE)) / RATE
    pitch = _CHECK_PITCH_HZ if pattern == BEEPS_BY_CAUSE["check"] else PITCH_HZ
    beep = np.sin(2 * np.pi * pitch * t) * np.minimum(1, np.minimum(t, on - t) / _FADE_SECONDS)
    return np.pad(beep, (0, round(off * RATE)))


def _render_intro() -> np.ndarray:
    tone, before = _render_period(SELF_TEST), round(_WAKING_SECONDS * RATE)
    return np.pad(tone, (before, round(INTRO_SECONDS * RATE) - before - len(tone)))


def _split_blocks(samples: np.ndarray) -> Iterator[np.ndarray]:
    """Split samples into blocks, padding the last with silence."""
    return iter(np.pad(samples, (0, -len(samples) % _BLOCK_SAMPLES)).reshape(-1, _BLOCK_SAMPLES))
