"""Scoring one recording."""

import argparse
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from edge.bundle import Bundle
from edge.pipeline import Pipeline, PipelineSettings
from edge.recordings.reader import open_recording
from vigil.flags import pipeline_settings, read_options
from vigil.output import USER_ERRORS, RecordLines, cause, printable
from vigil.story import Story

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """A `story` with its `section` of a report if one is wanted, or else the `error` that names the file."""

    path: str
    story: Story | None = None
    section: str = ""
    error: str | None = None


@dataclass(frozen=True)
class Job:
    """`args` are the command's. With `several`, output names its file; with `brief`, people get one line of it."""

    args: argparse.Namespace
    bundle: Bundle
    several: bool
    brief: bool
    settings: PipelineSettings | None = None
    """Those of `args`, if they have been read."""

    def run(self, path: str, out: TextIO) -> Outcome:
        try:
            return self._score(path, out)
        except BrokenPipeError:
            raise
        except USER_ERRORS as error:
            return Outcome(path, error=cause(error))
        except MemoryError:
            return Outcome(path, error=f"{path}: there is too little memory to read it")

    def _score(self, path: str, out: TextIO) -> Outcome:
        args, story = self.args, Story()
        settings = self.settings or pipeline_settings(args, self.bundle)
        recording = open_recording(path, read_options(args))
        if args.report:  # Scoring alone must start quickly, so it imports none of this.
            from train.data._labels.finding import find_labels
            from train.data._labels.fitting import Stopwatch, fit
            from vigil.report.drives import Watcher

            timed, found = Stopwatch(recording), args.labels and find_labels(Path(path), args.labels)
            recording = timed.recording
        watcher = Watcher(self.bundle, recording, settings.providers, None) if args.report else None
        pipeline = Pipeline(settings, recording.rate, recording.electrodes, watcher)
        log.info("%s", printable(f"{path}: {recording.electrodes}, {recording.rate:g} Hz"))
        lines = RecordLines(args.json, **({"file": path} if self.several else {}))
        in_full, told = args.json or not self.brief, args.csv or args.report or self.brief
        if self.several and in_full and not args.json:
            print(printable(path), file=out)

        for chunk in recording.chunks:
            for record in pipeline.push(*chunk):
                if in_full:
                    lines(record)
                if told:
                    story.add(record)
            print(lines.take(), end="", file=out, flush=True)
        if not in_full:
            print(printable(f"{path}  {story.summary()}"), file=out, flush=True)
        return Outcome(
            path, story, watcher.section(path, story, found and fit(found, timed.seconds)) if watcher else ""
        )
