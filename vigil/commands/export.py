"""vigil export"""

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
from vigil._features import Table, layout_for, parts_of
from vigil.flags import add_input_flags, add_recording_flags, read_options
from vigil.output import print_json, printable

_OF_OWN_MODELS = ("inputs", "data", "features", "causal", "raw", "clip", "terms", "channels", "montage")
_FEWEST_WINDOWS = 4
_WITHOUT = {"tflite": "A device needs onnxruntime for this bundle.", "int8": "The model runs in float."}
_SHIPPED_TRACKER = (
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
        help="Leave out the eyelid tracker. The edge rules then find closures alone.",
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
        bundle = _of_own_model(args)
    elif given := [flag for flag in _OF_OWN_MODELS if getattr(args, flag, None)]:
        raise InputError(f"--{given[0]} goes with a model that ends in .onnx: a checkpoint knows its inputs")
    else:
        bundle = make_bundle(read_checkpoint(args.checkpoint)) if args.checkpoint else read_bundle()
    if tracker:
        bundle = _with_tracker(bundle, tracker)
    elif not args.no_tracker:
        bundle = with_shipped_tracker(bundle)
    write_bundle(bundle, args.out)
    own = bundle.tracker.training["gate"] if tracker and bundle.tracker else []
    left_out, has_shipped_tracker = bundle.scores.get("left_out", {}), bool(bundle.tracker) and not tracker
    for form, reason in left_out.items():
        log.warning("There is no %s graph, since %s. %s", form, printable(reason), _WITHOUT[form])
    if has_shipped_tracker:
        log.info(_SHIPPED_TRACKER)
    if args.json:
        result = {"bundle": str(args.out), "graphs": bundle.scores["gate"], "left_out": left_out}
        print_json(result | {"shipped_tracker": has_shipped_tracker} | ({"tracker": own} if own else {}))
        return 0
    for graph, check in zip(bundle.graphs, bundle.scores["gate"], strict=True):
        kept = f"; kept in float: {', '.join(graph.float_layers)}" if graph.float_layers else ""
        print(f"{GraphCheck(**check)}{kept}")
    for check in own:
        print(f"eyelid tracker, {GraphCheck(**check)}")
    print(printable(f"wrote {args.out}"))
    return 0


def _of_own_model(args: argparse.Namespace) -> Bundle:
    if not (args.inputs and args.data):
        raise InputError("an ONNX model needs --inputs and --data, as they were given to `vigil features`")
    model, data = OwnModel(args.checkpoint), open_any(args.data, read_options(args), args.labels, args.raw)
    layout = layout_for(data, args.inputs, args.features, args.causal)
    check_writable(args.out, data.files() if isinstance(data, Manifest) else ())
    with closing(Table(layout)) as table:
        for part in parts_of(data, layout):
            table.add(part)
        good = [key for key in table.keys if not key.reason]
        examples = table.sample(most_examples(len(layout.columns)))
    if len(good) < _FEWEST_WINDOWS:
        raise InputError(f"{args.data} has {len(good)} good windows, and int8 needs {_FEWEST_WINDOWS}: give more data")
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
