"""A trained eyelid tracker as a bundle's graphs, by the same road and through the same gate as any model."""

from dataclasses import asdict
from typing import Any

import numpy as np
import torch

from edge._eyelids.inputs import INPUTS
from edge._eyelids.network import BLOCK, CONTEXT, WIDTH
from edge.bundle import Graph, Tracker
from edge.signal.montage import choose_electrodes
from edge.simulation import simulated_drive
from export.bundling import gated_graphs
from export.to_onnx import serialised
from train._eyelids.examples import Examples, inputs_of
from train._eyelids.network import DILATIONS, KERNEL, REACH, TrackerNetwork, shut_probability
from train.graph import INPUT, GraphBuilder

_CALIBRATION_BLOCKS = 200
_REFERENCE_SECONDS, _REFERENCE_RATE = 145, 250.0
_FRAMES = CONTEXT + BLOCK


def export_tracker(network: TrackerNetwork, examples: Examples, training: dict[str, Any]) -> Tracker:
    """Raises CheckError unless every graph follows the network, on training drives and on the reference inputs.

    Those are simulated, so that a bundle passes on nobody's recording.
    """
    drives = np.linspace(0, len(examples.inputs) - 1, _CALIBRATION_BLOCKS).astype(int)
    real = examples.inputs[drives, :, _FRAMES : 2 * _FRAMES].astype(np.float32)
    electrodes = choose_electrodes([""] * 4)
    simulated = inputs_of(simulated_drive(_REFERENCE_SECONDS, _REFERENCE_RATE), _REFERENCE_RATE, electrodes)
    blocks = [simulated[:, start : start + _FRAMES] for start in range(0, simulated.shape[1] - _FRAMES, BLOCK)]
    references = [(x.reshape(len(x), WIDTH), _probabilities(network, x)) for x in (np.array(blocks), real)]
    graph = Graph("onnx", "float", serialised(_graph(network), "tracker", WIDTH, 2 * _FRAMES), part="tracker")
    checks = gated_graphs(graph, references[1][0], references)
    return Tracker(tuple(checks), *references[0], training | {"gate": [asdict(check) for check in checks.values()]})


def _probabilities(network: TrackerNetwork, blocks: np.ndarray) -> np.ndarray:
    """(n, INPUTS, CONTEXT + BLOCK) to (n, BLOCK)."""
    with torch.no_grad():
        inputs = torch.from_numpy(blocks[..., CONTEXT - REACH :]).transpose(1, 2)
        return np.asarray(shut_probability(network(inputs)).numpy())


def _graph(network: TrackerNetwork) -> GraphBuilder:
    """Each layer is padded to keep its length. The frames that rest on padding are the context, and are not used."""
    builder = GraphBuilder()

    def convolution(x: str, layer: torch.nn.Module, kernel: int, dilation: int) -> str:
        weights, bias = (parameter.detach().numpy() for parameter in layer.parameters())
        weights = weights.reshape(len(weights), kernel, 1, -1).transpose(0, 3, 2, 1)
        if kernel > 1:
            x = builder.apply("Pad", x, (0, 0, 0, (kernel - 1) * dilation, 0, 0, 0, 0))
        return builder.apply("Add", builder.apply("Conv", x, weights, dilations=[1, dilation]), bias[:, None, None])

    x = builder.apply("Reshape", INPUT, (-1, len(INPUTS), 1, _FRAMES))
    for number, (layer, dilation) in enumerate(zip(network.layers, DILATIONS, strict=True)):
        more = builder.apply("Relu", convolution(x, layer, KERNEL, dilation))
        x = builder.apply("Add", x, more) if number else more
    builder.apply("Reshape", builder.apply("Sigmoid", convolution(x, network.readout, 1, 1)), (-1, 2 * _FRAMES))
    return builder
