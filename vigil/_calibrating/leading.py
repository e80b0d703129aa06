"""Leading the fit test from a terminal, with sounds."""

import contextlib
import logging
import sys
import time
from collections.abc import Iterable

from edge._fit_test.cues import FIT_TEST, Leader, starts_of
from edge.errors import CheckError, InputError
from edge.service.config import Config
from edge.signal.montage import Electrodes
from edge.signal.path import SignalPath, Window
from firmware_bridge.outputs.gpio import Gpio
from firmware_bridge.outputs.patterns import CUES
from firmware_bridge.outputs.sound import INTRO_SECONDS, Sound, SoundSettings
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.outputs.worker import Output
from firmware_bridge.timeline import Chunk

_INTRODUCTION = """\
The fit test takes three and a half minutes. Do it parked and rested, and sit as you drive.
  One tick:         glance away, and back.
  Three ticks:      talk.
  Two beeps:        close your eyes.
  Four slow beeps:  let your lids sink slowly, until they are shut.
  One long beep:    open your eyes.
  A short purr:     blink once, at once.
"""
_BELLS = {"close": 2, "sink": 4}
_BELL_SECONDS = 0.2
_FIRST_WINDOWS = 2
"""If none of them is good, the rest of the test would be wasted."""

log = logging.getLogger(__name__)


class Sounds:
    """The config's buzzer and speaker. If it has neither, the system's speaker, or else the terminal's bell."""

    def __init__(self, config: Config) -> None:
        self._outputs: list[Output[Update]] = []
        self._ends_at = 0.0
        try:
            if config.gpio and config.gpio.buzzer is not None:
                self._outputs.append(Gpio(config.gpio, lambda: None))
            if config.sound or not self._outputs:
                self._outputs.append(Sound(config.sound or SoundSettings()))
                time.sleep(INTRO_SECONDS)  # Or the first cue would wait behind the test tone.
        except OSError as error:
            if config.sound or config.gpio:
                self.close()
                raise InputError(f"the fit test is led by sounds, which cannot be played: {error}") from error
            log.warning("The speaker cannot be used (%s), so the terminal's bell rings. Check that you hear it.", error)

    def play(self, cue: str) -> None:
        for output in self._outputs:
            output.send(Update(State(calibrating=True, cue=cue)))
        on, off, count = CUES.get(cue, (0, 0, 0))
        self._ends_at = time.monotonic() + (on + off) * (count or 0) + _BELL_SECONDS
        for number in range(0 if self._outputs else _BELLS.get(cue, 1)):
            time.sleep(_BELL_SECONDS * bool(number))
            print("\a", end="", file=sys.stderr, flush=True)

    def play_out(self, cue: str) -> None:
        """The same, and wait for its end."""
        self.play(cue)
        self.wait()

    def wait(self) -> None:
        """Wait for the end of the last cue, which the next one would cut short and run into."""
        time.sleep(max(0, self._ends_at - time.monotonic()) if self._outputs else 0)

    def close(self) -> None:
        for output in self._outputs:
            output.close()


def lead(chunks: Iterable[Chunk], rate: float, electrodes: Electrodes, sounds: Sounds) -> Chunk:
    """Give the cues, and take the signal of the whole test. Raises CheckError if it is bad from the start."""
    print(_INTRODUCTION, file=sys.stderr, flush=True)
    leader, path, windows = Leader(FIT_TEST, rate), SignalPath(rate, electrodes, []), list[Window]()
    try:
        for chunk in chunks:
            leader.push(chunk)
            if len(windows) < _FIRST_WINDOWS:
                windows += [item for item in path.push(*chunk) if isinstance(item, Window)]
                if len(windows) >= _FIRST_WINDOWS and all(window.values is None for window in windows):
                    raise CheckError(f"the signal is bad ({windows[-1].reason}): check the electrodes, and try again")
            for cue in leader.due():
                left = round(starts_of(FIT_TEST)[-1] - leader.seconds)
                print(f"{left:3} s to go  {cue.words}", file=sys.stderr, flush=True)
                sounds.play(cue.act)
            if leader.has_ended:
                break
    except BaseException:
        with contextlib.suppress(OSError):  # The driver's eyes may be shut, and they would wait for ever.
            sounds.play_out("open")
        raise
    return leader.signal()
