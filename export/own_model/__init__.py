"""Import of an ONNX model that was trained elsewhere, as a bundle."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from edge.bundle import Bundle, Graph
from edge.errors import CheckError, InputError
from edge.features.recipe import Recipe
from edge.validation import GraphCheck
from export.bundling import in_both_runtimes, reference_and_calibration_inputs
from export.own_model._load import read_model, run
from export.own_model._rewriter import rewrite_graph
from export.own_model._rules import RULES
from export.own_model._signature import adapt_signature, clip_output
from quantize.gate import Reference, best_int8, require_accurate
from quantize.int8 import layers

__all__ = ["OwnModel"]

_PROBE_WINDOWS = 4
_TOLERANCE = 1e-5
_FAILURES = (CheckError, ValueError, LookupError, TypeError)
"""Errors that only leave a form out of the bundle, since a graph from elsewhere can hold what no rule expects."""
_PLUMBING_OPERATORS = {"Cast", "Clip", "Gather", "Identity", "Reshape", "Transpose"}


class OwnModel:
    """A user's ONNX file. It is read at once, so that a bad one is refused before any data are loaded."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._model = read_model(path)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def bundle(self, recipe: Recipe, examples: np.ndarray, training: dict[str, Any], clip: bool = False) -> Bundle:
        """Build a bundle of the graphs that can be made. `scores["left_out"]` says why TFLite or int8 is missing.

        `examples` (n, width) are real inputs. With `clip`, an output beyond 0 to 1 is cut off there, and not refused.
        """
        reference_inputs, calibration = reference_and_calibration_inputs(examples, recipe)
        try:
            model = adapt_signature(self._model, recipe, examples[:_PROBE_WINDOWS])
            references = [(inputs, _original_outputs(model, inputs, clip)) for inputs in (reference_inputs, examples)]
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from error
        results, left_out = _gated_graphs(clip_output(model), calibration, references)
        return Bundle(
            model=self._path.stem,
            recipe=recipe,
            montages=tuple(recipe.montages()),
            graphs=tuple(results),
            reference_inputs=reference_inputs,
            reference_outputs=references[0][1],
            training=training | {"imported_from": self._model.producer_name or "ONNX"},
            scores={"gate": [asdict(result) for result in results.values()], "left_out": left_out},
        )


def _original_outputs(model: onnx.ModelProto, inputs: np.ndarray, clip: bool) -> np.ndarray:
    """Return the model's PERCLOS (n,) before any rewriting. Raises InputError unless it is repeatable and in range."""
    outputs = np.ravel(run(model, np.vstack([inputs, inputs[:_PROBE_WINDOWS]]))).astype(float)
    outputs, repeated = outputs[: len(inputs)], outputs[len(inputs) :]
    if not np.isfinite(outputs).all():
        raise InputError("it gives NaN or infinity for some windows: look for a logarithm or a division at 0")
    if (repeated != outputs[: len(repeated)]).any():
        raise InputError(
            "it gives another number each time for one window: export it in evaluation mode, with no dropout"
        )
    if not clip and (outputs.min() < -_TOLERANCE or outputs.max() > 1 + _TOLERANCE):
        raise InputError(
            f"it gives {outputs.min():.3g} to {outputs.max():.3g}, and PERCLOS is from 0 to 1. If those are logits, "
            "end it with a sigmoid. If it is a regression that overshoots, add --clip"
        )
    return outputs.clip(0, 1)


def _gated_graphs(
    model: onnx.ModelProto, calibration: np.ndarray, references: Sequence[Reference]
) -> tuple[dict[Graph, GraphCheck], dict[str, str]]:
    """Return each form that passes the gate with its worst result, and the reason if `tflite` or `int8` is left out."""
    original = model
    try:
        model = rewrite_graph(model, calibration[0], RULES)
        graph = Graph("onnx", "float", model.SerializeToString())
        results = {graph: require_accurate(graph, references)}
    except _FAILURES as error:
        graph = Graph("onnx", "float", original.SerializeToString())
        reason = (
            f"its operators {_operator_names(original)} give other numbers once they are rewritten ({_reason(error)})"
        )
        return {graph: require_accurate(graph, references)}, dict.fromkeys(("tflite", "int8"), reason)

    left_out = {}
    try:
        lowered = in_both_runtimes(graph)[1]
        results[lowered] = require_accurate(lowered, references)
    except _FAILURES as error:
        left_out["tflite"] = _reason(error)
    if layers(graph.content):
        forms = (lambda form: [form]) if left_out else in_both_runtimes
        results |= {
            form: require_accurate(form, references) for form in forms(best_int8(graph, calibration, references, forms))
        }
    else:
        left_out["int8"] = f"it has no matrix product or convolution to quantize, only {_operator_names(model)}"
    return {form: results[form] for form in sorted(results, key=lambda form: form.runtime)}, left_out


def _operator_names(model: onnx.ModelProto) -> str:
    return ", ".join(sorted({node.op_type for node in model.graph.node} - _PLUMBING_OPERATORS)) or "none"


def _reason(error: Exception) -> str:
    return str(error).replace(", so nothing was written.", ":")
