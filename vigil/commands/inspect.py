"""vigil inspect"""

import argparse
from pathlib import Path
from typing import Any

from vigil._examining.bundle import bundle_lines, inspect_bundle, is_bundle
from vigil._examining.recording import inspect_file
from vigil.flags import add_file_flags, add_signal_flags, read_options
from vigil.output import clock, complain, print_json, printable

_MOST_GAPS_SHOWN = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="Give the recording or the bundle to look at.")
    parser.add_argument("--board", help="Name the board that wrote a BrainFlow file, if its columns do not show it.")
    parser.add_argument("--labels", type=Path, metavar="CSV", help="Also say how this table of labels is understood.")
    add_signal_flags(parser)
    add_file_flags(parser)


def main(args: argparse.Namespace) -> int:
    if is_bundle(args.file):
        held = inspect_bundle(args.file)
        if args.json:
            print_json(held)
        else:
            print(*map(printable, bundle_lines(held)), sep="\n")
        return 0
    found = inspect_file(args.file, read_options(args), getattr(args, "labels", None))
    if args.json:
        print_json(found)
    else:
        print(*map(printable, _lines(found)), sep="\n")
    return complain(found["problem"]) if found["problem"] else 0


def _lines(found: dict[str, Any]) -> list[str]:
    rate = f"{found['rate']:g} Hz ({found['rate_from']})"
    if found["scored_rate"] != found["rate"]:
        rate += f", decimated to {found['scored_rate']:g} Hz"
    used = f"{', '.join(found['electrodes'])} as montage '{found['montage']}'" if found["electrodes"] else "none"
    gaps = [f"{gap['seconds']:g} s at {clock(gap['start'])}" for gap in found["gaps"][:_MOST_GAPS_SHOWN]]
    gaps += ["and more"] * (found["gap_count"] > _MOST_GAPS_SHOWN)
    lost = f"{found['gap_count']}, of {found['lost_seconds']:g} s in all: {', '.join(gaps)}" if gaps else "none"
    rows = [
        ("File", found["file"]),
        ("Format", found["format"]),
        ("Length", f"{clock(found['seconds'])} ({found['seconds']:g} s)"),
        ("Rate", f"{rate}. Override it with --rate"),
        ("Unit", f"{found['unit']} ({found['unit_from']}). Override it with --unit"),
        ("Electrodes", f"{used}. Override them with --channels and --montage"),
        *([("High-pass", found["highpass"])] if found["highpass"] else []),
        ("Gaps", lost),
        ("Labels", found["labels"] or "none"),
    ]
    table = [f"{'Column':8}{'--channels':12}{'Role':18}Name"]
    for column in found["columns"]:
        role = column["role"] + ", used" * column["used"]
        table.append(f"{column['column']:<8}{column['channel'] or '':<12}{role:18}{column['name']}".rstrip())
    return [*(f"{name:12}{text}" for name, text in rows), "", *table]
