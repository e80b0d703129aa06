"""Static int8 quantisation of an ONNX graph's matrix products, by onnxruntime's quantizer."""

import logging
import tempfile
from collections.abc import Collection
from pathlib import Path

import numpy as np
import onnx

import edge  # noqa: F401  It turns off onnxruntime's telemetry, so it comes first.

# isort: split
from onnxruntime import quantization

OPERATORS = ["MatMul"]


class _Calibration(quantization.CalibrationDataReader):
    def __init__(self, name: str, inputs: np.ndarray) -> None:
        self._batches = iter([{name: inputs.astype(np.float32)}])

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self._batches, None)


def layers(graph: bytes) -> list[str]:
    """Names of the layers that can be int8."""
    return [node.name for node in onnx.load_from_string(graph).graph.node if node.op_type in OPERATORS]


def quantize(graph: bytes, calibration: np.ndarray, float_layers: Collection[str] = ()) -> bytes:
    """Int8 weights, per channel, and int8 layer inputs, whose ranges come from `calibration` (n, features).

    What lies between layers stays float: it is little work, and rounding it again would only add error.
    """
    model = onnx.load_from_string(graph)
    disabled = logging.root.manager.disable
    logging.disable(logging.WARNING)  # The quantizer gives advice through the root logger.
    try:
        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder) / "float.onnx", Path(folder) / "int8.onnx"
            source.write_bytes(graph)
            quantization.quantize_static(
                source,
                target,
                _Calibration(model.graph.input[0].name, calibration),
                op_types_to_quantize=OPERATORS,
                per_channel=True,
                nodes_to_exclude=list(float_layers),
                extra_options={"OpTypesToExcludeOutputQuantization": OPERATORS},
            )
            return target.read_bytes()
    finally:
        logging.disable(disabled)
