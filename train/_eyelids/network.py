"""The tracker's network: two causal convolutions, and an LSTM that remembers the driver's last minutes."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import nn

from edge._eyelids.inputs import INPUTS
from edge._eyelids.network import CONTEXT, OUTPUTS

CHANNELS, CELLS, MIXED = 48, 64, 32
_LONGEST_MEMORY = 5.5
"""The cells start with memories of up to e to this power in frames, which is a minute."""
_FIRST_LOGITS = (-2.0, -5.0, 0.0)


class TrackerNetwork(nn.Module):
    """Inputs (frames, drives, INPUTS) to logits (frames, drives, OUTPUTS). A drive starts after zeros, as on a device.

    A convolution is written as one matrix product of shifted copies, which trains three times as fast at this size.
    """

    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(2 * len(INPUTS), CHANNELS), nn.Linear(3 * CHANNELS, CHANNELS)
        self.memory = nn.LSTM(CHANNELS, CELLS)
        self.mixing, self.readout = nn.Linear(CELLS + CHANNELS, MIXED), nn.Linear(MIXED, len(OUTPUTS))
        lasting = torch.empty(CELLS).uniform_(0, _LONGEST_MEMORY)
        self.memory.get_parameter("bias_ih_l0").data[: 2 * CELLS] = torch.cat([-lasting, lasting])
        self.readout.bias.data = torch.tensor(_FIRST_LOGITS)

    @classmethod
    def of(cls, weights: Mapping[str, np.ndarray]) -> "TrackerNetwork":
        """Raises RuntimeError unless they are all there, in their shapes."""
        network = cls()
        network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        return network.eval()

    def weights(self) -> dict[str, np.ndarray]:
        return {name: tensor.numpy() for name, tensor in self.state_dict().items()}

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.run(x, torch.zeros(2, 1, x.shape[1], CELLS))[0]

    def run(self, x: torch.Tensor, state: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The logits when the LSTM starts from that `state` (2, 1, drives, CELLS), and the state that it ends in."""
        x = nn.functional.pad(x, (0, 0, 0, 0, CONTEXT, 0))
        x = self.first(torch.cat([x[:-1], x[1:]], dim=2)).relu()
        x = self.second(torch.cat([x[:-2], x[1:-1], x[2:]], dim=2)).relu() + x[2:]
        remembered, last = self.memory(x, tuple(state.to(x.dtype)))
        return self.readout(self.mixing(torch.cat([remembered, x], dim=2)).relu()), torch.stack(last)
