"""The `vigil score` command: estimates and alerts for recordings, and summaries of a device's logs."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from edge.bundle import SHIPPED
from edge.errors import InputError
from edge.files import check_all_writable, csv_text, write_whole
from edge.log_files import find_drive, is_log
from vigil.flags import (
    add_file_flags,
    add_pipeline_flags,
    add_report_flag,
    add_signal_flags,
    add_summary_flag,
    config_of,
    pipeline_settings,
    positive,
)
from vigil.output import complain
from vigil.scoring.events import events_text, holds_events
from vigil.scoring.finding import holds_labels, recordings_in
from vigil.scoring.one import Job, Outcome
from vigil.story import Row


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="Give recordings or a device's logs, or folders of them."
    )
    parser.add_argument("--board", help="Name the board that wrote a BrainFlow file, if its columns do not show it.")
    add_signal_flags(parser)
    add_file_flags(parser)
    add_pipeline_flags(
        parser,
        "Use the alert settings, bundle, runtime and profile of this config, but not its board, channels or outputs. "
        "Flags override it.",
    )
    parser.add_argument("--csv", type=Path, metavar="OUT.csv", help="Write a row for each window of each recording.")
    parser.add_argument(
        "--events",
        type=Path,
        metavar="E.csv|E.txt",
        help="Write the blinks, saccades, closures and checks. With .txt, mne.read_annotations reads them.",
    )
    add_report_flag(parser)
    add_summary_flag(parser)
    parser.add_argument(
        "--labels", type=Path, metavar="CSV", help="Draw the closures or PERCLOS in this table on the report."
    )
    parser.add_argument(
        "--jobs", type=positive, metavar="N", help="Score this many files at once. The default is one a core."
    )


def main(args: argparse.Namespace) -> int:
    settings = pipeline_settings(args)
    paths, status = _expand_folders(args.files)
    has_folders, paths = paths != args.files, _each_drive_once(paths)
    _validate_outputs(args, paths)
    job = Job(args, settings.model, several=len(paths) > 1 or has_folders, brief=has_folders, settings=settings)

    outcomes, events = [], getattr(args, "events", None)
    for outcome in _score_files(job, paths):
        status = complain(outcome.error) if outcome.error else status
        outcomes += [outcome] if args.csv or args.report or events else []
    if not any(outcome.story for outcome in outcomes):  # Do not overwrite earlier results with nothing.
        return status
    if args.csv:
        write_whole(args.csv, csv_text(["file", *Row._fields], _csv_rows(outcomes)).encode(errors="backslashreplace"))
    if events:
        drives = [(outcome.path, outcome.story) for outcome in outcomes if outcome.story]
        write_whole(events, events_text(drives, _is_for_mne(events)).encode(errors="backslashreplace"))
    if args.report:
        from vigil.report.commands import score_page

        write_whole(args.report, score_page(settings.model, settings.providers, outcomes))
    return status


def _expand_folders(names: Sequence[str]) -> tuple[list[str], int]:
    """Expand folders into their recordings. Return the paths, and the exit code so far."""
    paths, status = [], 0
    for name in names:
        try:
            paths += recordings_in(Path(name), with_logs=True) if Path(name).is_dir() else [name]
        except InputError as error:
            status = complain(error)
    return paths, status


def _each_drive_once(paths: Sequence[str]) -> list[str]:
    """Return the paths without further log files of the same drive, since one stands for the whole drive."""
    kept, covered = [], set[Path]()
    for name in paths:
        if Path(name) not in covered:
            kept.append(name)
            covered.update(find_drive(Path(name)).paths if is_log(Path(name)) else ())
    return kept


def _validate_outputs(args: argparse.Namespace, paths: Sequence[str]) -> None:
    """Raise InputError if the output flags do not suit the inputs, or would overwrite an input or labels."""
    if args.labels and (len(paths) > 1 or not args.report):
        raise InputError("--labels goes with --report and one recording; for several, use vigil validate --data")
    config = getattr(args, "config", None)
    source = config_of(args) if config else args
    inputs = [Path(name) for name in (*paths, source.model or SHIPPED, source.profile, args.labels, config) if name]
    if args.csv and args.csv.is_file() and holds_labels(args.csv):
        inputs.append(args.csv)
    if (events := getattr(args, "events", None)) and _is_for_mne(events) and len(paths) > 1:
        raise InputError("MNE's annotations are those of one recording: for several, give --events a .csv")
    if events and events.is_file() and holds_labels(events) and not holds_events(events):
        inputs.append(events)
    check_all_writable([args.csv, args.report, events], inputs)


def _is_for_mne(events: Path) -> bool:
    """Return whether the events file is a .txt, whose onsets MNE reads as seconds. In a .csv it expects dates."""
    return events.suffix.lower() == ".txt"


def _score_files(job: Job, paths: Sequence[str]) -> Iterable[Outcome]:
    if len(paths) < 2:
        return [job.run(path, sys.stdout) for path in paths]
    from vigil.scoring.many import cores, score_all  # Late, so that one file starts without multiprocessing.

    return score_all(job, paths, min(len(paths), max(1, int(job.args.jobs or cores()))))


def _csv_rows(outcomes: Iterable[Outcome]) -> Iterable[Sequence[object]]:
    for outcome in outcomes:
        if outcome.story:
            yield from ((outcome.path, *row) for row in outcome.story.rows)
        else:
            failed = dict.fromkeys(Row._fields) | {"state": "unknown", "reason": outcome.error}
            yield (outcome.path, *failed.values())
