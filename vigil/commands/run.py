"""vigil run"""

import argparse

from edge.bundle import read_bundle
from vigil.monitoring import (
    add_connection_flags,
    add_model_flags,
    add_signal_flags,
    follow_live,
    live_source,
    make_monitor,
    positive,
)
from vigil.output import RecordPrinter


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--board", required=True, help="a BrainFlow board, such as cyton, ganglion or muse_2")
    parser.add_argument("--duration", type=positive, metavar="S", help="stop after this many seconds of signal")
    add_signal_flags(parser)
    add_model_flags(parser)
    add_connection_flags(parser)


def main(args: argparse.Namespace) -> int:
    address, rate, electrodes = live_source(args)
    monitor = make_monitor(read_bundle(args.model), args, args.board, rate, electrodes)
    follow_live(monitor, address, electrodes, rate, args.duration, RecordPrinter(args.json))
    return 0
