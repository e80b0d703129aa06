"""The fit test of `vigil calibrate`, led live from a terminal or run on a recording with marked closures.

Live, the cues sound through the buzzer or the speaker, or ring the terminal's bell if there is neither. The test stops
after 16 s if the signal has been bad throughout.
"""

import argparse
import contextlib
import logging
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from edge._fit_test.cues import FIT_TEST, SHORT, CueSequencer, Marks, cue_spans, cue_starts
from edge._fit_test.edf_export import export_edf
from edge._fit_test.evaluation import MIN_CLOSURE_SECONDS, evaluate_fit
from edge._fit_test.verdict import Verdict, make_verdict
from edge.errors import CheckError, InputError
from edge.monitor import check_runs_on
from edge.pipeline import PipelineSettings
from edge.recordings.reader import open_recording
from edge.recordings.recording import Recording
from edge.service.config import Config
from edge.service.setup import find_source, use_brainflow_library
from edge.signal.montage import Electrodes
from edge.signal.path import SignalPath, Window
from firmware_bridge.headset import stream
from firmware_bridge.outputs.gpio import Gpio
from firmware_bridge.outputs.patterns import CUES
from firmware_bridge.outputs.sound import INTRO_SECONDS, Sound, SoundSettings
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.outputs.worker import Output
from firmware_bridge.timeline import Chunk, joined
from train.data.labels import Closures, find_labels, fit
from vigil.flags import read_options

_INTRODUCTION = """\
The fit test takes three and a half minutes. Do it parked and rested, and sit as you drive.
  One tick:         glance away, and back.
  Three ticks:      talk.
  Two beeps:        close your eyes.
  Four slow beeps:  let your lids sink slowly, until they are shut.
  One long beep:    open your eyes.
  A short purr:     blink once, at once.
"""
_BELL_COUNTS = {"close": 2, "sink": 4}
_BELL_SECONDS = 0.2
_FIRST_WINDOWS = 2
"""The test is abandoned if this many windows at its start are all bad, since the rest would be wasted."""

MAX_HOURS = 2
"""Longest recording that is accepted, since it is held in memory and replayed several times."""
_TOLERANCE_SECONDS = 2.0
_CUED_CLOSURES = Closures(Marks.from_routine(FIT_TEST), "the cues of the fit test")

log = logging.getLogger(__name__)


class CuePlayer:
    """Player of cues on the config's buzzer and speaker, or else on the system's speaker or the terminal's bell."""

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
        for number in range(0 if self._outputs else _BELL_COUNTS.get(cue, 1)):
            time.sleep(_BELL_SECONDS * bool(number))
            print("\a", end="", file=sys.stderr, flush=True)

    def play_and_wait(self, cue: str) -> None:
        """Play a cue, and wait for its end."""
        self.play(cue)
        self.wait()

    def wait(self) -> None:
        """Wait for the end of the last cue, so that the next one does not cut it short."""
        time.sleep(max(0, self._ends_at - time.monotonic()) if self._outputs else 0)

    def close(self) -> None:
        for output in self._outputs:
            output.close()


def play_routine(chunks: Iterable[Chunk], rate: float, electrodes: Electrodes, player: CuePlayer) -> Chunk:
    """Play the cues, and return the whole test's signal. Raises CheckError if it is bad from the start."""
    print(_INTRODUCTION, file=sys.stderr, flush=True)
    sequencer, path, windows = CueSequencer(FIT_TEST, rate), SignalPath(rate, electrodes, []), list[Window]()
    try:
        for chunk in chunks:
            sequencer.push(chunk)
            if len(windows) < _FIRST_WINDOWS:
                windows += [item for item in path.push(*chunk) if isinstance(item, Window)]
                if len(windows) >= _FIRST_WINDOWS and all(window.values is None for window in windows):
                    raise CheckError(f"the signal is bad ({windows[-1].reason}): check the electrodes, and try again")
            for cue in sequencer.due():
                seconds_left = round(cue_starts(FIT_TEST)[-1] - sequencer.seconds)
                print(f"{seconds_left:3} s to go  {cue.words}", file=sys.stderr, flush=True)
                player.play(cue.act)
            if sequencer.has_ended:
                break
    except BaseException:
        with contextlib.suppress(OSError):  # The driver's eyes may be shut, and they would wait for ever.
            player.play_and_wait("open")
        raise
    return sequencer.signal()


