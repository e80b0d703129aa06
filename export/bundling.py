"""Making a bundle from a checkpoint."""

from dataclasses import asdict, replace

import numpy as np

from edge.bundle import Bundle, Graph
from export.references import MOST_WINDOWS, draws_like, reference_count
from export.to_onnx import to_onnx
from export.to_tflite import to_tflite
from quantize.gate import best_int8, require_accurate
from train.checkpoint import Checkpoint

REFERENCE_WINDOWS = MOST_WINDOWS


def make_bundle(checkpoint: Checkpoint) -> Bundle:
    """Float and int8, in ONNX and TFLite. Raises CheckError unless all pass on training and reference inputs."""
    fitted, recipe, examples = checkpoint.fitted, checkpoint.recipe, checkpoint.examples
    reference_inputs = draws_like(examples, recipe, reference_count(recipe), seed=0)
    references = [(inputs, fitted.predict(inputs.astype(float))) for inputs in (reference_inputs, examples)]

    floats = _in_both_runtimes(Graph("onnx", "float", to_onnx(fitted, recipe.width)))
    checks = {graph: require_accurate(graph, references) for graph in floats}
    # The draws widen the ranges that a few training windows alone would give.
    calibration = np.vstack([examples, draws_like(examples, recipe, 4 * len(reference_inputs), seed=1)])
    for graph in _in_both_runtimes(best_int8(floats[0], calibration, references, _in_both_runtimes)):
        checks[graph] = require_accurate(graph, references)
    graphs = tuple(sorted(checks, key=lambda graph: graph.runtime))
    return Bundle(
        model=fitted.model.name,
        recipe=recipe,
        montages=tuple(recipe.montages()),
        graphs=graphs,
        reference_inputs=reference_inputs,
        reference_outputs=references[0][1],
        training=checkpoint.training | {"settings": fitted.settings},
        scores={"gate": [asdict(checks[graph]) for graph in graphs]},
    )


def _in_both_runtimes(graph: Graph) -> list[Graph]:
    return [graph, replace(graph, runtime="tflite", content=to_tflite(graph.content))]
