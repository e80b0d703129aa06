"""vigil calibrate"""

import argparse
import sys
from pathlib import Path
from typing import Any

from edge.bundle import Bundle, read_bundle
from edge.errors import CheckError, InputError
from edge.files import check_writable
from edge.inference import load_graph
from edge.monitor import check_runs_on
from edge.profile import Profile, write_profile
from edge.recordings.reader import open_recording
from edge.routine import SECONDS, calibrate, record_routine
from edge.runtimes import default_runtime
from edge.service.setup import find_source
from firmware_bridge.headset import stream
from train.data.loading import load_drives, open_data
from train.folds import subjects
from train.personal import fit_personal
from vigil.flags import (
    add_bundle_flag,
    add_connection_flags,
    add_file_flags,
    add_lsl_flag,
    add_signal_flags,
    config_of,
    read_options,
)
from vigil.output import print_json, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="PROFILE", help="Write the profile to this file.")
    add_bundle_flag(parser)
    parser.add_argument("--board", help=f"Do the guided routine of {SECONDS} s live, on this kind of headset.")
    add_lsl_flag(parser)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--recording", type=Path, metavar="FILE", help="Read the guided routine from this recording.")
    source.add_argument("--data", type=Path, help="Learn from the labelled drives in a manifest or a SEED-VIG folder.")
    parser.add_argument("--subject", help="Name the person, if --data holds several.")
    add_signal_flags(parser)
    add_file_flags(parser)
    add_connection_flags(parser)


def main(args: argparse.Namespace) -> int:
    if not (args.board or args.recording or args.data) and getattr(args, "lsl", None) is None:
        raise InputError("give --board or --lsl for the guided routine, --recording for a recording of it, or --data")
    check_writable(args.out, inputs=[Path(source) for source in (args.recording, args.data, args.model) if source])
    profile, figures = (_from_drives if args.data else _from_routine)(args, read_bundle(args.model))
    write_profile(profile, args.out)
    if args.json:
        print_json({"profile": str(args.out), **figures})
    else:
        print(", ".join(f"{name.replace('_', ' ')} {value:.3g}" for name, value in figures.items()))
        print(printable(f"wrote {args.out}: pass it to run or score as --profile"))
    return 0


def _from_routine(args: argparse.Namespace, bundle: Bundle) -> tuple[Profile, dict[str, Any]]:
    if args.recording:
        recording = open_recording(args.recording, read_options(args))
        rate, electrodes = recording.rate, recording.electrodes
        routine = record_routine(recording.chunks, rate, prompt=lambda _: None)
    else:
        source = find_source(config := config_of(args))
        rate, electrodes = source.rate, source.electrodes
        check_runs_on(bundle, electrodes)
        with stream(config.address, electrodes.rows, source.board_rate, convert=source.converter()) as chunks:
            routine = record_routine(chunks, rate, prompt=lambda text: print(text, file=sys.stderr, flush=True))
    outcome = calibrate(bundle, rate, electrodes, routine)
    figures = {"blinks": outcome.blinks, "blink_uv": outcome.profile.blink_uv}
    return outcome.profile, figures | {"eyes_open": outcome.eyes_open, "eyes_closed": outcome.eyes_closed}


def _from_drives(args: argparse.Namespace, bundle: Bundle) -> tuple[Profile, dict[str, Any]]:
    if len(bundle.recipe.shape) > 1:
        raise InputError(f"a personal fit needs a model of features, and {bundle.model} takes the signal: use --board")
    everyone = load_drives(open_data(args.data), bundle.recipe)
    drives = [drive for drive in everyone if args.subject is None or drive.subject == args.subject.casefold()]
    if len(subjects(drives)) != 1:
        raise InputError(f"a profile is one driver's: pass --subject with one of {', '.join(subjects(everyone))}")
    predict = load_graph(bundle.graph(default_runtime(bundle.runtimes), "int8"), bundle.recipe.width)
    fit = fit_personal(predict, bundle.fingerprint, drives)
    if fit.rmse_after >= fit.rmse_before:
        raise CheckError(
            f"a personal fit does no better (RMSE {fit.rmse_before:.3f} to {fit.rmse_after:.3f}): use none"
        )
    return Profile(correction=fit.correction), {"rmse_before": fit.rmse_before, "rmse_after": fit.rmse_after}
