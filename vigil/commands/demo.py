"""vigil demo"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from edge.bundle import read_bundle
from edge.signal.montage import choose_electrodes
from edge.simulation import simulated_drive
from firmware_bridge.boards import describe
from firmware_bridge.library import why_not_loaded
from firmware_bridge.playback import write_playback
from firmware_bridge.timeline import Chunk
from vigil.monitoring import add_model_flags, follow, follow_live, make_monitor, positive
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
    samples, show = simulated_drive(SECONDS, board.rate), RecordPrinter(args.json, simulated=True)
    if why_not_loaded():
        print("BrainFlow's library does not load here, so the drive goes straight to the model.", file=sys.stderr)
        follow(monitor, [Chunk(samples, np.zeros(samples.shape[1], dtype=bool))], show)
        return 0
    with tempfile.TemporaryDirectory() as folder:
        address = write_playback(Path(folder) / "simulated.csv", board, samples, args.speed)
        follow_live(monitor, address, electrodes, board.rate, SECONDS, show)
    return 0
