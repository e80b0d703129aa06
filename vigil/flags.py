"""Flags that several commands share, and their conversion to settings."""

import argparse
import math
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edge.alerts import AlertSettings
from edge.bundle import PRECISIONS, SHIPPED, Bundle
from edge.errors import InputError
from edge.forwarding import to_older
from edge.pipeline import PipelineSettings
from edge.recordings.recording import ReadOptions
from edge.runtimes import MODULES
from edge.signal.montage import MONTAGES
from edge.thresholds import SENSITIVITIES
from firmware_bridge.session import Address

if TYPE_CHECKING:
    from edge.service.config import Config
    from edge.service.logs import LogSettings
    from edge.web.settings import WebSettings
    from firmware_bridge.outputs.sound import SoundSettings

__all__ = [
    "add_bundle_flag",
    "add_config_flags",
    "add_connection_flags",
    "add_file_flags",
    "add_model_flags",
    "add_providers_flag",
    "add_report_flag",
    "add_signal_flags",
    "add_web_flag",
    "config_of",
    "positive",
    "read_options",
]


_CONNECTION_HELP = {
    "master_board": "Name the board that made a played-back or streamed signal.",
    "serial_port": "Give the dongle's port, such as /dev/ttyUSB0 or COM3.",
    "serial_number": "Pick a headset by its name or serial number.",
    "mac_address": "Pick a Bluetooth headset by its address.",
    "ip_address": "Give a network board's address.",
    "ip_port": "Give a network board's port.",
    "ip_protocol": "Give a network board's protocol, by BrainFlow's number.",
    "file": "Give the file for the board playback_file.",
    "other_info": "Pass this text on to BrainFlow.",
    "timeout": "Look for the headset for this many seconds.",
}


def positive(text: str) -> float:
    """Parse a finite number above 0, as an argparse type."""
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a number above 0")
    return float(text)


def _split_names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def add_bundle_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model", default=SHIPPED, metavar="M.vigil", help="Use this bundle in place of the shipped one."
    )


def add_providers_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--providers",
        type=_split_names,
        default=(),
        help="Give onnxruntime's execution providers in order of preference, such as CUDAExecutionProvider. One that "
        "your build lacks is refused, and the CPU does whatever they cannot. Only the CPU, the default, is tested.",
    )


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    add_bundle_flag(parser)
    parser.add_argument(
        "--runtime",
        choices=MODULES,
        help="Choose the runtime. The default is the faster tflite if ai-edge-litert is installed, or else onnx.",
    )
    add_providers_flag(parser)
    parser.add_argument(
        "--precision", choices=PRECISIONS, default="int8", help="Run the int8 graphs, as by default, or the float ones."
    )
    parser.add_argument("--profile", help="Use this profile from `vigil calibrate`.")


def add_pipeline_flags(parser: argparse.ArgumentParser, config_help: str) -> None:
    """Add --config and the model's flags. An absent flag is None, so that the config's value applies."""
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help=config_help)
    add_model_flags(parser)
    add_sensitivity_flag(parser)
    parser.set_defaults(model=None, precision=None)


def add_sensitivity_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sensitivity",
        choices=SENSITIVITIES,
        help="Low gives fewer false alerts, and high misses less. This replaces a config's [alerts].",
    )


def add_signal_flags(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--channels",
        type=_split_names,
        default=(),
        help="Give one to four names, or numbers from 1, such as 1,2,3,4. The default is to find the forehead by name. "
        "On a Cyton, inputs 1 and 2 are called Fp1 and Fp2.",
    )
    parser.add_argument(
        "--montage",
        choices=MONTAGES,
        help="Say where the electrodes sit. Without known names, four channels are taken as paper.",
    )
    parser.add_argument(
        "--rate", type=positive, metavar="HZ", help="Use this sampling rate in place of the stated one."
    )


def add_file_flags(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--unit",
        metavar="V|mV|uV|nV",
        help="Use this unit in place of the stated or guessed one. For ADC counts, give the size of one: 0.22uV.",
    )
    parser.add_argument(
        "--stream", metavar="NAME", help="Read this stream of an XDF file. The default is the one of type EEG."
    )


def add_recording_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that describe loose recordings in DATA, as a manifest's columns otherwise would."""
    group = parser.add_argument_group("when the data are a recording or a folder of them")
    group.add_argument(
        "--labels", type=Path, metavar="CSV", help="Read the PERCLOS (t,perclos) or the closures (start,end) from this."
    )
    group.add_argument("--board", help="Name the board that wrote a BrainFlow file.")
    add_signal_flags(group)
    add_file_flags(group)


def add_input_flags(parser: argparse.ArgumentParser, inputs_help: str) -> None:
    """Add the flags that choose a model's inputs."""
    from train.inputs import FEATURES, INPUTS  # Late, so that `score` starts without training's code.

    parser.add_argument("--inputs", choices=INPUTS, help=inputs_help)
    parser.add_argument(
        "--features", choices=FEATURES, help="Use eye features, EEG or both. The default, fusion, is both."
    )
    parser.add_argument("--causal", action="store_true", help="Undo the look-ahead in SEED-VIG's published features.")
    parser.add_argument("--raw", action="store_true", help="Compute the features from SEED-VIG's Raw_Data folder.")


