"""The tracker's network: two causal convolutions, and an LSTM that remembers the driver's last minutes."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import nn

from edge._eyelids.inputs import INPUTS
from edge._eyelids.network import CONTEXT, OUTPUTS

CHANNELS, CELLS, MIXED = 48, 64, 32
_MAX_LOG_MEMORY = 5.5
"""Natural logarithm of the longest time constant in frames that a cell starts with, which is a minute."""
_INITIAL_LOGITS = (-2.0, -5.0, 0.0)


class TrackerNetwork(nn.Module):
    """Eyelid network, from inputs (frames, drives, INPUTS) to logits (frames, drives, OUTPUTS).

    A drive starts after zeros, as on a device. A convolution is written as one matrix product of shifted copies, which
    trains three times as fast at this size.
    """

    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(2 * len(INPUTS), CHANNELS), nn.Linear(3 * CHANNELS, CHANNELS)
        self.memory = nn.LSTM(CHANNELS, CELLS)
        self.mixing, self.readout = nn.Linear(CELLS + CHANNELS, MIXED), nn.Linear(MIXED, len(OUTPUTS))
        log_memory = torch.empty(CELLS).uniform_(0, _MAX_LOG_MEMORY)
        self.memory.get_parameter("bias_ih_l0").data[: 2 * CELLS] = torch.cat([-log_memory, log_memory])
        self.readout.bias.data = torch.tensor(_INITIAL_LOGITS)

    @classmethod
    def from_weights(cls, weights: Mapping[str, np.ndarray]) -> "TrackerNetwork":
        """Build the network from its weights. Raises RuntimeError if one is missing or has the wrong shape."""
        network = cls()
        network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        return network.eval()

    def weights(self) -> dict[str, np.ndarray]:
        return {name: tensor.numpy() for name, tensor in self.state_dict().items()}

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.run(x, torch.zeros(2, 1, x.shape[1], CELLS))[0]

    def run(self, x: torch.Tensor, state: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Run from the LSTM `state` (2, 1, drives, CELLS), and return the logits and the final state."""
        x = nn.functional.pad(x, (0, 0, 0, 0, CONTEXT, 0))
        x = self.first(torch.cat([x[:-1], x[1:]], dim=2)).relu()
        x = self.second(torch.cat([x[:-2], x[1:-1], x[2:]], dim=2)).relu() + x[2:]
        hidden, last_state = self.memory(x, tuple(state.to(x.dtype)))
        return self.readout(self.mixing(torch.cat([hidden, x], dim=2)).relu()), torch.stack(last_state)
