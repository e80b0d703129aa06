"""vigil score"""

import argparse

from edge.bundle import read_bundle
from edge.recordings.reader import open_recording
from vigil.monitoring import add_model_flags, add_signal_flags, follow, make_monitor, read_options
from vigil.output import USER_ERRORS, RecordPrinter, complain, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="EDF, BDF, BrainFlow CSV or a device's own .vraw")
    parser.add_argument("--board", help="the board that wrote a BrainFlow file (default: found from its columns)")
    add_signal_flags(parser)
    add_model_flags(parser)


def main(args: argparse.Namespace) -> int:
    bundle = read_bundle(args.model)
    options = read_options(args)
    several, status = len(args.files) > 1, 0
    for path in args.files:
        try:
            recording = open_recording(path, options)
            monitor = make_monitor(bundle, args, path, recording.rate, recording.electrodes)
            if several and not args.json:
                print(printable(path))
            follow(monitor, recording.chunks, RecordPrinter(args.json, **({"file": path} if several else {})))
        except BrokenPipeError:
            raise
        except USER_ERRORS as error:
            status = complain(error)
    return status
