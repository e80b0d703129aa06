"""The tracker's network: causal dilated convolutions with residual connections, and its training."""

import logging

import numpy as np
import torch
from torch import nn

from edge._eyelids.inputs import INPUTS
from train._eyelids.examples import Examples

WIDTH = 24
KERNEL = 3
DILATIONS = (1, 2, 4, 8, 16)
REACH = (KERNEL - 1) * sum(DILATIONS)
"""Frames before the present one that an output rests on: 8 s."""
BATCH = 4
LEARNING_RATE = 5e-3
WEIGHT_DECAY = 0.1
_FIRST_LOGITS = (-7.0, -4.0)
"""Training starts from eyes that seldom close, and stay shut for some seconds."""

log = logging.getLogger(__name__)


class TrackerNetwork(nn.Module):
    """Inputs (drives, REACH + n, INPUTS) to logits (drives, n, 2): that the eyes close, and that they open.

    A convolution is written as one matrix product of shifted copies, which trains three times as fast at this size.
    """

    def __init__(self) -> None:
        super().__init__()
        widths = [len(INPUTS), *[WIDTH] * (len(DILATIONS) - 1)]
        self.layers = nn.ModuleList(nn.Linear(KERNEL * width, WIDTH) for width in widths)
        self.readout = nn.Linear(WIDTH, 2)
        self.readout.bias.data = torch.tensor(_FIRST_LOGITS)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        for number, (layer, dilation) in enumerate(zip(self.layers, DILATIONS, strict=True)):
            count = x.shape[1] - (KERNEL - 1) * dilation
            taps = [x[:, tap * dilation : tap * dilation + count] for tap in range(KERNEL)]
            x = layer(torch.cat(taps, dim=2)).relu() + (taps[-1] if number else 0)
        logits: torch.Tensor = self.readout(x)
        return logits


def shut_probability(logits: torch.Tensor) -> torch.Tensor:
    """The device's p = (p + (1 - p) closing) (1 - opening), from p = 0, for all frames at once: (drives, n)."""
    closing, opening = logits.double().unbind(dim=2)
    log_stays = nn.functional.logsigmoid(-opening)
    log_kept = (nn.functional.logsigmoid(-closing) + log_stays).cumsum(dim=1)
    return (log_kept + (nn.functional.logsigmoid(closing) + log_stays - log_kept).logcumsumexp(dim=1)).exp()


def train_network(examples: Examples, steps: int, seed: int = 0) -> TrackerNetwork:
    """A drive starts after zeros, as it does on a device."""
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)  # They would halve the speed.
    rng, network = np.random.default_rng(seed), TrackerNetwork()
    optimiser = torch.optim.AdamW(network.parameters(), LEARNING_RATE, weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=steps, pct_start=0.1)
    losses = []
    for step in range(1, steps + 1):
        drives = rng.integers(len(examples.inputs), size=BATCH)
        inputs, shut, weights = (
            torch.from_numpy(table[drives]).float() for table in (examples.inputs, examples.shut, examples.weights)
        )
        logits = network(nn.functional.pad(inputs.transpose(1, 2), (0, 0, REACH, 0)))
        probability = shut_probability(logits).clamp(max=1 - 1e-9)
        loss = nn.functional.binary_cross_entropy(probability, shut.double(), weights.double())
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 5000 == 0:
            log.info("eyelid tracker: step %d of %d, loss %.4f", step, steps, np.mean(losses[-5000:]))
    torch.set_flush_denormal(False)
    return network.eval()
