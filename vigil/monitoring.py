"""What the commands that follow a signal share."""

import argparse
import logging
import math
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from edge.alerts import AlertPolicy
from edge.bundle import PRECISIONS, SHIPPED, Bundle
from edge.monitor import Monitor, Watch
from edge.profile import read_profile
from edge.recordings.recording import ReadOptions
from edge.records import Alert, Record
from edge.runtimes import MODULES
from edge.signal.montage import MONTAGES, Electrodes, choose_electrodes
from firmware_bridge.session import Address
from firmware_bridge.timeline import Chunk
from vigil.output import printable

if TYPE_CHECKING:
    from edge.service.config import Config
    from edge.web.settings import WebSettings
    from edge.web.view import LiveView

Show = Callable[[Record | Alert], None]

log = logging.getLogger(__name__)


def positive(text: str) -> float:
    """An argparse type."""
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a number above 0")
    return float(text)


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def add_bundle_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", default=SHIPPED, metavar="M.vigil", help="a bundle (default: the shipped one)")


def add_providers_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--providers",
        type=_names,
        default=(),
        help="onnxruntime's execution providers in order of preference, such as CUDAExecutionProvider (default: CPU)",
    )


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    add_bundle_flag(parser)
    parser.add_argument("--runtime", choices=MODULES, help="default: tflite if it is installed, or else onnx")
    add_providers_flag(parser)
    parser.add_argument("--precision", choices=PRECISIONS, default="int8")
    parser.add_argument("--profile", help="a driver profile from `vigil calibrate`")


def add_signal_flags(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--channels",
        type=_names,
        default=(),
        help="one to four names, or numbers from 1, such as 1,2,3,4 (default: the forehead sites, by name)",
    )
    parser.add_argument("--montage", choices=MONTAGES, help="where they sit (default: by name; else paper for four)")
    parser.add_argument("--rate", type=positive, metavar="HZ", help="the sampling rate, if not the stated one")


def add_file_flags(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--unit", metavar="V|mV|uV|nV", help="the samples' unit (default: as stated, or by their size)")
    parser.add_argument("--stream", metavar="NAME", help="which stream of an XDF file (default: the one of type EEG)")


def add_report_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, metavar="OUT.html", help="write a page of charts that needs no network")


def add_web_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--web",
        nargs="?",
        const="",
        type=_web_settings,
        metavar="[HOST:]PORT",
        help="serve a live page (default: 127.0.0.1:8765); any address but loopback gets a token",
    )


def _web_settings(text: str) -> "WebSettings":
    from edge.web.settings import parse_address

    try:
        return parse_address(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def add_connection_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("connection", "BrainFlow's parameters; its manual says which a board needs")
    for field in fields(Address)[1:]:
        group.add_argument(f"--{field.name.replace('_', '-')}", type=type(field.default), default=field.default)


def add_config_flags(parser: argparse.ArgumentParser) -> None:
    """All that a config holds outside its sections. A flag that is not given is None, so that the config's stands."""
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="these settings and the outputs; flags win")
    parser.add_argument("--board", help="a BrainFlow board, such as cyton, ganglion or muse_2")
    parser.add_argument("--brainflow-library", type=Path, metavar="SO", help="a libBoardController.so that you built")
    parser.add_argument("--state-dir", type=Path, metavar="DIR", help="where to keep the last good model")
    add_signal_flags(parser)
    add_model_flags(parser)
    add_connection_flags(parser)
    parser.set_defaults(**dict.fromkeys(vars(parser.parse_args([]))))


def config_of(args: argparse.Namespace) -> "Config":
    from edge.service.config import Config, read_config  # Late, so that `score` starts without the service.

    config = read_config(args.config) if args.config else Config(wait="NOTIFY_SOCKET" in os.environ)
    return replace(config, **{f.name: value for f in fields(Config) if (value := getattr(args, f.name, None))})


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(
        args.channels, args.montage, args.rate, args.board, *(getattr(args, flag, None) for flag in ("unit", "stream"))
    )


def live_source(args: argparse.Namespace) -> tuple[Address, float, Electrodes]:
    """The board that the flags name, its rate in Hz, and the electrodes on it."""
    address = Address(**{field.name: getattr(args, field.name) for field in fields(Address)})
    board = address.layout()
    return address, args.rate or board.rate, choose_electrodes(board.labels, args.channels, args.montage)


def make_monitor(
    bundle: Bundle,
    args: argparse.Namespace,
    source: str,
    rate: float,
    electrodes: Electrodes,
    watch: Watch | None = None,
) -> Monitor:
    profile = read_profile(args.profile) if args.profile else None
    providers = getattr(args, "providers", ())
    monitor = Monitor(
        bundle,
        rate,
        electrodes,
        runtime=args.runtime,
        precision=args.precision,
        profile=profile,
        providers=providers,
        watch=watch,
    )
    log.info("%s", printable(f"{source}: {electrodes}, {rate:g} Hz"))
    return monitor


def with_alerts(records: Iterable[Record], policy: AlertPolicy) -> Iterator[Record | Alert]:
    for record in records:
        yield record
        yield from policy.push(record)


def follow(monitor: Monitor, chunks: Iterable[Chunk], show: Show, view: "LiveView | None" = None) -> None:
    policy = AlertPolicy()
    for chunk in chunks:
        if view:
            view.push(chunk)
        for record in with_alerts(monitor.push(*chunk), policy):
            show(record)
            if view:
                view.add(record)


def follow_live(
    monitor: Monitor,
    address: Address,
    electrodes: Electrodes,
    rate: float,
    seconds: float | None,
    show: Show,
    view: "LiveView | None" = None,
) -> None:
    """Runs for `seconds` of signal, gaps included, or until SIGINT or SIGTERM. Either way the board is released."""
    from firmware_bridge.headset import stream  # Late, as `score` has no use for it.

    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with stream(address, electrodes.rows, rate) as chunks:
            follow(monitor, chunks if seconds is None else _first(chunks, round(seconds * rate)), show, view)
    except KeyboardInterrupt:
        log.info("stopped")
    finally:
        signal.signal(signal.SIGTERM, previous)


def _first(chunks: Iterable[Chunk], count: int) -> Iterator[Chunk]:
    for samples, lost in chunks:
        yield Chunk(samples[:, :count], lost[:count])
        count -= len(lost)
        if count <= 0:
            return
