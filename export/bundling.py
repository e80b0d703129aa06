"""Making a bundle from a checkpoint."""

from dataclasses import asdict

import numpy as np

from edge.bundle import Bundle, Graph
from export.to_onnx import to_onnx
from quantize.gate import best_int8, require_accurate
from train.checkpoint import Checkpoint

REFERENCE_WINDOWS = 256


def make_bundle(checkpoint: Checkpoint) -> Bundle:
    """Float and int8 ONNX. Raises CheckError unless both pass on training windows and on the reference inputs."""
    fitted, examples = checkpoint.fitted, checkpoint.examples
    reference_inputs = _draws_like(examples, REFERENCE_WINDOWS, seed=0)
    references = [(inputs, fitted.predict(inputs.astype(float))) for inputs in (reference_inputs, examples)]

    float_graph = Graph("onnx", "float", to_onnx(fitted, examples.shape[1]))
    # The draws widen the ranges that a few training windows alone would give.
    calibration = np.vstack([examples, _draws_like(examples, 4 * REFERENCE_WINDOWS, seed=1)])
    graphs = (float_graph, best_int8(float_graph, calibration, references))
    return Bundle(
        model=fitted.model.name,
        recipe=checkpoint.recipe,
        montages=tuple(checkpoint.recipe.montages()),
        graphs=graphs,
        reference_inputs=reference_inputs,
        reference_outputs=references[0][1],
        training=checkpoint.training | {"settings": fitted.settings},
        scores={"gate": [asdict(require_accurate(graph, references)) for graph in graphs]},
    )


def _draws_like(examples: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Gaussian draws with the examples' mean and covariance, so that a bundle passes on nobody's recording."""
    mean = examples.mean(axis=0, dtype=float)
    mixing = np.random.default_rng(seed).standard_normal((count, len(examples))) / np.sqrt(len(examples))
    return (mean + mixing @ (examples - mean)).astype(np.float32)
