"""Changes to a training window that leave its label as it is."""

import torch
from torch import Tensor

GAIN_SPREAD = 0.1
"""Of the logarithm of each channel's gain."""
FLIP_CHANCE = 0.2
"""The front end finds the sign from the blinks, and gets it wrong in some windows."""
MAX_NOISE = 0.2
"""As a share of each trace's usual size."""


def augmented(windows: Tensor, usual: Tensor) -> Tensor:
    """`windows` is (n, components, channels, samples), and `usual` their size as (components, channels, 1)."""
    count, _, channels, _ = windows.shape

    def drawn() -> Tensor:
        return torch.rand(count, 1, 1, 1)

    if channels == 2:  # A left and a right. Other montages have no mirror image that we know of.
        windows = torch.where(drawn() < 0.5, windows, windows.flip(2))
    gain = (GAIN_SPREAD * torch.randn(count, 1, channels, 1)).exp() * torch.where(drawn() < FLIP_CHANCE, -1, 1)
    return gain * windows + MAX_NOISE * drawn() * usual * torch.randn_like(windows)
