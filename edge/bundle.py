"""A bundle (*.vigil): all that a device needs to run one model. docs/formats.md describes the file."""

import hashlib
import json
import logging
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from edge._eyelids.inputs import INPUTS
from edge._eyelids.network import BLOCK, WIDTH
from edge.archive import array_bytes, array_from, damage_named, read_archive, write_archive
from edge.errors import InputError
from edge.features.columns import can_measure
from edge.features.recipe import Recipe

__all__ = ["Bundle", "Graph", "read_bundle", "write_bundle"]

FORMAT_VERSION = 6
SHIPPED = Path(__file__).parent / "shipped" / "default.vigil"
PRECISIONS = ("float", "int8")
_TRACKER_SINCE_VERSION = 6
"""First format version with the present tracker. Earlier bundles hold another kind, which this Vigil does not run."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Graph:
    """A serialised graph from float32 inputs (windows, features) to PERCLOS (windows, 1).

    An int8 graph names the `float_layers` that it kept in float. A graph whose `part` is `tracker` is the eyelid
    tracker's, and has other inputs and outputs.
    """

    runtime: str
    precision: str
    content: bytes
    float_layers: tuple[str, ...] = ()
    part: str = "model"

    @property
    def name(self) -> str:
        return f"{self.runtime} {self.precision}"

    @property
    def file(self) -> str:
        return f"{self.part}.{self.precision}.{self.runtime}"


@dataclass(frozen=True)
class Tracker:
    """The eyelid tracker. For `reference_inputs` (n, WIDTH), its training code gave `reference_outputs` (n, BLOCK).

    The inputs are one drive's blocks in order, and the outputs each frame's probability of closed eyes.
    """

    graphs: tuple[Graph, ...]
    reference_inputs: np.ndarray
    reference_outputs: np.ndarray
    training: dict[str, Any]

    def graph(self, runtime: str, precision: str) -> Graph:
        return _select_graph(self.graphs, runtime, precision)


@dataclass(frozen=True)
class Bundle:
    """A model's recipe, graphs and reference data, with any eyelid tracker.

    `reference_outputs` (n,) are what the training code gave for `reference_inputs` (n, features). Without a `tracker`,
    closures are found by the step rules of edge.signal.closures.
    """

    model: str
    recipe: Recipe
    montages: tuple[str, ...]
    graphs: tuple[Graph, ...]
    reference_inputs: np.ndarray
    reference_outputs: np.ndarray
    training: dict[str, Any]
    scores: dict[str, Any]
    tracker: Tracker | None = None

    @property
    def fingerprint(self) -> str:
        """Hash of the trained model, which is the same for any bundle with the same inputs and float ONNX graph."""
        return hashlib.sha256(repr(self.recipe.names).encode() + self.graph("onnx", "float").content).hexdigest()

    @cached_property
    def full_fingerprint(self) -> str:
        """The hash that users see: 16 hex digits of the recipe and every graph, the tracker's too."""
        digest = hashlib.sha256(json.dumps(self.recipe.to_dict(), sort_keys=True).encode())
        for graph in (*self.graphs, *(self.tracker.graphs if self.tracker else ())):
            digest.update(graph.content)
        return digest.hexdigest()[:16]

    @property
    def runtimes(self) -> set[str]:
        return {graph.runtime for graph in self.graphs}

    def graph(self, runtime: str, precision: str) -> Graph:
        """Return the graph for `runtime` and `precision`. A model that could not be quantized always runs in float."""
        has_int8 = any(graph.precision == "int8" for graph in self.graphs)
        return _select_graph(self.graphs, runtime, precision if has_int8 else "float")


def _select_graph(graphs: tuple[Graph, ...], runtime: str, precision: str) -> Graph:
    for graph in graphs:
        if (graph.runtime, graph.precision) == (runtime, precision):
            return graph
    available = ", ".join(f"{graph.precision} {graph.runtime}" for graph in graphs)
    raise InputError(
        f"the bundle has no {precision} {runtime} graph, only {available}: check --runtime and --precision"
    )


def write_bundle(bundle: Bundle, path: Path) -> None:
    manifest = {
        "model": bundle.model,
        "recipe": bundle.recipe.to_dict(),
        "feature_names": bundle.recipe.names,
        "montages": bundle.montages,
        "graphs": _graph_entries(bundle.graphs),
        "training": bundle.training,
        "scores": bundle.scores,
    }
    files = _archive_files(bundle, "")
    if tracker := bundle.tracker:
        manifest["tracker"] = {"inputs": INPUTS, "graphs": _graph_entries(tracker.graphs), "training": tracker.training}
        files |= _archive_files(tracker, "tracker.")
    write_archive(path, "bundle", FORMAT_VERSION, manifest, files)


def _graph_entries(graphs: tuple[Graph, ...]) -> list[dict[str, Any]]:
    return [
        {"runtime": g.runtime, "precision": g.precision, "file": g.file, "float_layers": g.float_layers} for g in graphs
    ]


def _archive_files(part: Bundle | Tracker, prefix: str) -> dict[str, bytes]:
    return {graph.file: graph.content for graph in part.graphs} | {
        f"{prefix}reference_inputs.npy": array_bytes(part.reference_inputs),
        f"{prefix}reference_outputs.npy": array_bytes(part.reference_outputs),
    }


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
            graphs=_read_graphs(manifest["graphs"], files, "model"),
            reference_inputs=array_from(files["reference_inputs.npy"]),
            reference_outputs=array_from(files["reference_outputs.npy"]),
            training=dict(manifest["training"]),
            scores=dict(manifest["scores"]),
            tracker=_read_tracker(path, manifest, files),
        )
        if not bundle.graphs or len(bundle.reference_inputs) < 2:
            raise ValueError("it has no graph or no reference inputs")
        if bundle.reference_outputs.shape != bundle.reference_inputs.shape[:1]:
            raise ValueError("its reference inputs and outputs differ in number")
        if mismatch := _feature_mismatch(bundle, manifest["feature_names"]):
            raise InputError(f"{path} has mismatched features: {mismatch}; export it again with this Vigil")
    return bundle


def _read_graphs(entries: list[dict[str, Any]], files: dict[str, bytes], part: str) -> tuple[Graph, ...]:
    if unknown := {graph["precision"] for graph in entries} - set(PRECISIONS):
        raise ValueError(f"a graph has the unknown precision {unknown.pop()}")
    return tuple(Graph(g["runtime"], g["precision"], files[g["file"]], tuple(g["float_layers"]), part) for g in entries)


def _read_tracker(path: Path, manifest: dict[str, Any], files: dict[str, bytes]) -> Tracker | None:
    if not (entry := manifest.get("tracker")):
        return None
    if manifest["format_version"] < _TRACKER_SINCE_VERSION:
        log.warning("%s holds an eyelid tracker of an earlier kind, so the shipped tracker runs in its place.", path)
        return read_bundle().tracker
    if tuple(entry["inputs"]) != INPUTS:
        raise InputError(f"{path} has mismatched features: its eyelid tracker takes other inputs than this Vigil gives")
    inputs, outputs = (array_from(files[f"tracker.reference_{side}.npy"]) for side in ("inputs", "outputs"))
    if not len(inputs) or (inputs.shape, outputs.shape) != ((len(inputs), WIDTH), (len(inputs), BLOCK)):
        raise ValueError("its tracker's reference inputs or outputs have the wrong shape")
    return Tracker(_read_graphs(entry["graphs"], files, "tracker"), inputs, outputs, dict(entry["training"]))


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
