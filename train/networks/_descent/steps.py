"""Steps of gradient descent on one network."""

import copy
import logging
import math
import time
from collections.abc import Iterator

import torch
from torch import Tensor

from edge.errors import InputError
from train.networks._descent.augmentation import augmented
from train.networks.layers import SpatialThenTemporal
from train.networks.network import Network

ADAM_BETAS = (0.9, 0.99)
AVERAGED_STEPS = 100
SPARSE_STRIDE = 8
"""An ICNN takes a mean over time, so every eighth position trains it about as well, in a fraction of the time."""
REPORT_EVERY_SECONDS = 5.0

log = logging.getLogger(__name__)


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


class Descent:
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
            self._step(augmented(epochs, 1 / self.network.gain) if self._augment else epochs, labels[chosen])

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
