"""Checkpoint of a trained eyelid tracker, with all that export needs. docs/formats.md describes the file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edge._eyelids.inputs import INPUTS
from edge._eyelids.network import BLOCK
from edge.archive import array_bytes, array_from, damage_named, read_archive, write_archive
from edge.errors import InputError
from train._eyelids.network import TrackerNetwork

KIND, FORMAT_VERSION = "tracker", 1
GATE_DRIVES = 40


@dataclass(frozen=True)
class TrackerCheckpoint:
    """Trained tracker network, with a description of its `training`.

    `examples` (drives, INPUTS, frames) are training inputs, kept to calibrate and test the int8 graphs.
    """

    network: TrackerNetwork
    examples: np.ndarray
    training: dict[str, Any]


def gate_drives(inputs: np.ndarray) -> np.ndarray:
    """Pick up to GATE_DRIVES evenly spaced training drives (drives, INPUTS, frames) for the accuracy gate."""
    return np.asarray(inputs[np.linspace(0, len(inputs) - 1, min(GATE_DRIVES, len(inputs))).astype(int)])


def write_tracker(checkpoint: TrackerCheckpoint, path: Path) -> None:
    weights = checkpoint.network.weights()
    files = {f"weights/{name}.npy": array_bytes(array) for name, array in weights.items()}
    manifest = {"inputs": INPUTS, "weights": list(weights), "training": checkpoint.training}
    write_archive(path, KIND, FORMAT_VERSION, manifest, files | {"examples.npy": array_bytes(checkpoint.examples)})


def read_tracker(path: Path) -> TrackerCheckpoint:
    manifest, files = read_archive(path, KIND, FORMAT_VERSION)
    with damage_named(path, KIND):
        if tuple(manifest["inputs"]) != INPUTS:
            raise InputError(f"{path} has mismatched features: it takes other inputs than this Vigil gives")
        weights = {name: array_from(files[f"weights/{name}.npy"]) for name in manifest["weights"]}
        examples = array_from(files["examples.npy"])
        if examples.ndim != 3 or examples.shape[1] != len(INPUTS) or examples.size < 2 * BLOCK * len(INPUTS):
            raise ValueError("its examples have the wrong shape")
        if not all(np.isfinite(array).all() for array in (examples, *weights.values())):
            raise ValueError("it holds values that are no numbers")
        return TrackerCheckpoint(TrackerNetwork.from_weights(weights), examples, dict(manifest["training"]))
