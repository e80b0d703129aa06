"""What `train` and `evaluate` share."""

import argparse
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from edge.errors import InputError
from edge.features.recipe import Recipe
from train.data.drive import DataSet, Drive
from train.data.loading import load_drives, open_data
from train.fitting import Fitted, fit
from train.inputs import FEATURES, INPUTS, build_recipe, choose_inputs, decomposed
from train.models.base import needs_whole_batch
from train.models.registry import find_model
from train.settings import parse_settings


@dataclass(frozen=True)
class Job:
    data: DataSet
    inputs: str
    features: str
    recipe: Recipe
    drives: list[Drive]
    fit: Callable[[Sequence[Drive]], Fitted]
    needs_whole_batch: bool = False
    adapts: bool = False


def add_training_flags(parser: argparse.ArgumentParser, default_inputs: str) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="a SEED-VIG folder, a manifest CSV or a .mat of epochs")
    parser.add_argument("--model", required=True, metavar="NAME", help="see `vigil models`")
    parser.add_argument("--features", choices=FEATURES, help="eye features, EEG, or both (default: fusion)")
    parser.add_argument(
        "--inputs", choices=INPUTS, help=f"the set of inputs (default: waveform for networks; {default_inputs})"
    )
    parser.add_argument("--causal", action="store_true", help="undo the look-ahead in SEED-VIG's published features")
    parser.add_argument("--raw", action="store_true", help="compute the features from SEED-VIG's Raw_Data folder")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="fix one of its settings")


def prepare(args: argparse.Namespace, inputs_on_published: str) -> Job:
    model = find_model(args.model)
    settings = parse_settings(model, args.set)
    for flag, own, asked in (("inputs", model.inputs, args.inputs), ("features", model.features, args.features)):
        if own and asked and own != asked:
            raise InputError(f"the model {model.name} always has --{flag} {own}: leave the flag out, or pick another")
    data = open_data(args.data, args.raw)
    inputs = choose_inputs(model, data, args.inputs, args.features, inputs_on_published)
    features = model.features or args.features or "fusion"
    recipe = decomposed(build_recipe(data, inputs, features, args.causal), model, settings)
    threadpool_limits(1)  # The matrices are small: more threads only wait for each other.
    fit_on = functools.partial(fit, model, recipe, fixed=settings)
    drives = load_drives(data, recipe)
    return Job(data, inputs, features, recipe, drives, fit_on, needs_whole_batch(settings), model.adapts)
