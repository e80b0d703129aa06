"""Flags and data loading that `vigil train` and `vigil evaluate` share."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from edge.features.recipe import Recipe
from train.data.drive import DataSet, Drive
from train.data.loading import load_drives, open_data
from train.fitting import Fitted
from train.models.base import needs_whole_batch
from train.models.registry import find_model
from train.settings import parse_settings
from vigil._compare.plan import ModelRequest, make_plan, validate_flags
from vigil.flags import add_input_flags

TRACKER = "eyelids"
"""The --model that names the eyelid tracker, which is not in the registry."""


@dataclass(frozen=True)
class Job:
    """A data set's loaded drives, and the function that fits the chosen model to some of them."""

    data: DataSet
    inputs: str
    features: str
    recipe: Recipe
    drives: list[Drive]
    fit: Callable[[Sequence[Drive]], Fitted]
    needs_whole_batch: bool = False
    adapts: bool = False


def add_training_flags(parser: argparse.ArgumentParser, default_inputs: str) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="Give a manifest, a SEED-VIG folder or an epoch file.")
    parser.add_argument(
        "--model",
        required=True,
        metavar="NAME",
        help="Name a model that `vigil models` lists, or eyelids for the eyelid tracker.",
    )
    add_input_flags(parser, f"Choose the set of inputs. The networks take the waveform. {default_inputs}")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="Fix one of the settings that `vigil models --json` lists. Repeat this for more. When `vigil evaluate` "
        "compares several models, it goes to those that have the setting.",
    )


def prepare(args: argparse.Namespace, inputs_on_published: str) -> Job:
    """Validate the flags and load the data. `inputs_on_published` is the default set for SEED-VIG's tables."""
    model = find_model(args.model)
    settings = parse_settings(model, args.set)
    validate_flags(model, request := ModelRequest(args.inputs, args.features, args.causal, inputs_on_published))
    data = open_data(args.data, args.raw)
    plan = make_plan(model, settings, data, request)
    threadpool_limits(1)  # The matrices are small: more threads only wait for each other.
    drives = load_drives(data, plan.recipe)
    return Job(
        data, plan.inputs, plan.features, plan.recipe, drives, plan.fit, needs_whole_batch(settings), model.adapts
    )
