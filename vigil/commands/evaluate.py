"""vigil evaluate"""

import argparse
from pathlib import Path

from edge.files import check_writable, write_whole
from train.protocols import PROTOCOLS, held_out_predictions
from train.scores import describe, predictions_csv, score
from vigil.output import print_json, printable
from vigil.training import add_training_flags, prepare


def configure(parser: argparse.ArgumentParser) -> None:
    add_training_flags(parser, "on SEED-VIG's tables, personal within and relative across; else portable")
    parser.add_argument("--protocol", choices=PROTOCOLS, required=True)
    parser.add_argument("--predictions", type=Path, metavar="CSV", help="write each window's label and prediction")


def main(args: argparse.Namespace) -> int:
    if args.predictions:
        check_writable(args.predictions, inputs=[args.data])
    job = prepare(args, inputs_on_published="personal" if args.protocol == "within" else "relative")
    predictions = held_out_predictions(job.drives, args.protocol, job.fit)
    if args.predictions:
        write_whole(args.predictions, predictions_csv(job.drives, predictions).encode())

    scores, looks_ahead = score(job.drives, predictions), job.recipe.looks_ahead or job.needs_whole_batch
    if args.json:
        chosen = {"model": args.model, "protocol": args.protocol, "inputs": job.inputs, "features": job.features}
        print_json({**chosen, "data": job.data.name, "looks_ahead": looks_ahead, **scores})
    else:
        print(printable(f"{args.model}, {args.protocol}, {job.inputs} {job.features} inputs, on {job.data.name}"))
        print(describe(scores))
        if job.needs_whole_batch:
            print("This score looks ahead: it normalises by all of a person's held-out windows.")
        elif looks_ahead:
            print("These inputs look ahead; --causal undoes that.")
        else:
            print("These inputs do not look ahead.")
    return 0
