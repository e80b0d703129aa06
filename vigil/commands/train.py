"""vigil train"""

import argparse
import logging
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files import check_writable
from train.checkpoint import make_checkpoint, write_checkpoint
from train.data.drive import stacked
from vigil.output import print_json, printable
from vigil.training import add_training_flags, prepare

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    add_training_flags(parser, "portable, which runs on any headset")
    parser.add_argument("--out", type=Path, required=True, metavar="CKPT", help="the checkpoint to write")
    parser.add_argument("--terms", help="the data's credit and terms of use, to be kept with the model")


def main(args: argparse.Namespace) -> int:
    check_writable(args.out, inputs=[args.data])
    job = prepare(args, inputs_on_published="portable")
    if job.needs_whole_batch:
        raise InputError("statistics=batch needs later windows, so it is for `evaluate` only: use frozen or driver")
    if not np.ptp(stacked(job.drives)[1]):
        raise InputError("all labels are the same, so the model would always say the same: add other recordings")
    if args.terms:
        job.data.terms = args.terms
    checkpoint = make_checkpoint(job.fit(job.drives), job.recipe, job.data, job.drives)
    write_checkpoint(checkpoint, args.out)

    if not job.recipe.montages():
        log.warning("No headset gives this model's inputs: it can be validated, but not run on raw signal.")
    elif job.data.published and not checkpoint.fitted.model.also_trained_on:
        log.warning("Fitted to published features alone, which may not carry over to a headset: see docs/training.md.")
    if args.json:
        chosen = {"model": args.model, "inputs": job.inputs, "features": job.features}
        print_json(
            {"checkpoint": str(args.out), **chosen, "settings": checkpoint.fitted.settings, **checkpoint.training}
        )
    else:
        windows = checkpoint.training["windows"]
        print(printable(f"{args.out}: {args.model} on {job.inputs} {job.features} inputs, fitted to {windows} windows"))
    return 0
