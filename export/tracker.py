"""A trained eyelid tracker as a bundle's graphs, by the same road and through the same gate as any model."""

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
from export.to_onnx import serialised
from quantize.gate import Reference
from train._eyelids.checkpoint import TrackerCheckpoint
from train._eyelids.dataset import tracker_inputs
from train._eyelids.network import TrackerNetwork
from train.graph import INPUT, GraphBuilder

_REFERENCE_SECONDS, _REFERENCE_RATE = 145, 250.0
_CONVOLUTIONS = ("first", "second", "mixing", "readout")
_ONNX_GATES = [0, 3, 1, 2]
"""PyTorch's order is input, forget, new, output."""


def export_tracker(checkpoint: TrackerCheckpoint) -> Tracker:
    """Raises CheckError unless every graph follows the network, on training drives and on the reference inputs.

    Those are simulated, so that a bundle passes on nobody's recording. The training drives are played as one.
    """
    network, simulated = checkpoint.network, simulated_drive(_REFERENCE_SECONDS, _REFERENCE_RATE)
    references = [
        _reference(network, tracker_inputs(simulated, _REFERENCE_RATE, choose_electrodes([""] * 4))),
        _reference(network, np.hstack(list(checkpoint.examples)).astype(np.float32)),
    ]
    checks = gated_graphs(_in_onnx(network), references[1][0], references)
    gate = [asdict(check) for check in checks.values()]
    return Tracker(tuple(checks), *references[0], checkpoint.training | {"gate": gate})


def float_tracker(network: TrackerNetwork) -> Tracker:
    """Only its float ONNX graph, with no references: enough to score it, and not to ship it."""
    return Tracker((_in_onnx(network),), np.empty((0, WIDTH)), np.empty((0, BLOCK)), {})


def weights_in(tracker: Tracker) -> dict[str, np.ndarray]:
    """The network's weights by name, taken back out of the graph that `_graph` made."""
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
        weights[f"memory.{name}_l0"] = np.concatenate([np.split(table, 4)[gate] for gate in np.argsort(_ONNX_GATES)])
    return weights


def _in_onnx(network: TrackerNetwork) -> Graph:
    content = serialised(_graph(network), "tracker", WIDTH, len(OUTPUTS) * BLOCK * 2)
    return Graph("onnx", "float", content, part="tracker")


def _reference(network: TrackerNetwork, inputs: np.ndarray) -> Reference:
    """One drive's inputs (INPUTS, n) as whole blocks (blocks, WIDTH), and the network's (blocks, BLOCK) for them."""
    frames = both_polarities(inputs[:, : inputs.shape[1] // BLOCK * BLOCK])
    with torch.no_grad():
        logits = network(torch.from_numpy(frames).permute(1, 2, 0)).permute(2, 0, 1).numpy()
    padded = np.pad(frames, ((0, 0), (CONTEXT, 0), (0, 0)))
    blocks = [padded[:, start : start + CONTEXT + BLOCK].ravel() for start in range(0, frames.shape[1], BLOCK)]
    return np.array(blocks), closed_probabilities(logits).reshape(-1, BLOCK)


def _graph(network: TrackerNetwork) -> GraphBuilder:
    """Its maps are (1, channels, frames, 2), with the two ways up side by side."""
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
        np.concatenate([parameter.detach().chunk(4)[gate].numpy() for gate in _ONNX_GATES])
        for parameter in network.memory.parameters()
    )
    steps = builder.apply("Reshape", builder.apply("Transpose", front, perm=[0, 2, 3, 1]), (BLOCK, 2, -1))
    memory = builder.apply("Reshape", builder.lstm(steps, 2, weights, recurrent, np.add(*biases)), (1, BLOCK, 2, -1))
    both = builder.joined(builder.apply("Transpose", memory, perm=[0, 3, 1, 2]), front)

    logits = convolution(builder.apply("Relu", convolution(both, network.mixing)), network.readout)
    builder.apply("Reshape", logits, (1, -1))
    return builder
