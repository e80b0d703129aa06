"""Training a network by back-propagation, for as long as it gains on people who are held out."""

import copy
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from edge.forwarding import to_older
from train.models.maths import subsample
from train.networks._descent.steps import ADAM_BETAS, REPORT_EVERY_SECONDS, Descent, Progress, batches
from train.networks.network import CHUNK_WINDOWS, Design, Network

__all__ = ["ADAM_BETAS", "EPOCH_SAMPLES", "REPORT_EVERY_SECONDS", "train_network"]

EPOCH_SAMPLES = 384
"""The papers' 3 s. Each pass takes them from another place in each window."""
_CHECKS, _PATIENCE = 8, 3
"""The held-out loss is measured this often in the budget, and may fail to fall this often in a row."""
_CHECKED_WINDOWS = 256
_LAST_SHARE = 0.25
"""After the best step, training goes on for this share as many, with the held-out windows too."""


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
    steps: int = 0,
    augment: bool = False,
    held_out: np.ndarray | None = None,
) -> Network:
    """`x` is (n, components, channels, samples). Cross-entropy takes a PERCLOS `y` (n,) as it takes 0 and 1.

    The budget is `epochs` passes over the windows, or `steps` updates if that is 0. The windows that `held_out` (n,)
    marks decide how much of it is used. Without them, all of it is.
    """
    with torch.random.fork_rng():
        torch.manual_seed(seed % 2**63)
        _, components, channels, samples = x.shape
        design = Design(backbone, mode, statistics, components, channels, samples, min(samples, EPOCH_SAMPLES))
        network = Network(design)
        windows, labels = _tensors(x, y)
        usual = windows.std(dim=3, keepdim=True).median(dim=0).values
        # The floor keeps a component that is nearly always empty from being blown up.
        network.gain = 1 / usual.clamp(min=max(1e-3 * float(usual.max()), 1e-12))

        budget = epochs * math.ceil(len(x) / batch) or steps
        progress = Progress(backbone, budget)
        descent = partial(Descent, learning_rate=learning_rate, batch=batch, augment=augment, progress=progress)
        if held_out is None or not 0 < held_out.sum() < len(x) - 1:
            descent(network).run(windows, labels, budget)
        else:
            progress.expect(budget + math.ceil(_LAST_SHARE * budget))
            network, taken = _best(descent(network), x, y, held_out, budget)
            progress.expect(more := math.ceil(_LAST_SHARE * taken))
            (last := descent(network)).run(windows, labels, more)
            network = last.average
        _settle_statistics(network, windows)
    return network


def _tensors(*arrays: np.ndarray) -> list[Tensor]:
    return [torch.as_tensor(array, dtype=torch.float32) for array in arrays]


def _best(descent: Descent, x: np.ndarray, y: np.ndarray, held_out: np.ndarray, budget: int) -> tuple[Network, int]:
    """The network with the least loss on the held-out windows, and after how many steps on the others it came."""
    windows, labels = _tensors(x[~held_out], y[~held_out])
    loss_of = _held_out_loss(x, y, held_out)
    stretch = math.ceil(budget / _CHECKS)
    best, least, taken = descent.network, math.inf, 0
    for done in range(0, budget, stretch):
        descent.run(windows, labels, steps := min(stretch, budget - done))
        if (loss := loss_of(descent.average)) < least:
            best, least, taken = copy.deepcopy(descent.average), loss, done + steps
        elif done + steps - taken >= _PATIENCE * stretch:
            break
    return best, taken or budget


def _held_out_loss(x: np.ndarray, y: np.ndarray, held_out: np.ndarray) -> Callable[[Network], float]:
    (usual,) = _tensors(*subsample(x[~held_out], most=CHUNK_WINDOWS))
    windows, labels = _tensors(*subsample(x[held_out], y[held_out], most=_CHECKED_WINDOWS))

    @torch.no_grad()
    def loss_of(network: Network) -> float:
        _settle_statistics(network, usual)
        logits = torch.cat([network.eval()(chunk) for chunk in windows.split(CHUNK_WINDOWS)])
        estimates = network.member_logits(logits).sigmoid().mean(dim=1).nan_to_num(0.5)
        return float(torch.nn.functional.binary_cross_entropy(estimates, labels))

    return loss_of


@torch.no_grad()
def _settle_statistics(network: Network, windows: Tensor) -> None:
    """Measure them afresh as they are at inference: with the final weights, on whole windows, without dropout."""
    network.eval()
    for norm in network.norms():
        norm.reset_running_stats()
        norm.train()
    for chosen in batches(len(windows), CHUNK_WINDOWS):
        network(windows[chosen])


__getattr__ = to_older(__name__, "REPORT_EVERY_PASSES")
