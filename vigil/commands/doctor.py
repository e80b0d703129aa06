"""The `vigil doctor` command: diagnostics of this machine, a config or a headset, and a scan for headsets."""

import argparse
import shlex
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain

from edge.errors import InputError
from edge.service.diagnosis import Finding, diagnose
from edge.signal.montage import choose_electrodes
from firmware_bridge.errors import BoardError
from vigil.flags import add_config_flags, config_of
from vigil.output import print_json, printable

__all__ = ["configure", "main"]

_DONGLES = {
    (0x0403, 0x6015): ("an FTDI FT231X, as in a Cyton's dongle", "cyton"),
    (0x2458, 0x0001): ("a BLED112, as in a Ganglion's dongle", "ganglion"),
}
"""Description and board name of each known dongle, by USB vendor and product id."""


def _scan() -> Iterator[Finding]:
    """Yield the dongles, Muses and LSL streams in reach, each with the command that reads it.

    Finding none of a kind is only a warning, since nobody needs all three kinds.
    """
    for kind, find in (("serial", _find_dongles), ("bluetooth", _find_muses), ("lsl", _find_streams)):
        try:
            yield from (
                Finding(kind, "ok", f"{description}: {shlex.join(['vigil', 'run', *flags])}")
                for description, flags in find()
            )
        except BoardError as error:
            yield Finding(kind, "warn", str(error))


def _find_dongles() -> Iterator[tuple[str, list[str]]]:
    from serial.tools.list_ports import comports

    ports = sorted(port for port in comports() if port.vid is not None)
    known = [(port.device, *dongle) for port in ports if (dongle := _DONGLES.get((port.vid or 0, port.pid or 0)))]
    if not known:
        others = f" (only {', '.join(port.device for port in ports)})" if ports else ""
        raise BoardError(f"no headset's dongle is plugged in{others}")
    for device, description, board in known:
        yield description, ["--board", board, "--serial-port", device, "--channels", "1,2,3,4"]


def _find_muses() -> Iterator[tuple[str, list[str]]]:
    from firmware_bridge.nearby import NOT_FOUND, bands_in_range

    if not (bands := bands_in_range()):
        raise BoardError(f"no Muse is in range: {NOT_FOUND}")
    for band in bands:
        board = "muse_s" if (band.name or "").startswith("MuseS") else "muse_2"
        yield band.name or "a Muse", ["--board", board, "--mac-address", band.address]


def _find_streams() -> Iterator[tuple[str, list[str]]]:
    from firmware_bridge.nearby import describe_stream, streams_in_reach, why_no_signal

    if not (streams := [stream for stream in streams_in_reach() if not why_no_signal(stream)]):
        raise BoardError("no LSL stream of samples is in reach")
    for stream in streams:
        description = (
            f"{stream.type() or 'a stream'} of {stream.channel_count()} channels at {stream.nominal_srate():g} Hz"
        )
        flags = [f"--lsl={stream.name()}"] if stream.name().startswith("-") else ["--lsl", stream.name()]
        try:
            choose_electrodes(describe_stream(stream).labels)
        except (BoardError, InputError):
            description += ", with none named as a forehead site, so check the channels"
            flags += ["--channels", ",".join("1234"[: stream.channel_count()])]
        yield description, flags


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--offline", action="store_true", help="Validate the settings, but open no headset or output.")
    parser.add_argument(
        "--scan", action="store_true", help="List the dongles, Muses and LSL streams that could be used now."
    )
    add_config_flags(parser)


def main(args: argparse.Namespace) -> int:
    findings = []
    diagnostics = diagnose(config_of(args), listen=not args.offline, must_start=bool(args.config))
    for finding in chain(diagnostics, _scan() if getattr(args, "scan", False) else ()):
        findings.append(finding)
        if not args.json:
            print(printable(f"{finding.result:5}{finding.check:10}{finding.message}"), flush=True)
    passed = all(finding.result != "fail" for finding in findings)
    if args.json:
        print_json({"passed": passed, "checks": [asdict(finding) for finding in findings]})
    return 0 if passed else 1
