"""vigil export"""

import argparse
from dataclasses import replace
from pathlib import Path

from edge.bundle import Bundle, read_bundle, write_bundle
from edge.errors import InputError
from edge.files import check_writable
from edge.validation import GraphCheck
from export.bundling import make_bundle, with_shipped_tracker
from train.checkpoint import read_checkpoint
from vigil.output import print_json, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "checkpoint",
        type=Path,
        nargs="?",
        metavar="CKPT",
        help="Give a checkpoint from `vigil train`. With only --tracker, the shipped model is kept.",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="M.vigil", help="Write the bundle to this file.")
    tracker = parser.add_mutually_exclusive_group()
    tracker.add_argument(
        "--tracker", type=Path, metavar="CKPT", help="Use this eyelid tracker, from `vigil train --model eyelids`."
    )
    tracker.add_argument(
        "--no-tracker",
        action="store_true",
        help="Leave out the eyelid tracker. The edge rules then find closures alone.",
    )


def main(args: argparse.Namespace) -> int:
    tracker = getattr(args, "tracker", None)
    if not (args.checkpoint or tracker):
        raise InputError("give a checkpoint from vigil train, or --tracker, or both")
    check_writable(args.out, inputs=filter(None, [args.checkpoint, tracker]))
    bundle = make_bundle(read_checkpoint(args.checkpoint)) if args.checkpoint else read_bundle()
    if tracker:
        bundle = _with_tracker(bundle, tracker)
    elif not args.no_tracker:
        bundle = with_shipped_tracker(bundle)
    write_bundle(bundle, args.out)
    own = bundle.tracker.training["gate"] if tracker and bundle.tracker else []
    if args.json:
        print_json({"bundle": str(args.out), "graphs": bundle.scores["gate"]} | ({"tracker": own} if own else {}))
        return 0
    for graph, check in zip(bundle.graphs, bundle.scores["gate"], strict=True):
        kept = f"; kept in float: {', '.join(graph.float_layers)}" if graph.float_layers else ""
        print(f"{GraphCheck(**check)}{kept}")
    for check in own:
        print(f"eyelid tracker, {GraphCheck(**check)}")
    print(printable(f"wrote {args.out}"))
    return 0


def _with_tracker(bundle: Bundle, path: Path) -> Bundle:
    from export.tracker import export_tracker  # Late, as only the tracker needs torch.
    from train._eyelids.checkpoint import read_tracker

    if not bundle.montages:
        raise InputError("no headset gives this model's inputs, so a tracker would never run: leave out --tracker")
    return replace(bundle, tracker=export_tracker(read_tracker(path)))
