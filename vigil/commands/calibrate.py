"""The `vigil calibrate` command: the fit test, and the older short routine and personal fit."""

import argparse
import logging
import sys
from pathlib import Path
from typing import Any

from edge._fit_test.verdict import Verdict
from edge.alerts import AlertSettings
from edge.bundle import SHIPPED, Bundle, read_bundle
from edge.errors import CheckError, InputError
from edge.files import check_all_writable
from edge.inference import load_graph
from edge.monitor import check_runs_on
from edge.pipeline import PipelineSettings
from edge.profile import Profile, write_profile
from edge.recordings.reader import open_recording
from edge.routine import SECONDS, calibrate, record_routine
from edge.runtimes import default_runtime
from edge.service.setup import find_source
from firmware_bridge.headset import stream
from train.data.loading import load_drives, open_data
from train.folds import subjects
from train.personal import fit_personal
from vigil._fit_test import fit_test_on_recording, live_fit_test, read_marks
from vigil.flags import (
    add_bundle_flag,
    add_connection_flags,
    add_file_flags,
    add_lsl_flag,
    add_signal_flags,
    add_sound_flag,
    config_of,
    read_options,
)
from vigil.output import print_json, printable

_SAVED_MESSAGE = "wrote {}: pass it to run or score as --profile"

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="PROFILE", help="Write the profile to this file.")
    parser.add_argument(
        "--fit-test",
        action="store_true",
        help="Find out in under four minutes whether Vigil sees your eyes close. Always give this with a headset: "
        f"without it you get an older routine of {SECONDS} s, whose effect has never been measured.",
    )
    parser.add_argument(
        "--keep", type=Path, metavar="FILE.edf", help="Keep the fit test's signal and marks, with no name or date."
    )
    parser.add_argument(
        "--board", help="Give BrainFlow's name for the headset, such as cyton, cyton_daisy, ganglion or muse_2."
    )
    add_lsl_flag(parser)
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE.toml",
        help="Take the headset, the model, the sensitivity and the buzzer or speaker from this file.",
    )
    add_sound_flag(parser)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--recording",
        type=Path,
        metavar="FILE",
        help="Do the fit test on the marked closures of this recording, of up to two hours. With --fit-test, one with "
        "no marks is taken to start at the test's first cue, and may end before the checks. Without, it is read as "
        "the older routine.",
    )
    source.add_argument(
        "--data",
        type=Path,
        help="Not recommended, since on average it harms: correct the estimate from the labelled drives in a manifest "
        "or a SEED-VIG folder.",
    )
    parser.add_argument("--labels", type=Path, metavar="CSV", help="Take the recording's closures from this table.")
    parser.add_argument("--subject", help="Name the person, if --data holds several.")
    add_bundle_flag(parser)
    parser.set_defaults(model=None)
    add_signal_flags(parser)
    add_file_flags(parser)
    add_connection_flags(parser)


def main(args: argparse.Namespace) -> int:
    config_path, edf_path, labels = (getattr(args, flag, None) for flag in ("config", "keep", "labels"))
    if not (args.board or args.recording or args.data or config_path) and getattr(args, "lsl", None) is None:
        raise InputError("give --board, --lsl or --config for a headset, --recording for a file, or --data")
    if labels and not args.recording:
        raise InputError("--labels go with a recording: give it as --recording")
    config = config_of(args) if config_path else None
    model = args.model or (config.model if config else SHIPPED)
    sources = (args.recording, args.data, model, config_path, labels)
    check_all_writable([args.out, edf_path], inputs=[Path(source) for source in sources if source])

    marks = read_marks(args) if args.recording else None
    is_fit_test = bool(marks or getattr(args, "fit_test", False))
    if is_fit_test and args.data:
        raise InputError("the fit test takes a headset or a --recording, not --data")
    if edf_path and not is_fit_test:
        raise InputError("--keep keeps the signal of a fit test: add --fit-test")
    if not is_fit_test:
        return _save_profile(
            args, *(_calibrate_by_personal_fit if args.data else _calibrate_by_routine)(args, read_bundle(model))
        )
    settings = PipelineSettings.read(model, alerts=config.alerts if config else AlertSettings())
    if marks:
        return _report_verdict(args, fit_test_on_recording(args, settings, marks))
    return _report_verdict(args, live_fit_test(args, settings, config or config_of(args)))


def _save_profile(args: argparse.Namespace, profile: Profile, figures: dict[str, Any]) -> int:
    write_profile(profile, args.out)
    if args.json:
        print_json({"profile": str(args.out), **figures})
    else:
        print(", ".join(f"{name.replace('_', ' ')} {value:.3g}" for name, value in figures.items()))
        print(printable(_SAVED_MESSAGE.format(args.out)))
    return 0


def _report_verdict(args: argparse.Namespace, verdict: Verdict) -> int:
    """Print the fit test's verdict, and save its profile. Raises CheckError if the test failed."""
    if verdict.profile:
        write_profile(verdict.profile, args.out)
    if args.json:
        print_json({"profile": str(args.out) if verdict.profile else None, "verdict": str(verdict), **verdict.figures})
    else:
        print(*map(printable, verdict.sentences), sep="\n")
    if not verdict.profile:
        raise CheckError("the fit test failed, so no profile was saved")
    if not args.json:
        print(printable(_SAVED_MESSAGE.format(args.out)))
    return 0


def _calibrate_by_routine(args: argparse.Namespace, bundle: Bundle) -> tuple[Profile, dict[str, Any]]:
    """Return the profile and the figures of the short routine, live or from a recording."""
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


def _calibrate_by_personal_fit(args: argparse.Namespace, bundle: Bundle) -> tuple[Profile, dict[str, Any]]:
    """Return the profile and the figures of a personal fit to one person's labelled drives."""
    if len(bundle.recipe.shape) > 1:
        raise InputError(f"a personal fit needs a model of features, and {bundle.model} takes the signal: use --board")
    all_drives = load_drives(open_data(args.data), bundle.recipe)
    drives = [drive for drive in all_drives if args.subject is None or drive.subject == args.subject.casefold()]
    if len(subjects(drives)) != 1:
        raise InputError(f"a profile is one driver's: pass --subject with one of {', '.join(subjects(all_drives))}")
    predict = load_graph(bundle.graph(default_runtime(bundle.runtimes), "int8"), bundle.recipe.width)
    fit = fit_personal(predict, bundle.fingerprint, drives)
    if fit.rmse_after >= fit.rmse_before:
        raise CheckError(
            f"a personal fit does no better (RMSE {fit.rmse_before:.3f} to {fit.rmse_after:.3f}): use none"
        )
    log.warning("A personal fit often does worse on later drives, however well it scores here. Prefer --fit-test.")
    return Profile(correction=fit.correction), {"rmse_before": fit.rmse_before, "rmse_after": fit.rmse_after}
