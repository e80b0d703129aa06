"""vigil doctor"""

import argparse
from dataclasses import asdict
from itertools import chain

from edge.service.diagnosis import diagnose
from vigil._examining.scan import scan
from vigil.flags import add_config_flags, config_of
from vigil.output import print_json, printable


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
