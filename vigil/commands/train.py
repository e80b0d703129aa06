"""The `vigil train` command: a checkpoint of a model that is fitted to labelled data."""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files import check_writable
from train.checkpoint import make_checkpoint, write_checkpoint
from train.data.drive import Drive, stacked
from train.folds import subjects
from train.models.maths import states
from vigil.output import print_json, printable
from vigil.training import TRACKER, Job, add_training_flags, prepare

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    add_training_flags(parser, "Other models take portable, which runs on any headset.")
    parser.add_argument("--out", type=Path, required=True, metavar="CKPT", help="Write the checkpoint to this file.")
    parser.add_argument("--terms", help="Keep this credit and these terms of use with the model.")
    parser.add_argument("--target", metavar="SUBJECT", help="Name the person in DATA whom mfa-transfer is fitted for.")


def main(args: argparse.Namespace) -> int:
    check_writable(args.out, inputs=[args.data])
    if args.model == TRACKER:
        from vigil._tracker import train_tracker

        return train_tracker(args)
    job = prepare(args, inputs_on_published="portable")
    if job.needs_whole_batch:
        raise InputError("statistics=batch needs later windows, so it is for `evaluate` only: use frozen or driver")
    if not np.ptp(stacked(job.drives)[1]):
        raise InputError("all labels are the same, so the model would always say the same: add other recordings")
    if args.terms:
        job.data.terms = args.terms
    checkpoint = make_checkpoint(
        job.fit(_with_target(job, getattr(args, "target", None))), job.recipe, job.data, job.drives
    )
    write_checkpoint(checkpoint, args.out)

    if not job.recipe.montages():
        log.warning("No headset gives this model's inputs: it can be validated, but not run on raw signal.")
    elif job.data.published and args.model != "default":
        log.warning("Fitted to published features alone, which may not carry over to a headset: see docs/models.md.")
    if args.json:
        metadata = {"model": args.model, "inputs": job.inputs, "features": job.features}
        print_json(
            {"checkpoint": str(args.out), **metadata, "settings": checkpoint.fitted.settings, **checkpoint.training}
        )
    else:
        windows = checkpoint.training["windows"]
        print(printable(f"{args.out}: {args.model} on {job.inputs} {job.features} inputs, fitted to {windows} windows"))
    return 0


def _with_target(job: Job, subject: str | None) -> list[Drive]:
    """Return the job's drives, with those of `subject` marked as the target to which the model adapts."""
    if not subject:
        if job.adapts:
            log.warning("With no --target, this model adapts to nobody.")
        return job.drives
    if not job.adapts:
        raise InputError("this model does not adapt to one driver: leave out --target")
    drives = [replace(drive, is_target=drive.subject == subject.casefold()) for drive in job.drives]
    target_drives = [drive for drive in drives if drive.is_target]
    if not 0 < len(target_drives) < len(drives):
        raise InputError(f"--target must be one of several subjects in the data: {', '.join(subjects(drives))}")
    if not np.ptp(states(stacked(target_drives)[1])):
        raise InputError(f"all labels of {subject} are of one state: add a drive in which they are in another")
    return drives
