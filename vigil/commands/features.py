"""The `vigil features` command: a table of each window's features or model inputs."""

import argparse
from contextlib import closing
from pathlib import Path

from edge.errors import InputError
from edge.files import check_writable, replacing
from train.data.manifest import Manifest
from vigil._data import is_folder_of_recordings, open_any
from vigil._features import FeatureTable, layout_for, rows_by_drive
from vigil.flags import add_input_flags, add_recording_flags, read_options
from vigil.output import USER_ERRORS, complain, print_json, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", type=Path, metavar="DATA", help="Give a recording, a folder of them, or data that `vigil train` takes."
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="F.csv|F.npz",
        help="Write every window as CSV, or the good ones as NumPy's arrays.",
    )
    add_input_flags(parser, "Write exactly what a model with this set of inputs is given.")
    add_recording_flags(parser)


def main(args: argparse.Namespace) -> int:
    if (kind := args.out.suffix.lower()) not in (".csv", ".npz"):
        raise InputError(f"--out must end in .csv or .npz, not {args.out.name}")
    data = open_any(args.data, read_options(args), args.labels, args.raw)
    check_writable(args.out, [args.data, *(data.files() if isinstance(data, Manifest) else ())])
    layout, status = layout_for(data, args.inputs, args.features, args.causal), 0
    with closing(FeatureTable(layout)) as table:
        for drive in rows_by_drive(data, layout):
            try:
                table.add(drive)
            except USER_ERRORS as error:
                if not is_folder_of_recordings(args.data):
                    raise
                status = complain(error)
        if not table.keys:  # Do not overwrite earlier results with an empty table.
            return status
        with replacing(args.out) as file:
            (table.write_csv if kind == ".csv" else table.write_npz)(file)
    windows, usable = len(table.keys), sum(key.is_usable for key in table.keys)
    looks_ahead = bool(layout.recipe and layout.recipe.looks_ahead)
    if args.json:
        counts = {"windows": windows, "usable": usable, "shape": layout.shape}
        print_json({"file": str(args.out), **counts, "names": layout.names, "looks_ahead": looks_ahead})
    else:
        size, ahead = " x ".join(map(str, layout.shape)), "look" if looks_ahead else "do not look"
        print(printable(f"{args.out}: {usable} usable windows of {windows}, each of {size} numbers that {ahead} ahead"))
    return status
