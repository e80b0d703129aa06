"""The `vigil export` command: a bundle from a checkpoint, an eyelid tracker or a user's own ONNX model."""

import argparse
import logging
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from edge.bundle import Bundle, read_bundle, write_bundle
from edge.errors import InputError
from edge.files import check_writable
from edge.validation import GraphCheck
from export.bundling import make_bundle, with_shipped_tracker
from export.own_model import OwnModel
from train.checkpoint import most_examples, read_checkpoint
from train.data.manifest import Manifest
from vigil._data import open_any
from vigil._features import FeatureTable, layout_for, rows_by_drive
from vigil.flags import add_input_flags, add_recording_flags, read_options
from vigil.output import print_json, printable

_ONNX_ONLY_FLAGS = ("inputs", "data", "features", "causal", "raw", "clip", "terms", "channels", "montage")
_MIN_WINDOWS = 4
_MISSING_GRAPH_NOTES = {"tflite": "A device needs onnxruntime for this bundle.", "int8": "The model runs in float."}
_SHIPPED_TRACKER_NOTE = (
    "The bundle has the shipped eyelid tracker, whose training data are for research only. "
    "--no-tracker leaves it out, and Vigil then misses most dozes."
)

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "checkpoint",
        type=Path,
        nargs="?",
        metavar="CKPT|MINE.onnx",
        help="Give a checkpoint, or a model from elsewhere. With only --tracker, the shipped model is kept.",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="M.vigil", help="Write the bundle to this file.")
    tracker = parser.add_mutually_exclusive_group()
    tracker.add_argument(
        "--tracker", type=Path, metavar="CKPT", help="Use this eyelid tracker, from `vigil train --model eyelids`."
    )
    tracker.add_argument(
        "--no-tracker",
        action="store_true",
        help="Leave out the eyelid tracker. Simple rules then find closures, and miss most real dozes.",
    )
    parser.add_argument(
        "--data",
        type=Path,
        help="For an ONNX model, give data like those that it was trained on, as `vigil features` takes them.",
    )
    add_input_flags(parser, "For an ONNX model, name the set of inputs that it was trained on.")
    parser.add_argument("--clip", action="store_true", help="Cut an ONNX model's output off at 0 and at 1.")
    parser.add_argument("--terms", help="Keep this credit and these terms of use with an ONNX model.")
    add_recording_flags(parser)


def main(args: argparse.Namespace) -> int:
    tracker = getattr(args, "tracker", None)
    if not (args.checkpoint or tracker):
        raise InputError("give a checkpoint from vigil train, or --tracker, or both")
    check_writable(args.out, inputs=filter(None, [args.checkpoint, tracker, getattr(args, "data", None)]))
    if args.checkpoint and args.checkpoint.suffix.lower() == ".onnx":
        bundle = _bundle_onnx_model(args)
    elif given := [flag for flag in _ONNX_ONLY_FLAGS if getattr(args, flag, None)]:
        raise InputError(f"--{given[0]} goes with a model that ends in .onnx: a checkpoint knows its inputs")
    else:
        bundle = make_bundle(read_checkpoint(args.checkpoint)) if args.checkpoint else read_bundle()
    if tracker:
        bundle = _with_tracker(bundle, tracker)
    elif not args.no_tracker:
        bundle = with_shipped_tracker(bundle)
    write_bundle(bundle, args.out)
    tracker_tests = bundle.tracker.training["gate"] if tracker and bundle.tracker else []
    left_out, has_shipped_tracker = bundle.scores.get("left_out", {}), bool(bundle.tracker) and not tracker
    for form, reason in left_out.items():
        log.warning("There is no %s graph, since %s. %s", form, printable(reason), _MISSING_GRAPH_NOTES[form])
    if has_shipped_tracker:
        log.info(_SHIPPED_TRACKER_NOTE)
    if args.json:
        result = {"bundle": str(args.out), "graphs": bundle.scores["gate"], "left_out": left_out}
        print_json(
            result | {"shipped_tracker": has_shipped_tracker} | ({"tracker": tracker_tests} if tracker_tests else {})
        )
        return 0
    for graph, test in zip(bundle.graphs, bundle.scores["gate"], strict=True):
        float_note = f"; kept in float: {', '.join(graph.float_layers)}" if graph.float_layers else ""
        print(f"{GraphCheck(**test)}{float_note}")
    for test in tracker_tests:
        print(f"eyelid tracker, {GraphCheck(**test)}")
    print(printable(f"wrote {args.out}"))
    return 0


def _bundle_onnx_model(args: argparse.Namespace) -> Bundle:
    """Return a bundle of the user's ONNX model, with int8 calibrated on the good windows of `--data`."""
    if not (args.inputs and args.data):
        raise InputError("an ONNX model needs --inputs and --data, as they were given to `vigil features`")
    model, data = OwnModel(args.checkpoint), open_any(args.data, read_options(args), args.labels, args.raw)
    layout = layout_for(data, args.inputs, args.features, args.causal)
    check_writable(args.out, data.files() if isinstance(data, Manifest) else ())
    with closing(FeatureTable(layout)) as table:
        for drive in rows_by_drive(data, layout):
            table.add(drive)
        good = [key for key in table.keys if not key.reason]
        examples = table.sample(most_examples(len(layout.columns)))
    if len(good) < _MIN_WINDOWS:
        raise InputError(f"{args.data} has {len(good)} good windows, and int8 needs {_MIN_WINDOWS}: give more data")
    training = {
        "data": data.name,
        "terms": args.terms or data.terms,
        "subjects": len({key.subject for key in good}),
        "drives": len({key.file for key in good}),
        "windows": len(good),
    }
    assert layout.recipe
    if not layout.recipe.montages():
        log.warning("No headset gives this model's inputs: it can be validated, but not run on raw signal.")
    return model.bundle(layout.recipe, examples, training, args.clip)


def _with_tracker(bundle: Bundle, path: Path) -> Bundle:
    from export.tracker import export_tracker  # Late, as only the tracker needs torch.
    from train._eyelids.checkpoint import read_tracker

    if not bundle.montages:
        raise InputError("no headset gives this model's inputs, so a tracker would never run: leave out --tracker")
    return replace(bundle, tracker=export_tracker(read_tracker(path)))
