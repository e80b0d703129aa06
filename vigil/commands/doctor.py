"""vigil doctor

The headsets and streams that could be used now, each with the command that reads it.
"""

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
"""By USB vendor and product."""


def scan() -> Iterator[Finding]:
    """Finding nothing is only a warning, since nobody needs all three kinds."""
    for kind, look in (("serial", _dongles), ("bluetooth", _muses), ("lsl", _streams)):
        try:
            yield from (
                Finding(kind, "ok", f"{what}: {shlex.join(['vigil', 'run', *flags])}") for what, flags in look()
            )
        except BoardError as error:
            yield Finding(kind, "warn", str(error))


def _dongles() -> Iterator[tuple[str, list[str]]]:
    from serial.tools.list_ports import comports

    ports = sorted(port for port in comports() if port.vid is not None)
    known = [(port.device, *found) for port in ports if (found := _DONGLES.get((port.vid or 0, port.pid or 0)))]
    if not known:
        others = f" (only {', '.join(port.device for port in ports)})" if ports else ""
        raise BoardError(f"no headset's dongle is plugged in{others}")
    for device, what, board in known:
        yield what, ["--board", board, "--serial-port", device, "--channels", "1,2,3,4"]


def _muses() -> Iterator[tuple[str, list[str]]]:
    from firmware_bridge.nearby import NOT_FOUND, bands_in_range

    if not (bands := bands_in_range()):
        raise BoardError(f"no Muse is in range: {NOT_FOUND}")
    for band in bands:
        board = "muse_s" if (band.name or "").startswith("MuseS") else "muse_2"
        yield band.name or "a Muse", ["--board", board, "--mac-address", band.address]


def _streams() -> Iterator[tuple[str, list[str]]]:
    from firmware_bridge.nearby import describe_stream, streams_in_reach, why_no_signal

    if not (streams := [stream for stream in streams_in_reach() if not why_no_signal(stream)]):
        raise BoardError("no LSL stream of samples is in reach")
    for stream in streams:
        what = f"{stream.type() or 'a stream'} of {stream.channel_count()} channels at {stream.nominal_srate():g} Hz"
        flags = [f"--lsl={stream.name()}"] if stream.name().startswith("-") else ["--lsl", stream.name()]
        try:
            choose_electrodes(describe_stream(stream).labels)
        except (BoardError, InputError):
            what += ", with none named as a forehead site, so check the channels"
            flags += ["--channels", ",".join("1234"[: stream.channel_count()])]
        yield what, flags


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--offline", action="store_true", help="Check the settings, but open no headset or output.")
    parser.add_argument(
        "--scan", action="store_true", help="List the dongles, Muses and LSL streams that could be used now."
    )
    add_config_flags(parser)


def main(args: argparse.Namespace) -> int:
    findings = []
    checks = diagnose(config_of(args), listen=not args.offline, must_start=bool(args.config))
    for finding in chain(checks, scan() if getattr(args, "scan", False) else ()):
        findings.append(finding)
        if not args.json:
            print(printable(f"{finding.result:5}{finding.check:10}{finding.message}"), flush=True)
    passed = all(finding.result != "fail" for finding in findings)
    if args.json:
        print_json({"passed": passed, "checks": [asdict(finding) for finding in findings]})
    return 0 if passed else 1
