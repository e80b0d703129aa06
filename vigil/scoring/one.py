"""Scoring of one recording or log file."""

import argparse
import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from edge.bundle import Bundle
from edge.errors import InputError
from edge.log_files import DAMAGED, is_log
from edge.pipeline import Pipeline, PipelineSettings, play_in_batches
from edge.recordings.reader import open_recording
from edge.replay_settings import device_settings
from edge.summary import Summary
from vigil.flags import chosen_settings, pipeline_settings, read_options
from vigil.output import USER_ERRORS, RecordLines, cause, printable
from vigil.scoring.logs import MAX_SECONDS, about, open_log, records_of
from vigil.story import Story

if TYPE_CHECKING:
    from train.alert_scores import AlertTally

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """Result for one file: its `story` and any `section` of a report, or else an `error` that names the file."""

    path: str
    story: Story | None = None
    section: str = ""
    error: str | None = None
    tally: "AlertTally | None" = None
    """Scores against the labels, if there are any. It is set only for a report."""
    bundle: str | None = None
    """Fingerprint of the bundle that scored the file. It is set only for a report."""
    is_log: bool = False


@dataclass(frozen=True)
class Job:
    """Scorer of files under the flags `args` of `vigil score`.

    With `several`, the output names each file. With `brief`, text output is one line for each recording.
    """

    args: argparse.Namespace
    bundle: Bundle
    several: bool
    brief: bool
    settings: PipelineSettings | None = None
    """Pipeline settings from `args`, if they have been read already."""

    def run(self, path: str, out: TextIO) -> Outcome:
        try:
            return self._read_log(path, out) if is_log(Path(path)) else self._score(path, out)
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
        warnings: list[str] = []
        if recording.header is not None:
            settings, warnings = device_settings(settings, Path(path), recording.header, chosen_settings(args))
        for warning in warnings:
            log.warning("%s", printable(f"{path}: {warning}"))
        report = None
        if args.report:  # Late, since scoring alone must start quickly.
            from vigil.report.drives import ScoredDrive

            report = ScoredDrive(recording, Path(path), args.labels, read_options(args))
            report.watcher.warnings += warnings
        pipeline = Pipeline(settings, recording.rate, recording.electrodes, report.watcher if report else None)
        log.info("%s", printable(f"{path}: {recording.electrodes}, {recording.rate:g} Hz"))
        lines = RecordLines(args.json, **({"file": path} if self.several else {}))
        prints_records, needs_story = (
            args.json or not self.brief,
            args.csv or args.report or self.brief or getattr(args, "events", None),
        )
        prints_summary = prints_records and (not args.json or getattr(args, "summary", False))
        summary = story.totals if needs_story else Summary()
        if self.several and prints_records and not args.json:
            print(printable(path), file=out)

        chunks = report.watcher.chunks() if report else recording.chunks
        for batch in play_in_batches(pipeline, chunks, recording.actions):
            for record in batch:
                if prints_records:
                    lines(record)
                if needs_story:
                    story.add(record)
                elif prints_summary:
                    summary.add(record.to_dict())
            print(lines.take(), end="", file=out, flush=True)
        story.end = pipeline.state.t
        if prints_summary:
            lines.end(summary.record(story.end), as_record=True)
            print(lines.take(), end="", file=out, flush=True)
        if not prints_records:
            print(printable(f"{path}  {story.summary()}"), file=out, flush=True)
        section, tally = report.section(story) if report else ("", None)
        return Outcome(path, story, section, tally=tally, bundle=settings.model.full_fingerprint if report else None)

    def _read_log(self, path: str, out: TextIO) -> Outcome:
        args, drive = self.args, open_log(Path(path))
        if getattr(args, "events", None) or args.labels:
            raise InputError(f"{path} is a log, with no signal: --events and --labels need a recording")
        log.info("%s", printable(f"{path}: {about(drive)}"))
        story = Story(totals=Summary(drive.start, keeps_sounds=True))
        lines = RecordLines(args.json, **({"file": path} if self.several else {}))
        if self.several and not args.json:
            print(f"\n{printable(path)}", end="" if self.brief else "\n", file=out)
        for record in records_of(drive):
            story.add(record)
            if args.json or not self.brief:
                lines(record)
                print(lines.take(), end="", file=out)
        with suppress(*DAMAGED):  # It may have gone on after its last record.
            story.end = min(float((drive.stored_summary() or {})["t"]), MAX_SECONDS)
        lines.end(story.totals.record(story.end) | ({"drive": drive.id} if drive.id else {}), as_record=True)
        print(lines.take(), end="", file=out, flush=True)
        if not args.report:
            return Outcome(path, story)
        from vigil.report.drives import logged_section

        return Outcome(path, story, logged_section(str(Path(path)), about(drive), story), is_log=True)
