"""The `vigil run` command: live monitoring, in a terminal or as a systemd service."""

import argparse
import os
import sys
from pathlib import Path

from vigil._run.device import run_device, run_service
from vigil.display import suits_display
from vigil.flags import add_config_flags, add_summary_flag, add_web_flag, config_of, positive


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--duration", type=positive, metavar="S", help="Stop after this many seconds of signal.")
    parser.add_argument("--wait", action="store_true", help="Wait for an absent headset, as a --config does.")
    parser.add_argument(
        "--plain",
        action="store_true",
        help="Print a line for each window, also in a terminal. Set NO_COLOR for no colour.",
    )
    parser.add_argument(
        "--log", dest="log_folder", type=Path, metavar="DIR", help="Keep the drive and its signal in this folder."
    )
    add_web_flag(parser)
    add_summary_flag(parser)
    add_config_flags(parser)


def main(args: argparse.Namespace) -> int:
    if "NOTIFY_SOCKET" in os.environ:
        return run_service(args)
    config = config_of(args)
    one_line = not (config.json or getattr(args, "plain", False)) and suits_display(sys.stdout)
    run_device(config, one_line=one_line, path=getattr(args, "config", None), summary=getattr(args, "summary", False))
    return 0
