"""Export of a trained eyelid tracker as a bundle's graphs.

They pass the same gate as a model's, measured on the probability of closed eyes. The LSTM stays in float, as does any
convolution for which int8 loses too much.
"""

from dataclasses import asdict

import numpy as np
import onnx
import torch

from edge._eyelids.inputs import INPUTS
from edge._eyelids.network import BLOCK, CONTEXT, OUTPUTS, WIDTH, both_polarities, closed_probabilities
from edge.bundle import Graph, Tracker
from edge.signal.montage import choose_electrodes
from edge.simulation import simulated_drive
from export.bundling import gated_graphs
from export.to_onnx import serialise_graph
from quantize.gate import Reference
from train._eyelids.checkpoint import TrackerCheckpoint
from train._eyelids.dataset import tracker_inputs
from train._eyelids.network import TrackerNetwork
from train.graph import INPUT, GraphBuilder

_REFERENCE_SECONDS, _REFERENCE_RATE = 145, 250.0
_CONVOLUTIONS = ("first", "second", "mixing", "readout")
_ONNX_GATE_ORDER = [0, 3, 1, 2]
"""PyTorch's index of each LSTM gate, in ONNX's order. PyTorch's own order is input, forget, cell, output."""


def export_tracker(checkpoint: TrackerCheckpoint) -> Tracker:
    """Export a tracker's float and int8 graphs, in ONNX and TFLite.

    Raises CheckError unless every graph follows the network, on the training drives played as one and on the reference
    inputs. Those are simulated, so that a bundle passes on nobody's recording.
    """
    network, simulated = checkpoint.network, simulated_drive(_REFERENCE_SECONDS, _REFERENCE_RATE)
    references = [
        _reference(network, tracker_inputs(simulated, _REFERENCE_RATE, choose_electrodes([""] * 4))),
        _reference(network, np.hstack(list(checkpoint.examples)).astype(np.float32)),
    ]
    results = gated_graphs(_onnx_graph(network), references[1][0], references)
    gate = [asdict(result) for result in results.values()]
    return Tracker(tuple(results), *references[0], checkpoint.training | {"gate": gate})


def float_tracker(network: TrackerNetwork) -> Tracker:
    """Export only a tracker's float ONNX graph, with no references: enough to score it, but not to ship it."""
    return Tracker((_onnx_graph(network),), np.empty((0, WIDTH)), np.empty((0, BLOCK)), {})


def weights_in(tracker: Tracker) -> dict[str, np.ndarray]:
    """Extract the network's weights, by name, from a tracker's float ONNX graph."""
    graph = onnx.load_from_string(tracker.graph("onnx", "float").content).graph
    constants = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
    kernels, biases, (memory,) = (
        [[constants[name] for name in node.input if name in constants] for node in graph.node if node.op_type == kind]
        for kind in ("Conv", "Add", "LSTM")
    )
    weights: dict[str, np.ndarray] = {}
    for layer, (kernel,), (bias,) in zip(_CONVOLUTIONS, kernels, filter(None, biases), strict=True):
        weights |= {
            f"{layer}.weight": kernel.transpose(0, 2, 3, 1).reshape(len(kernel), -1),
            f"{layer}.bias": bias.ravel(),
        }
    tables = (memory[0][0], memory[1][0], *np.split(memory[2][0], 2))
    for name, table in zip(("weight_ih", "weight_hh", "bias_ih", "bias_hh"), tables, strict=True):
        weights[f"memory.{name}_l0"] = np.concatenate(
            [np.split(table, 4)[gate] for gate in np.argsort(_ONNX_GATE_ORDER)]
        )
    return weights


def _onnx_graph(network: TrackerNetwork) -> Graph:
    content = serialise_graph(_graph(network), "tracker", WIDTH, len(OUTPUTS) * BLOCK * 2)
    return Graph("onnx", "float", content, part="tracker")


def _reference(network: TrackerNetwork, inputs: np.ndarray) -> Reference:
    """Return a drive's inputs (INPUTS, n) in blocks (blocks, WIDTH), and its closed probabilities (blocks, BLOCK)."""
    frames = both_polarities(inputs[:, : inputs.shape[1] // BLOCK * BLOCK])
    with torch.no_grad():
        logits = network(torch.from_numpy(frames).permute(1, 2, 0)).permute(2, 0, 1).numpy()
    padded = np.pad(frames, ((0, 0), (CONTEXT, 0), (0, 0)))
    blocks = [padded[:, start : start + CONTEXT + BLOCK].ravel() for start in range(0, frames.shape[1], BLOCK)]
    return np.array(blocks), closed_probabilities(logits).reshape(-1, BLOCK)


def _graph(network: TrackerNetwork) -> GraphBuilder:
    """Build the network's graph for one block. Its maps are (1, channels, frames, 2), with both polarities last."""
    builder = GraphBuilder()

    def convolution(x: str, layer: torch.nn.Linear, kernel: int = 1) -> str:
        weights, bias = (parameter.detach().numpy() for parameter in layer.parameters())
        weights = weights.reshape(len(weights), kernel, 1, -1).transpose(0, 3, 1, 2)
        return builder.apply("Add", builder.apply("Conv", x, weights), bias[:, None, None])

    x = builder.apply("Reshape", INPUT, (1, len(INPUTS), CONTEXT + BLOCK, 2))
    first = builder.apply("Relu", convolution(x, network.first, kernel=2))
    second = builder.apply("Relu", convolution(first, network.second, kernel=3))
    front = builder.apply("Add", second, builder.apply("Gather", first, tuple(range(2, 2 + BLOCK)), axis=2))

    weights, recurrent, *biases = (
        np.concatenate([parameter.detach().chunk(4)[gate].numpy() for gate in _ONNX_GATE_ORDER])
        for parameter in network.memory.parameters()
    )
    steps = builder.apply("Reshape", builder.apply("Transpose", front, perm=[0, 2, 3, 1]), (BLOCK, 2, -1))
    memory = builder.apply("Reshape", builder.lstm(steps, 2, weights, recurrent, np.add(*biases)), (1, BLOCK, 2, -1))
    both = builder.joined(builder.apply("Transpose", memory, perm=[0, 3, 1, 2]), front)

    logits = convolution(builder.apply("Relu", convolution(both, network.mixing)), network.readout)
    builder.apply("Reshape", logits, (1, -1))
    return builder
