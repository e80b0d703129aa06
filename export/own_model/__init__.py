"""Making a bundle from an ONNX model that was trained elsewhere."""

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

_TRIED_WINDOWS = 4
_ROUNDING = 1e-5
_FAILURES = (CheckError, ValueError, LookupError, TypeError)
"""A graph from elsewhere can hold forms that no rule expects."""
_ONLY_MOVE_VALUES = {"Cast", "Clip", "Gather", "Identity", "Reshape", "Transpose"}


class OwnModel:
    """An ONNX file. It is read at once, so that a bad one is refused before any data are."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._model = read_model(path)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def bundle(self, recipe: Recipe, examples: np.ndarray, training: dict[str, Any], clip: bool = False) -> Bundle:
        """With the graphs that can be made, and under `scores["left_out"]` why any of TFLite and int8 cannot.

        `examples` (n, width) are real inputs. With `clip`, an output beyond 0 to 1 is cut off there, and not refused.
        """
        reference_inputs, calibration = reference_and_calibration_inputs(examples, recipe)
        try:
            model = adapt_signature(self._model, recipe, examples[:_TRIED_WINDOWS])
            references = [(inputs, _own_outputs(model, inputs, clip)) for inputs in (reference_inputs, examples)]
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from error
        checks, left_out = _gated_graphs(clip_output(model), calibration, references)
        return Bundle(
            model=self._path.stem,
            recipe=recipe,
            montages=tuple(recipe.montages()),
            graphs=tuple(checks),
            reference_inputs=reference_inputs,
            reference_outputs=references[0][1],
            training=training | {"imported_from": self._model.producer_name or "ONNX"},
            scores={"gate": [asdict(check) for check in checks.values()], "left_out": left_out},
        )


def _own_outputs(model: onnx.ModelProto, inputs: np.ndarray, clip: bool) -> np.ndarray:
    """PERCLOS (n,) from the model as it came."""
    outputs = np.ravel(run(model, np.vstack([inputs, inputs[:_TRIED_WINDOWS]]))).astype(float)
    outputs, again = outputs[: len(inputs)], outputs[len(inputs) :]
    if not np.isfinite(outputs).all():
        raise InputError("it gives NaN or infinity for some windows: look for a logarithm or a division at 0")
    if (again != outputs[: len(again)]).any():
        raise InputError(
            "it gives another number each time for one window: export it in evaluation mode, with no dropout"
        )
    if not clip and (outputs.min() < -_ROUNDING or outputs.max() > 1 + _ROUNDING):
        raise InputError(
            f"it gives {outputs.min():.3g} to {outputs.max():.3g}, and PERCLOS is from 0 to 1. If those are logits, "
            "end it with a sigmoid. If it is a regression that overshoots, add --clip"
        )
    return outputs.clip(0, 1)


def _gated_graphs(
    model: onnx.ModelProto, calibration: np.ndarray, references: Sequence[Reference]
) -> tuple[dict[Graph, GraphCheck], dict[str, str]]:
    """Each form that passes with its worst result, and the reason for `tflite` or `int8` if that has none."""
    original = model
    try:
        model = rewrite_graph(model, calibration[0], RULES)
        graph = Graph("onnx", "float", model.SerializeToString())
        checks = {graph: require_accurate(graph, references)}
    except _FAILURES as error:
        graph = Graph("onnx", "float", original.SerializeToString())
        reason = f"its operators {_operators(original)} give other numbers once they are rewritten ({_brief(error)})"
        return {graph: require_accurate(graph, references)}, dict.fromkeys(("tflite", "int8"), reason)

    left_out = {}
    try:
        lowered = in_both_runtimes(graph)[1]
        checks[lowered] = require_accurate(lowered, references)
    except _FAILURES as error:
        left_out["tflite"] = _brief(error)
    if layers(graph.content):
        forms = (lambda form: [form]) if left_out else in_both_runtimes
        checks |= {
            form: require_accurate(form, references) for form in forms(best_int8(graph, calibration, references, forms))
        }
    else:
        left_out["int8"] = f"it has no matrix product or convolution to quantize, only {_operators(model)}"
    return {form: checks[form] for form in sorted(checks, key=lambda form: form.runtime)}, left_out


def _operators(model: onnx.ModelProto) -> str:
    return ", ".join(sorted({node.op_type for node in model.graph.node} - _ONLY_MOVE_VALUES)) or "none"


def _brief(error: Exception) -> str:
    return str(error).replace(", so nothing was written.", ":")
