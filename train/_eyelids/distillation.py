"""Knowledge distillation: one network that learns the mean logit of several.

Networks that differ only in their seed disagree widely on real dozes. Their mean is steadier.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from train._eyelids.examples import Examples
from train._eyelids.network import CELLS, TrackerNetwork
from train._eyelids.training import half_precision, train_network

_DRIVES_AT_ONCE = 32
_LEAST_WEIGHT = 0.3
"""The teachers also have an answer for the frames that have no label."""
_LOGIT_SCALE, _LOGIT_SHIFT = 1.4, 0.55
"""A distilled network is seldom sure. These put it on the scale of edge/thresholds.py, which older bundles share:
0.2 stays, 0.5 becomes 0.63, and 0.97 becomes 0.995."""


def distil(examples: Examples, teachers: Sequence[TrackerNetwork], steps: int, seed: int = 0) -> TrackerNetwork:
    """A new network, trained for so many steps on the teachers' probabilities in place of the labels."""
    soft = np.empty_like(examples.labels)
    starts, is_last = np.flatnonzero(examples.is_start), np.roll(examples.is_start, -1)
    for rows in np.array_split(starts, len(starts) // _DRIVES_AT_ONCE + 1):
        states = [torch.zeros(2, 1, len(rows), CELLS)] * len(teachers)
        while len(rows):
            inputs = torch.from_numpy(examples.inputs[rows]).float().permute(2, 0, 1).contiguous()
            with torch.no_grad(), half_precision():
                outputs = [teacher.run(inputs, state) for teacher, state in zip(teachers, states, strict=True)]
            mean = torch.stack([logits[..., :2].float() for logits, _ in outputs]).mean(dim=0)
            soft[rows] = mean.sigmoid().permute(1, 2, 0).numpy()
            goes_on = ~is_last[rows]
            rows, states = rows[goes_on] + 1, [state[:, :, goes_on] for _, state in outputs]
    taught = replace(examples, labels=soft, weights=examples.weights.clip(_LEAST_WEIGHT))
    return sharpen(train_network(taught, steps, seed, event_weight=0.0))


def sharpen(network: TrackerNetwork) -> TrackerNetwork:
    """The same network, with its logit of closed eyes scaled and shifted in place."""
    with torch.no_grad():
        network.readout.weight[0] *= _LOGIT_SCALE
        network.readout.bias[0] = network.readout.bias[0] * _LOGIT_SCALE + _LOGIT_SHIFT
    return network
