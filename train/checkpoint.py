"""Checkpoint of a trained model, with all that export needs. docs/formats.md describes the file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from edge.archive import array_bytes, array_from, damage_named, read_archive, write_archive
from edge.features.recipe import Recipe
from train.data.drive import DataSet, Drive, stacked
from train.fitting import Fitted
from train.folds import subjects
from train.models.maths import is_two_class
from train.models.registry import find_model

FORMAT_VERSION = 4
MAX_EXAMPLES = 2048
MAX_EXAMPLE_VALUES = 2**23


@dataclass(frozen=True)
class Checkpoint:
    """Fitted model with its input `recipe` and a description of its `training`.

    `examples` (n, features) are training inputs, kept to calibrate and test the int8 graphs.
    """

    fitted: Fitted
    recipe: Recipe
    examples: np.ndarray
    training: dict[str, Any]


def make_checkpoint(fitted: Fitted, recipe: Recipe, data: DataSet, drives: list[Drive]) -> Checkpoint:
    training = {
        "data": data.name,
        "terms": data.terms,
        "subjects": len(subjects(drives)),
        "drives": len(drives),
        "windows": sum(len(drive.labels) for drive in drives),
    }
    if fitted.model.also_trained_on and is_two_class(np.concatenate([drive.labels for drive in drives])):
        training["also_trained_on"] = fitted.model.also_trained_on
    examples = fitted.past_front(examples_of(drives)).astype(np.float32)
    recipe = replace(recipe, waveform=fitted.front or recipe.waveform)
    return Checkpoint(replace(fitted, front=None), recipe, examples, training)


def examples_of(*data_sets: Sequence[Drive]) -> np.ndarray:
    """Return the inputs (n, features) of evenly spaced windows from each data set."""
    tables = [stacked(drives)[0] for drives in data_sets]
    limit = most_examples(tables[0].shape[1])
    return np.vstack([table[:: math.ceil(len(table) / limit)] for table in tables]).astype(np.float32)


def most_examples(width: int) -> int:
    """Return how many windows are kept as examples, if each has `width` inputs."""
    return max(2, min(MAX_EXAMPLES, MAX_EXAMPLE_VALUES // width))


def write_checkpoint(checkpoint: Checkpoint, path: Path) -> None:
    fitted = checkpoint.fitted
    manifest = {
        "model": fitted.model.name,
        "settings": fitted.settings,
        "recipe": checkpoint.recipe.to_dict(),
        "weights": list(fitted.weights),
        "training": checkpoint.training,
    }
    arrays = {"examples": checkpoint.examples}
    arrays |= {f"weights/{name}": array for name, array in fitted.weights.items()}
    files = {f"{name}.npy": array_bytes(array) for name, array in arrays.items()}
    write_archive(path, "checkpoint", FORMAT_VERSION, manifest, files)


def read_checkpoint(path: Path) -> Checkpoint:
    manifest, files = read_archive(path, "checkpoint", FORMAT_VERSION)
    with damage_named(path, "checkpoint"):
        weights = {name: array_from(files[f"weights/{name}.npy"]) for name in manifest["weights"]}
        examples = array_from(files["examples.npy"])
        fitted = Fitted(find_model(manifest["model"]), dict(manifest["settings"]), weights)
        recipe = Recipe.from_dict(manifest["recipe"])
        if examples.shape[1:] != (recipe.width,) or not np.isfinite(fitted.predict(examples)).all():
            raise ValueError("its recipe, weights and examples do not fit each other")
        return Checkpoint(fitted, recipe, examples, dict(manifest["training"]))
