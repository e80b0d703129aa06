"""vigil demo"""

import argparse
import math
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from edge.bundle import read_bundle
from edge.recordings.timestamps import unbroken
from edge.signal.montage import choose_electrodes
from edge.simulation import simulated_drive
from edge.web.view import LiveView
from firmware_bridge.boards import describe
from firmware_bridge.headset import POLL_SECONDS
from firmware_bridge.library import why_not_loaded
from firmware_bridge.playback import write_playback
from firmware_bridge.timeline import Chunk
from vigil.flags import add_model_flags, add_web_flag, positive
from vigil.monitoring import follow, follow_live, make_monitor
from vigil.output import RecordPrinter

SECONDS = 360


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--speed", type=positive, help="times faster than life (default: 30, or 1 with --web)")
    add_web_flag(parser)
    add_model_flags(parser)


def main(args: argparse.Namespace) -> int:
    board, speed = describe("cyton"), args.speed or (1 if args.web else 30)
    electrodes = choose_electrodes(board.labels, ("1", "2", "3", "4"), "paper")
    monitor = make_monitor(read_bundle(args.model), args, "simulated Cyton", board.rate, electrodes)
    samples, show = simulated_drive(SECONDS, board.rate), RecordPrinter(args.json, simulated=True)
    with ExitStack() as stack:
        view = None
        if args.web:
            from edge.web.server import WebServer

            view = LiveView(board.rate, electrodes, simulated=True)
            stack.callback(WebServer(args.web, view, args.web.token()).close)
        print(
            f"SIMULATED drive: {SECONDS // 60} minutes at {speed:g}x. It is no evidence of accuracy.",
            file=sys.stderr if args.json else sys.stdout,
            flush=True,
        )
        if why_not_loaded():
            print("BrainFlow's library does not load here, so the drive goes straight to the model.", file=sys.stderr)
            follow(monitor, _paced(samples, board.rate * speed) if view else unbroken(iter([samples])), show, view)
            return 0
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        address = write_playback(folder / "simulated.csv", board, samples, speed)
        follow_live(monitor, address, electrodes, board.rate, SECONDS, show, view)
    return 0


def _paced(samples: np.ndarray, per_second: float) -> Iterator[Chunk]:
    size = math.ceil(POLL_SECONDS * per_second)
    for chunk in unbroken(samples[:, start : start + size] for start in range(0, samples.shape[1], size)):
        time.sleep(POLL_SECONDS)
        yield chunk