def add_report_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--report", type=Path, metavar="OUT.html", help="Write a page of charts, which opens without a network."
    )


def add_summary_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--summary", action="store_true", help="With --json, end with a record that sums the drive up.")


def add_web_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--web",
        nargs="?",
        const="",
        type=_web_settings,
        metavar="[HOST:]PORT",
        help="Serve the live page, by default at 127.0.0.1:8765. Other machines need the token that it prints.",
    )


def add_lsl_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--lsl",
        nargs="?",
        const="",
        metavar="NAME",
        help="Read this LSL stream. Without a name, it is the only one of type EEG.",
    )


def add_sound_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sound",
        nargs="?",
        const="",
        type=_sound_settings,
        metavar="DEVICE",
        help="Sound the alerts through the speaker. On Linux you can name an ALSA device.",
    )


def _sound_settings(device: str) -> "SoundSettings":
    from firmware_bridge.outputs.sound import SoundSettings

    return SoundSettings(device)


def _web_settings(text: str) -> "WebSettings":
    from edge.web.settings import parse_address

    try:
        return parse_address(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def add_connection_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "connection", "These go to BrainFlow, whose manual says which ones a board needs."
    )
    for field in fields(Address)[1:]:
        group.add_argument(
            f"--{field.name.replace('_', '-')}",
            type=type(field.default),
            default=field.default,
            help=_CONNECTION_HELP[field.name],
        )


def add_config_flags(parser: argparse.ArgumentParser) -> None:
    """Add --config, --sound and a flag for each top-level setting of a config.

    An absent flag is None, so that the config's value applies.
    """
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE.toml",
        help="Read the settings and outputs from this file. Flags override it.",
    )
    parser.add_argument(
        "--board", help="Give BrainFlow's name for the headset, such as cyton, cyton_daisy, ganglion or muse_2."
    )
    add_lsl_flag(parser)
    parser.add_argument("--unit", metavar="V|mV|uV|nV", help="Use this unit in place of the stated one.")
    parser.add_argument(
        "--brainflow-library", type=Path, metavar="SO", help="Use this libBoardController.so, which you built."
    )
    parser.add_argument("--state-dir", type=Path, metavar="DIR", help="Keep what a restart needs in this folder.")
    add_sound_flag(parser)
    add_signal_flags(parser)
    add_model_flags(parser)
    add_sensitivity_flag(parser)
    add_connection_flags(parser)
    parser.set_defaults(**dict.fromkeys(vars(parser.parse_args([]))))


def config_of(args: argparse.Namespace) -> "Config":
    """Return the config of `--config`, or the default one, with the flags that were given applied to it."""
    from edge.service.config import Config, read_config  # Late, so that `score` starts without the service.

    path = getattr(args, "config", None)
    config = read_config(path) if path else Config(wait="NOTIFY_SOCKET" in os.environ)
    given = _given_fields(args, Config)
    if (stream := getattr(args, "lsl", None)) is not None:  # A flag's source takes the place of the config's.
        given = {"board": "", **given, "lsl": stream}
    elif "board" in given:
        given["lsl"] = None
    if folder := getattr(args, "log_folder", None):
        given["log"] = _raw_log_settings(folder, config.log)
    return replace(config, **given)


def _raw_log_settings(folder: Path, configured: "LogSettings | None") -> "LogSettings":
    """Return the log settings for `--log`, which keep any size budgets of the config."""
    from edge.service.logs import LogSettings

    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"--log: {nearest} is not a folder that can be written to")
    return replace(configured or LogSettings(folder), folder=folder, raw=True)


def _given_fields(source: object, settings: Any) -> dict[str, Any]:
    """Return the fields of the dataclass `settings` that are set in `source`, which is flags or a config."""
    given = {f.name: value for f in fields(settings) if (value := getattr(source, f.name, None))}
    sensitivity = getattr(source, "sensitivity", None)
    return given | ({"alerts": AlertSettings(sensitivity=sensitivity)} if sensitivity else {})


def pipeline_settings(args: argparse.Namespace, bundle: Bundle | None = None) -> PipelineSettings:
    """Return the settings from the flags, and else from any --config. `bundle` is the model, if already read."""
    source = config_of(args) if getattr(args, "config", None) else args
    chosen = _given_fields(source, PipelineSettings)
    if bundle:
        chosen["model"] = bundle
    return PipelineSettings.read(**chosen)


def chosen_settings(args: argparse.Namespace) -> set[str]:
    """Return the names of the PipelineSettings fields that the user set, by a flag or in a config.

    A config always sets the alert settings, and sets the model unless that is the shipped one.
    """
    if not getattr(args, "config", None):
        return set(_given_fields(args, PipelineSettings))
    config = config_of(args)
    return set(_given_fields(config, PipelineSettings)) - ({"model"} if config.model == SHIPPED else set())


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(
        args.channels, args.montage, args.rate, args.board, *(getattr(args, flag, None) for flag in ("unit", "stream"))
    )


__getattr__ = to_older(__name__, "live_source")
