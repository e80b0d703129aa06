"""Conversion of a checkpoint to a bundle."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from edge.bundle import Bundle, Graph, read_bundle
from edge.features.recipe import Recipe
from edge.validation import GraphCheck
from export.references import MOST_WINDOWS, draws_like, reference_count
from export.to_onnx import to_onnx
from export.to_tflite import to_tflite
from quantize.gate import Reference, best_int8, require_accurate
from train.checkpoint import Checkpoint

__all__ = ["make_bundle"]

REFERENCE_WINDOWS = MOST_WINDOWS


def make_bundle(checkpoint: Checkpoint) -> Bundle:
    """Build a bundle with float and int8 graphs, in ONNX and TFLite.

    Raises CheckError unless all pass the gate on training and reference inputs. The bundle has no eyelid tracker:
    `with_shipped_tracker` adds one.
    """
    fitted, recipe, examples = checkpoint.fitted, checkpoint.recipe, checkpoint.examples
    reference_inputs, calibration = reference_and_calibration_inputs(examples, recipe)
    references = [(inputs, fitted.predict(inputs.astype(float))) for inputs in (reference_inputs, examples)]
    results = gated_graphs(Graph("onnx", "float", to_onnx(fitted, recipe.width)), calibration, references)
    return Bundle(
        model=fitted.model.name,
        recipe=recipe,
        montages=tuple(recipe.montages()),
        graphs=tuple(results),
        reference_inputs=reference_inputs,
        reference_outputs=references[0][1],
        training=checkpoint.training | {"settings": fitted.settings},
        scores={"gate": [asdict(result) for result in results.values()]},
    )


def reference_and_calibration_inputs(examples: np.ndarray, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """Return reference inputs and int8 calibration inputs, each (n, width), from real `examples`.

    The reference inputs go into the bundle, so they are synthetic and hold nobody's recording.
    """
    reference_inputs = draws_like(examples, recipe, reference_count(recipe), seed=0)
    # The draws widen the ranges that a few training windows alone would give.
    return reference_inputs, np.vstack([examples, draws_like(examples, recipe, 4 * len(reference_inputs), seed=1)])


def with_shipped_tracker(bundle: Bundle) -> Bundle:
    """Add the shipped eyelid tracker to a bundle that runs on a headset. It needs nothing of the bundle's model."""
    return replace(bundle, tracker=read_bundle().tracker) if bundle.montages else bundle


def gated_graphs(graph: Graph, calibration: np.ndarray, references: Sequence[Reference]) -> dict[Graph, GraphCheck]:
    """Return a float ONNX graph's four forms, each with its worst gate result. Raises CheckError unless all pass."""
    results = {form: require_accurate(form, references) for form in in_both_runtimes(graph)}
    for form in in_both_runtimes(best_int8(graph, calibration, references, in_both_runtimes)):
        results[form] = require_accurate(form, references)
    return {form: results[form] for form in sorted(results, key=lambda form: form.runtime)}


def in_both_runtimes(graph: Graph) -> list[Graph]:
    """Return an ONNX graph and its TFLite form."""
    return [graph, replace(graph, runtime="tflite", content=to_tflite(graph.content))]
