"""vigil demo"""

import argparse
import sys
import tempfile
from dataclasses import asdict, replace
from pathlib import Path

from edge.bundle import read_bundle
from edge.service.config import Config
from edge.service.setup import use_brainflow_library
from firmware_bridge.boards import CYTON
from firmware_bridge.playback import write_playback
from firmware_bridge.session import Address
from vigil._demo import script
from vigil._demo.telling import Telling
from vigil._running.device import run_device
from vigil.flags import add_pipeline_flags, add_sound_flag, add_summary_flag, add_web_flag, config_of, positive

SECONDS = script.SECONDS
_SPEED_TO_READ, _SPEED_TO_HEAR, _SPEED_TO_WATCH = 30, 3, 2


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speed",
        type=positive,
        help=f"Play this many times faster than life. The default is {_SPEED_TO_READ}. It is {_SPEED_TO_HEAR} with "
        f"--config or --sound, and {_SPEED_TO_WATCH} with --web.",
    )
    add_web_flag(parser)
    add_sound_flag(parser)
    add_summary_flag(parser)
    add_pipeline_flags(parser, "Play to the outputs of this config, with its alert settings. Flags override it.")


def main(args: argparse.Namespace) -> int:
    # The config's profile is a real driver's, and would not fit the simulated one.
    config = replace(config_of(args), profile=args.profile)
    use_brainflow_library(config)
    read_bundle(config.model)  # So that a bad one is refused before anything is printed.
    is_heard = getattr(args, "config", None) or config.sound
    usual = _SPEED_TO_WATCH if args.web else _SPEED_TO_HEAR if is_heard else _SPEED_TO_READ
    speed = args.speed or usual
    print(
        f"SIMULATED drive: {SECONDS // 60} minutes at {speed:g}x. It is no evidence of accuracy.",
        file=sys.stderr if config.json else sys.stdout,
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        playback = write_playback(Path(folder, "simulated.csv"), CYTON, script.scripted_drive(CYTON.rate), speed)
        show = None if config.json else Telling()
        run_device(_playing(config, playback), simulated=True, show=show, summary=getattr(args, "summary", False))
    return 0


def _playing(config: Config, playback: Address) -> Config:
    """The config with the playback board in place of its headset. Simulated samples are not kept among real ones."""
    return replace(
        config,
        **asdict(playback),
        channels=("1", "2", "3", "4"),
        montage="paper",
        rate=None,
        lsl=None,
        unit=None,
        duration=SECONDS,
        wait=False,
        log=config.log and replace(config.log, raw=False),
    )
