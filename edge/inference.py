"""Running a bundle's graph."""

from collections.abc import Callable

import numpy as np

from edge.bundle import Graph
from edge.errors import InputError

Predict = Callable[[np.ndarray], np.ndarray]
"""Inputs (windows, features) to PERCLOS (windows,)."""


def load_graph(graph: Graph, features: int) -> Predict:
    """Load a graph that must take that many features."""
    if graph.runtime != "onnx":
        raise InputError(f"this Vigil cannot run {graph.runtime} graphs: use --runtime onnx")
    import onnxruntime  # Late, so that commands that run no graph start faster.

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    # Without this, int8 products saturate on x86 processors that lack VNNI.
    options.add_session_config_entry("session.x64quantprecision", "1")
    options.log_severity_level = 4
    try:
        session = onnxruntime.InferenceSession(graph.content, options, providers=["CPUExecutionProvider"])
        (source,) = session.get_inputs()
    except Exception as error:  # onnxruntime's errors share no narrower base.
        raise InputError(f"the bundle is damaged: {graph.file} does not load ({error})") from error
    if source.shape[1:] != [features]:
        raise InputError(f"mismatched features: {graph.file} takes {source.shape[1:]}, but the recipe gives {features}")

    def predict(inputs: np.ndarray) -> np.ndarray:
        return session.run(None, {source.name: inputs.astype(np.float32)})[0][:, 0].astype(float)

    return predict
