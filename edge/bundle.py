"""A bundle (*.vigil): all that a device needs to run one model. docs/formats.md describes the file."""

import hashlib
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from edge.archive import array_bytes, array_from, damage_named, read_archive, write_archive
from edge.errors import InputError
from edge.features.columns import can_measure
from edge.features.recipe import Recipe

FORMAT_VERSION = 3
SHIPPED = Path(__file__).parent / "shipped" / "default.vigil"
PRECISIONS = ("float", "int8")


@dataclass(frozen=True)
class Graph:
    """Maps float32 inputs (windows, features) to PERCLOS (windows, 1). An int8 graph names layers it kept in float."""

    runtime: str
    precision: str
    content: bytes
    float_layers: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.runtime} {self.precision}"

    @property
    def file(self) -> str:
        return f"model.{self.precision}.{self.runtime}"


@dataclass(frozen=True)
class Bundle:
    """`reference_outputs` (n,) are what the training code gave for `reference_inputs` (n, features)."""

    model: str
    recipe: Recipe
    montages: tuple[str, ...]
    graphs: tuple[Graph, ...]
    reference_inputs: np.ndarray
    reference_outputs: np.ndarray
    training: dict[str, Any]
    scores: dict[str, Any]

    @property
    def fingerprint(self) -> str:
        """Names the trained model: the same for any bundle with the same inputs and float ONNX graph."""
        return hashlib.sha256(repr(self.recipe.names).encode() + self.graph("onnx", "float").content).hexdigest()

    @property
    def runtimes(self) -> set[str]:
        return {graph.runtime for graph in self.graphs}

    def graph(self, runtime: str, precision: str) -> Graph:
        for graph in self.graphs:
            if (graph.runtime, graph.precision) == (runtime, precision):
                return graph
        held = ", ".join(f"{graph.precision} {graph.runtime}" for graph in self.graphs)
        raise InputError(f"the bundle has no {precision} {runtime} graph, only {held}: check --runtime and --precision")


def write_bundle(bundle: Bundle, path: Path) -> None:
    manifest = {
        "model": bundle.model,
        "recipe": bundle.recipe.to_dict(),
        "feature_names": bundle.recipe.names,
        "montages": bundle.montages,
        "graphs": [
            {"runtime": g.runtime, "precision": g.precision, "file": g.file, "float_layers": g.float_layers}
            for g in bundle.graphs
        ],
        "training": bundle.training,
        "scores": bundle.scores,
    }
    files = {graph.file: graph.content for graph in bundle.graphs} | {
        "reference_inputs.npy": array_bytes(bundle.reference_inputs),
        "reference_outputs.npy": array_bytes(bundle.reference_outputs),
    }
    write_archive(path, "bundle", FORMAT_VERSION, manifest, files)


def read_bundle(path: str | Path = SHIPPED) -> Bundle:
    """Open a bundle, or raise InputError saying that it is damaged, too new, or made for other features."""
    path = Path(path)
    manifest, files = read_archive(path, "bundle", FORMAT_VERSION)
    with damage_named(path, "bundle"):
        try:
            recipe = Recipe.from_dict(manifest["recipe"])
        except InputError as error:
            raise InputError(f"{path} has mismatched features: {error}") from error
        bundle = Bundle(
            model=manifest["model"],
            recipe=recipe,
            montages=tuple(manifest["montages"]),
            graphs=tuple(
                Graph(g["runtime"], g["precision"], files[g["file"]], tuple(g["float_layers"]))
                for g in manifest["graphs"]
            ),
            reference_inputs=array_from(files["reference_inputs.npy"]),
            reference_outputs=array_from(files["reference_outputs.npy"]),
            training=dict(manifest["training"]),
            scores=dict(manifest["scores"]),
        )
        if not bundle.graphs or len(bundle.reference_inputs) < 2:
            raise ValueError("it has no graph or no reference inputs")
        if unknown := {graph.precision for graph in bundle.graphs} - set(PRECISIONS):
            raise ValueError(f"a graph has the unknown precision {unknown.pop()}")
        if bundle.reference_outputs.shape != bundle.reference_inputs.shape[:1]:
            raise ValueError("its reference inputs and outputs differ in number")
        if mismatch := _feature_mismatch(bundle, manifest["feature_names"]):
            raise InputError(f"{path} has mismatched features: {mismatch}; export it again with this Vigil")
    return bundle


def _feature_mismatch(bundle: Bundle, names: list[str]) -> str | None:
    for position, (stated, made) in enumerate(zip_longest(names, bundle.recipe.names), start=1):
        if stated != made:
            return f"input {position} of the model is {stated or 'absent'}, but its recipe gives {made or 'nothing'}"
    for column in bundle.recipe.columns:
        if not can_measure(column, channels=len(names) if bundle.recipe.source == "epochs" else 4):
            return f"the signal path does not compute '{column}'"
    if bundle.reference_inputs.shape[1:] != (bundle.recipe.width,):
        return (
            f"it takes {bundle.recipe.width}, but its reference inputs have the shape {bundle.reference_inputs.shape}"
        )
    return None
