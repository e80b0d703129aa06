"""vigil export"""

import argparse
from pathlib import Path

from edge.bundle import write_bundle
from edge.files import check_writable
from edge.validation import GraphCheck
from export.bundling import make_bundle, with_shipped_tracker
from train.checkpoint import read_checkpoint
from vigil.output import print_json, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("checkpoint", type=Path, metavar="CKPT", help="Give a checkpoint from `vigil train`.")
    parser.add_argument("--out", type=Path, required=True, metavar="M.vigil", help="Write the bundle to this file.")
    parser.add_argument(
        "--no-tracker",
        action="store_true",
        help="Leave out the eyelid tracker. The edge rules then find closures alone.",
    )


def main(args: argparse.Namespace) -> int:
    check_writable(args.out, inputs=[args.checkpoint])
    bundle = make_bundle(read_checkpoint(args.checkpoint))
    if not args.no_tracker:
        bundle = with_shipped_tracker(bundle)
    write_bundle(bundle, args.out)
    if args.json:
        print_json({"bundle": str(args.out), "graphs": bundle.scores["gate"]})
        return 0
    for graph, check in zip(bundle.graphs, bundle.scores["gate"], strict=True):
        kept = f"; kept in float: {', '.join(graph.float_layers)}" if graph.float_layers else ""
        print(f"{GraphCheck(**check)}{kept}")
    print(printable(f"wrote {args.out}"))
    return 0
