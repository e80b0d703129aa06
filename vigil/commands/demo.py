"""vigil demo"""

import argparse
import sys
import tempfile
from pathlib import Path

from edge.bundle import read_bundle
from edge.signal.montage import choose_electrodes
from edge.simulation import simulated_drive
from firmware_bridge.boards import describe
from firmware_bridge.playback import write_playback
from vigil.monitoring import add_model_flags, follow_live, make_monitor, positive
from vigil.output import RecordPrinter

SECONDS = 360


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--speed", type=positive, default=30.0, help="times faster than life (default: 30)")
    add_model_flags(parser)


def main(args: argparse.Namespace) -> int:
    board = describe("cyton")
    electrodes = choose_electrodes(board.labels, ("1", "2", "3", "4"), "paper")
    monitor = make_monitor(read_bundle(args.model), args, "simulated Cyton", board.rate, electrodes)
    print(
        f"SIMULATED drive: {SECONDS // 60} minutes at {args.speed:g}x. It is no evidence of accuracy.",
        file=sys.stderr if args.json else sys.stdout,
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        address = write_playback(
            Path(folder) / "simulated.csv", board, simulated_drive(SECONDS, board.rate), args.speed
        )
        follow_live(monitor, address, electrodes, board.rate, SECONDS, RecordPrinter(args.json, simulated=True))
    return 0