def read_marks(args: argparse.Namespace) -> Closures | None:
    """Return the closures to test `--recording` on, or None if it is to be read as the short routine."""
    table = getattr(args, "labels", None)
    labels = find_labels(args.recording, table, read_options(args))
    closures = labels if isinstance(labels, Closures) and labels.marks.closed else None
    if table and not closures:
        raise InputError(f"{table} lists no closures: it needs rows under start,end or onset,duration")
    if table or getattr(args, "fit_test", False):
        return closures or _CUED_CLOSURES
    closed = closures.marks.closed if closures else []
    is_short = len(closed) == 1 and np.allclose(closed, cue_spans(SHORT, "close"), atol=_TOLERANCE_SECONDS)
    return None if is_short else closures


def fit_test_on_recording(args: argparse.Namespace, settings: PipelineSettings, closures: Closures) -> Verdict:
    """Run the fit test on the marked `closures` of `--recording`."""
    recording = open_recording(args.recording, read_options(args))
    check_runs_on(settings.model, recording.electrodes)
    signal = _read_all(recording, args.recording)
    seconds = len(signal.lost) / recording.rate
    # Earlier releases' tests end before the checks.
    if closures is _CUED_CLOSURES and seconds < (needed := cue_spans(FIT_TEST, "open")[-2][1]) - _TOLERANCE_SECONDS:
        raise InputError(
            f"{args.recording} marks no closures, and its {seconds:.0f} s are not the {needed:.0f} s of the fit test: "
            "give the times of the closures with --labels"
        )
    marks = fit(closures, seconds).marks
    if max(end - start for start, end in marks.closed) < MIN_CLOSURE_SECONDS:
        raise InputError(f"no marked closure lasts {MIN_CLOSURE_SECONDS:g} s, so there is nothing to learn from")
    return _evaluate(args, settings, recording.rate, recording.electrodes, signal, marks)


def live_fit_test(args: argparse.Namespace, settings: PipelineSettings, config: Config) -> Verdict:
    """Lead the fit test on the config's headset, and sound the verdict."""
    use_brainflow_library(config)
    source = find_source(config)
    check_runs_on(settings.model, source.electrodes)
    with contextlib.closing(CuePlayer(config)) as player:
        with stream(config.address, source.electrodes.rows, source.board_rate, convert=source.converter()) as chunks:
            signal = play_routine(chunks, source.rate, source.electrodes, player)
        verdict = _evaluate(args, settings, source.rate, source.electrodes, signal, Marks.from_routine(FIT_TEST))
        with contextlib.suppress(OSError):  # The verdict is printed too.
            player.wait()
            player.play_and_wait("passed" if verdict.profile else "failed")
    return verdict


def _evaluate(
    args: argparse.Namespace,
    settings: PipelineSettings,
    rate: float,
    electrodes: Electrodes,
    signal: Chunk,
    marks: Marks,
) -> Verdict:
    """Return the verdict on a test's signal, and export that signal if `--keep` is given."""
    evaluation = evaluate_fit(settings, rate, electrodes, signal, marks)
    if path := getattr(args, "keep", None):
        export_edf(path, signal, rate, electrodes, evaluation, marks)
    return make_verdict(evaluation)


def _read_all(recording: Recording, path: Path) -> Chunk:
    chunks, count = [], 0
    for chunk in recording.chunks:
        chunks.append(chunk)
        if (count := count + len(chunk.lost)) > MAX_HOURS * 3600 * recording.rate:
            raise InputError(f"{path} is over the {MAX_HOURS} hours that can be learned from: cut out a part of it")
    return joined(chunks)
