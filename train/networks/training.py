"""Training a network by back-propagation, for as long as it gains on people who are held out.

Steps of gradient descent on one network.

Changes to a training window that leave its label as it is.
"""

import copy
import logging
import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor

from edge.errors import InputError
from edge.forwarding import to_older
from train.models.maths import subsample
from train.networks.layers import SpatialThenTemporal
from train.networks.network import CHUNK_WINDOWS, Design, Network

__all__ = ["ADAM_BETAS", "EPOCH_SAMPLES", "REPORT_EVERY_SECONDS", "train_network"]

GAIN_SPREAD = 0.1
"""Of the logarithm of each channel's gain."""
FLIP_CHANCE = 0.2
"""The front end finds the sign from the blinks, and gets it wrong in some windows."""
MAX_NOISE = 0.2
"""As a share of each trace's usual size."""

ADAM_BETAS = (0.9, 0.99)
AVERAGED_STEPS = 100
SPARSE_STRIDE = 8
"""An ICNN takes a mean over time, so every eighth position trains it about as well, in a fraction of the time."""
REPORT_EVERY_SECONDS = 5.0

EPOCH_SAMPLES = 384
"""The papers' 3 s. Each pass takes them from another place in each window."""
_CHECKS, _PATIENCE = 8, 3
"""The held-out loss is measured this often in the budget, and may fail to fall this often in a row."""
_CHECKED_WINDOWS = 256
_LAST_SHARE = 0.25
"""After the best step, training goes on for this share as many, with the held-out windows too."""

log = logging.getLogger(__name__)


def augment_batch(windows: Tensor, usual: Tensor) -> Tensor:
    """`windows` is (n, components, channels, samples), and `usual` their size as (components, channels, 1)."""
    count, _, channels, _ = windows.shape

    def drawn() -> Tensor:
        return torch.rand(count, 1, 1, 1)

    if channels == 2:  # A left and a right. Other montages have no mirror image that we know of.
        windows = torch.where(drawn() < 0.5, windows, windows.flip(2))
    gain = (GAIN_SPREAD * torch.randn(count, 1, channels, 1)).exp() * torch.where(drawn() < FLIP_CHANCE, -1, 1)
    return gain * windows + MAX_NOISE * drawn() * usual * torch.randn_like(windows)


class Progress:
    """Counts steps toward `most`, and now and then logs the time that is left."""

    def __init__(self, name: str, most: int) -> None:
        self._name, self.most, self._done = name, most, 0
        self._started, self._reported = time.monotonic(), time.monotonic()

    def expect(self, more: int) -> None:
        self.most = self._done + more

    def step(self, loss: float) -> None:
        self._done, now = self._done + 1, time.monotonic()
        if not math.isfinite(loss):
            raise InputError(f"training diverged in step {self._done}: lower the setting learning_rate")
        if self._done == self.most or now > self._reported + REPORT_EVERY_SECONDS:
            left, self._reported = (now - self._started) * (self.most / self._done - 1), now
            log.info("%s, step %d of %d: loss %.3f, up to %.0f s left", self._name, self._done, self.most, loss, left)


class Trainer:
    """Trains `network` by Adam. `average` has the mean of its recent weights, which is steadier than the last."""

    def __init__(self, network: Network, learning_rate: float, batch: int, augment: bool, progress: Progress) -> None:
        self.network, self.average = network, copy.deepcopy(network)
        self._optimiser = torch.optim.Adam(network.parameters(), learning_rate, ADAM_BETAS)
        self._batch, self._augment, self._progress, self._steps = batch, augment, progress, 0
        for layer in network.modules():
            if isinstance(layer, SpatialThenTemporal):
                layer._training_stride = SPARSE_STRIDE if augment else 1

    def run(self, windows: Tensor, labels: Tensor, steps: int) -> None:
        """Each step takes a batch, and one epoch from a random place in each of its windows."""
        self.network.train()
        crops = windows.unfold(3, self.network.design.epoch_samples, 1)
        for _, chosen in zip(range(steps), _passes(len(windows), self._batch), strict=False):
            epochs = crops[chosen, :, :, torch.randint(crops.shape[3], chosen.shape)]
            self._step(augment_batch(epochs, 1 / self.network.gain) if self._augment else epochs, labels[chosen])

    def _step(self, epochs: Tensor, labels: Tensor) -> None:
        """The trunks share no weight, so under e2 this trains each as if it were alone."""
        logits = self.network.member_logits(self.network(epochs))
        loss = torch.nn.functional.binary_cross_entropy_with_logits(logits, labels[:, None].expand_as(logits))
        self._optimiser.zero_grad()
        loss.backward()
        self._optimiser.step()
        self._progress.step(loss.item())
        self._steps += 1
        # At first the mean is of the last quarter of the steps, so that it soon forgets the random start.
        share = min(1, max(1 / AVERAGED_STEPS, 4 / self._steps))
        for mean, weights in zip(self.average.parameters(), self.network.parameters(), strict=True):
            mean.data.lerp_(weights.data, share)


def batches(count: int, most: int) -> tuple[Tensor, ...]:
    """Random batches of nearly equal size, since a small last one would have poor statistics."""
    return torch.randperm(count).tensor_split(math.ceil(count / most))


def _passes(count: int, batch: int) -> Iterator[Tensor]:
    while True:
        yield from batches(count, batch)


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
        descent = partial(Trainer, learning_rate=learning_rate, batch=batch, augment=augment, progress=progress)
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


def _best(descent: Trainer, x: np.ndarray, y: np.ndarray, held_out: np.ndarray, budget: int) -> tuple[Network, int]:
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
