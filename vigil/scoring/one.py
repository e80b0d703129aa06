"""Scoring one recording."""

import argparse
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from edge.bundle import Bundle
from edge.pipeline import Pipeline, PipelineSettings, play_in_batches
from edge.recordings.reader import open_recording
from edge.summary import Summary
from vigil.flags import pipeline_settings, read_options
from vigil.output import USER_ERRORS, RecordLines, cause, printable
from vigil.story import Story

if TYPE_CHECKING:
    from train.alert_scores import AlertTally

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """A `story` with its `section` of a report if one is wanted, or else the `error` that names the file."""

    path: str
    story: Story | None = None
    section: str = ""
    error: str | None = None
    tally: "AlertTally | None" = None
    """For a report, its figures against any labels."""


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
        report = None
        if args.report:  # Late, since scoring alone must start quickly.
            from vigil.report._drive.scored import ScoredDrive

            report = ScoredDrive(recording, Path(path), args.labels)
        pipeline = Pipeline(settings, recording.rate, recording.electrodes, report.watcher if report else None)
        log.info("%s", printable(f"{path}: {recording.electrodes}, {recording.rate:g} Hz"))
        lines = RecordLines(args.json, **({"file": path} if self.several else {}))
        in_full, told = (
            args.json or not self.brief,
            args.csv or args.report or self.brief or getattr(args, "events", None),
        )
        is_summed = in_full and (not args.json or getattr(args, "summary", False))
        summary = story.totals if told else Summary()
        if self.several and in_full and not args.json:
            print(printable(path), file=out)

        chunks = report.watcher.chunks() if report else recording.chunks
        for batch in play_in_batches(pipeline, chunks, recording.actions):
            for record in batch:
                if in_full:
                    lines(record)
                if told:
                    story.add(record)
                elif is_summed:
                    summary.add(record.to_dict())
            print(lines.take(), end="", file=out, flush=True)
        story.end = pipeline.state.t
        if is_summed:
            lines.end(summary.record(story.end), as_record=True)
            print(lines.take(), end="", file=out, flush=True)
        if not in_full:
            print(printable(f"{path}  {story.summary()}"), file=out, flush=True)
        section, tally = report.section(story) if report else ("", None)
        return Outcome(path, story, section, tally=tally)
