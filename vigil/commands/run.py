"""vigil run"""

import argparse
from dataclasses import fields

from edge.bundle import read_bundle
from edge.signal.montage import choose_electrodes
from firmware_bridge.headset import Address
from vigil.monitoring import add_model_flags, add_signal_flags, follow_live, make_monitor, positive
from vigil.output import RecordPrinter


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--board", required=True, help="a BrainFlow board, such as cyton, ganglion or muse_2")
    parser.add_argument("--duration", type=positive, metavar="S", help="stop after this many seconds of signal")
    add_signal_flags(parser)
    add_model_flags(parser)
    group = parser.add_argument_group("connection", "BrainFlow's parameters; its manual says which a board needs")
    for field in fields(Address)[1:]:
        group.add_argument(f"--{field.name.replace('_', '-')}", type=type(field.default), default=field.default)


def main(args: argparse.Namespace) -> int:
    address = Address(**{field.name: getattr(args, field.name) for field in fields(Address)})
    board = address.layout()
    electrodes = choose_electrodes(board.labels, args.channels, args.montage)
    rate = args.rate or board.rate
    monitor = make_monitor(read_bundle(args.model), args, board.name, rate, electrodes)
    follow_live(monitor, address, electrodes, rate, args.duration, RecordPrinter(args.json))
    return 0
