"""The `vigil evaluate` command: scores of one or several models on held-out data."""

import argparse
from pathlib import Path

from edge.files import check_all_writable, write_whole
from train.protocols import PROTOCOLS, TARGET_SHARE, adapted_predictions, held_out_predictions
from train.scores import describe, predictions_csv, score
from vigil.flags import add_report_flag, positive
from vigil.output import print_json, printable
from vigil.report.commands import evaluate_page, labelled_sections
from vigil.training import TRACKER, add_training_flags, prepare


def configure(parser: argparse.ArgumentParser) -> None:
    add_training_flags(
        parser,
        "Others take portable. On SEED-VIG's tables they take personal within a drive, and relative across people.",
    )
    parser.add_argument(
        "--protocol", choices=PROTOCOLS, required=True, help="Hold out blocks of each drive, or whole people."
    )
    parser.add_argument("--predictions", type=Path, metavar="CSV", help="Write each window's label and prediction.")
    add_report_flag(parser)
    several = parser.add_argument_group("with several models, as in --model icnn,dnnsn or --model all")
    several.add_argument(
        "--jobs", type=positive, metavar="N", help="Fit this many folds at once. The default is one a core."
    )
    several.add_argument(
        "--cache",
        type=Path,
        metavar="DIR",
        help="Keep each fold's result here, so that only a model that you add is fitted. Without this, results wait "
        "in ~/.cache/vigil until all are done, so that an interrupted command can resume.",
    )


def main(args: argparse.Namespace) -> int:
    check_all_writable([args.predictions, args.report], inputs=[args.data])
    if args.model == TRACKER:
        from vigil._tracker import evaluate_tracker

        return evaluate_tracker(args)
    inputs_on_published = "personal" if args.protocol == "within" else "relative"
    if "," in args.model or args.model == "all":
        from vigil._compare.command import compare

        return compare(args, inputs_on_published)
    job = prepare(args, inputs_on_published)
    adapted = job.adapts and args.protocol == "cross-subject"
    if adapted:
        drives, predictions = adapted_predictions(job.drives, job.fit)
    else:
        drives, predictions = job.drives, held_out_predictions(job.drives, args.protocol, job.fit)
    if args.predictions:
        write_whole(args.predictions, predictions_csv(drives, predictions).encode())

    scores, looks_ahead = score(drives, predictions), job.recipe.looks_ahead or job.needs_whole_batch
    title = f"{args.model}, {args.protocol}, {job.inputs} {job.features} inputs, on {job.data.name}"
    if job.needs_whole_batch:
        caveat = "This score looks ahead: it normalises by all of a person's held-out windows."
    else:
        caveat = "These inputs look ahead; --causal undoes that." if looks_ahead else "These inputs do not look ahead."
    if adapted:
        caveat += (
            f" It uses labelled windows from the target driver: the first {TARGET_SHARE:.0%} of each of their drives, "
            "which are never test windows."
        )
    if args.json:
        metadata = {"model": args.model, "protocol": args.protocol, "inputs": job.inputs, "features": job.features}
        metadata["uses_target_labels"] = adapted or args.protocol == "within"
        print_json({**metadata, "data": job.data.name, "looks_ahead": looks_ahead, **scores})
    else:
        print(printable(title), describe(scores), caveat, sep="\n")
    if args.report:
        sections = labelled_sections(job.data, drives, predictions, "held-out prediction")
        write_whole(args.report, evaluate_page([title, caveat], scores, sections))
    return 0
