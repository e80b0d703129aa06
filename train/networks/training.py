"""Training a network by back-propagation."""

import logging
import math
import time

import numpy as np
import torch
from torch import Tensor

from edge.errors import InputError
from train.networks.network import CHUNK_WINDOWS, Design, Network

EPOCH_SAMPLES = 384
"""The papers' 3 s. Each pass takes them from another place in each window."""
ADAM_BETAS = (0.9, 0.99)
REPORT_EVERY_PASSES, REPORT_EVERY_SECONDS = 10, 5.0

log = logging.getLogger(__name__)


def train_network(
    x: np.ndarray,
    y: np.ndarray,
    *,
    backbone: str,
    mode: str,
    statistics: str,
    epochs: int,
    batch: int,
    learning_rate: float,
    seed: int,
) -> Network:
    """`x` is (n, components, channels, samples) in uV. Cross-entropy takes a PERCLOS `y` (n,) as it takes 0 and 1."""
    with torch.random.fork_rng():
        torch.manual_seed(seed % 2**63)
        _, components, channels, samples = x.shape
        design = Design(backbone, mode, statistics, components, channels, samples, min(samples, EPOCH_SAMPLES))
        network = Network(design)
        windows, labels = torch.as_tensor(x, dtype=torch.float32), torch.as_tensor(y, dtype=torch.float32)
        usual = windows.std(dim=3, keepdim=True).median(dim=0).values
        # The floor keeps a component that is nearly always empty from being blown up.
        network.gain = 1 / usual.clamp(min=max(1e-3 * float(usual.max()), 1e-12))

        optimiser = torch.optim.Adam(network.parameters(), learning_rate, ADAM_BETAS)
        reported = -math.inf
        for epoch in range(1, epochs + 1):
            loss = _one_pass(network, optimiser, windows, labels, batch)
            if not math.isfinite(loss):
                raise InputError(f"training diverged in epoch {epoch}: lower the setting learning_rate")
            if (
                epoch % REPORT_EVERY_PASSES == 0
                or epoch == epochs
                or time.monotonic() > reported + REPORT_EVERY_SECONDS
            ):
                log.info("%s, epoch %d of %d: loss %.3f", backbone, epoch, epochs, loss)
                reported = time.monotonic()
        _settle_statistics(network, windows)
    return network


def _one_pass(network: Network, optimiser: torch.optim.Optimizer, windows: Tensor, labels: Tensor, batch: int) -> float:
    """The mean loss. The trunks share no weight, so under e2 this trains each as if it were alone."""
    network.train()
    crops = windows.unfold(3, network.design.epoch_samples, 1)
    total = 0.0
    for chosen in _batches(len(windows), batch):
        logits = network.member_logits(network(crops[chosen, :, :, torch.randint(crops.shape[3], chosen.shape)]))
        loss = torch.nn.functional.binary_cross_entropy_with_logits(logits, labels[chosen, None].expand_as(logits))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        total += loss.item() * len(chosen)
    return total / len(windows)


def _batches(count: int, most: int) -> tuple[Tensor, ...]:
    """Random batches of nearly equal size, since a small last one would have poor statistics."""
    return torch.randperm(count).tensor_split(math.ceil(count / most))


@torch.no_grad()
def _settle_statistics(network: Network, windows: Tensor) -> None:
    """Measure them afresh as they are at inference: with the final weights, on whole windows, without dropout."""
    network.eval()
    for norm in network.norms():
        norm.reset_running_stats()
        norm.train()
    for chosen in _batches(len(windows), CHUNK_WINDOWS):
        network(windows[chosen])
