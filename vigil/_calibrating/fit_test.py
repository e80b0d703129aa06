"""The fit test, live or from a recording with marks."""

import argparse
import contextlib
from pathlib import Path

import numpy as np

from edge._fit_test.cues import FIT_TEST, SHORT, Marks, spans_of
from edge._fit_test.keeping import keep
from edge._fit_test.trial import SHORTEST_SECONDS, try_out
from edge._fit_test.verdict import Verdict, verdict_on
from edge.errors import InputError
from edge.monitor import check_runs_on
from edge.pipeline import PipelineSettings
from edge.recordings.reader import open_recording
from edge.recordings.recording import Recording
from edge.service.config import Config
from edge.service.setup import find_source, use_brainflow_library
from edge.signal.montage import Electrodes
from firmware_bridge.headset import stream
from firmware_bridge.timeline import Chunk, joined
from train.data.labels import Closures, find_labels, fit
from vigil._calibrating.leading import Sounds, lead
from vigil.flags import read_options

MOST_HOURS = 2
"""A recording is held in memory, and played several times."""
_NEAR_SECONDS = 2.0
_CUED = Closures(Marks.of(FIT_TEST), "the cues of the fit test")


def marks_of(args: argparse.Namespace) -> Closures | None:
    """Those of the recording, or None if it is one of the short routine."""
    table = getattr(args, "labels", None)
    found = find_labels(args.recording, table, read_options(args))
    closures = found if isinstance(found, Closures) and found.marks.closed else None
    if table and not closures:
        raise InputError(f"{table} lists no closures: it needs rows under start,end or onset,duration")
    if table or getattr(args, "fit_test", False):
        return closures or _CUED
    closed = closures.marks.closed if closures else []
    is_short = len(closed) == 1 and np.allclose(closed, spans_of(SHORT, "close"), atol=_NEAR_SECONDS)
    return None if is_short else closures


def from_recording(args: argparse.Namespace, settings: PipelineSettings, closures: Closures) -> Verdict:
    recording = open_recording(args.recording, read_options(args))
    check_runs_on(settings.model, recording.electrodes)
    signal = _whole(recording, args.recording)
    seconds = len(signal.lost) / recording.rate
    # Earlier releases' tests end before the checks.
    if closures is _CUED and seconds < (needed := spans_of(FIT_TEST, "open")[-2][1]) - _NEAR_SECONDS:
        raise InputError(
            f"{args.recording} marks no closures, and its {seconds:.0f} s are not the {needed:.0f} s of the fit test: "
            "give the times of the closures with --labels"
        )
    marks = fit(closures, seconds).marks
    if max(end - start for start, end in marks.closed) < SHORTEST_SECONDS:
        raise InputError(f"no marked closure lasts {SHORTEST_SECONDS:g} s, so there is nothing to learn from")
    return _judge(args, settings, recording.rate, recording.electrodes, signal, marks)


def live(args: argparse.Namespace, settings: PipelineSettings, config: Config) -> Verdict:
    use_brainflow_library(config)
    source = find_source(config)
    check_runs_on(settings.model, source.electrodes)
    with contextlib.closing(Sounds(config)) as sounds:
        with stream(config.address, source.electrodes.rows, source.board_rate, convert=source.converter()) as chunks:
            signal = lead(chunks, source.rate, source.electrodes, sounds)
        verdict = _judge(args, settings, source.rate, source.electrodes, signal, Marks.of(FIT_TEST))
        with contextlib.suppress(OSError):  # The words will do.
            sounds.wait()
            sounds.play_out("passed" if verdict.profile else "failed")
    return verdict


def _judge(
    args: argparse.Namespace,
    settings: PipelineSettings,
    rate: float,
    electrodes: Electrodes,
    signal: Chunk,
    marks: Marks,
) -> Verdict:
    trial = try_out(settings, rate, electrodes, signal, marks)
    if path := getattr(args, "keep", None):
        keep(path, signal, rate, electrodes, trial, marks)
    return verdict_on(trial)


def _whole(recording: Recording, path: Path) -> Chunk:
    chunks, count = [], 0
    for chunk in recording.chunks:
        chunks.append(chunk)
        if (count := count + len(chunk.lost)) > MOST_HOURS * 3600 * recording.rate:
            raise InputError(f"{path} is over the {MOST_HOURS} hours that can be learned from: cut out a part of it")
    return joined(chunks)
