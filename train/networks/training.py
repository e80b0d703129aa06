"""Training loop of the convolutional networks, with data augmentation and early stopping.

Augmentation changes each channel's gain by about 10%, adds noise, and flips the sign of one window in five. Two
channels are swapped in half of the windows. With it, an ICNN is also trained on only every eighth position in time.

Early stopping holds out a quarter of the training people, or with fewer than four people the first quarter of each
drive. Their loss is measured on a moving average of the weights.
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

_GAIN_SIGMA = 0.1
"""Standard deviation of the logarithm of each channel's gain."""
_FLIP_PROB = 0.2
"""Probability of flipping a window's sign. The front end finds the sign from the blinks, and is sometimes wrong."""
_MAX_NOISE = 0.2
"""Largest added noise, as a share of each trace's median standard deviation."""

ADAM_BETAS = (0.9, 0.99)
_AVERAGED_STEPS = 100
_SPARSE_STRIDE = 8
"""Stride of an ICNN in augmented training. It takes a mean over time, so this trains it about as well, and faster."""
REPORT_EVERY_SECONDS = 5.0

EPOCH_SAMPLES = 384
"""Length of a training crop, which is the papers' 3 s. Each pass takes it from another place in each window."""
_VALIDATIONS, _PATIENCE = 8, 3
"""How many times in the budget the held-out loss is measured, and how many times in a row it may fail to fall."""
_VALIDATION_WINDOWS = 256
_FINAL_SHARE = 0.25
"""Steps of the final training on all windows, held-out ones too, as a share of the steps up to the best one."""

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
    steps: int = 0,
    augment: bool = False,
    held_out: np.ndarray | None = None,
) -> Network:
    """Train a network on x (n, components, channels, samples) and y (n,), which is PERCLOS or 0 and 1.

    The loss is cross-entropy. The budget is `epochs` passes over the windows, or `steps` updates if that is 0. The
    windows that `held_out` (n,) marks decide how much of it is used. Without them, all of it is.
    """
    with torch.random.fork_rng():
        torch.manual_seed(seed % 2**63)
        _, components, channels, samples = x.shape
        design = Design(backbone, mode, statistics, components, channels, samples, min(samples, EPOCH_SAMPLES))
        network = Network(design)
        windows, labels = _tensors(x, y)
        trace_std = windows.std(dim=3, keepdim=True).median(dim=0).values
        # The floor keeps a component that is nearly always empty from being blown up.
        network.gain = 1 / trace_std.clamp(min=max(1e-3 * float(trace_std.max()), 1e-12))

        budget = epochs * math.ceil(len(x) / batch) or steps
        progress = _Progress(backbone, budget)
        make_trainer = partial(_Trainer, learning_rate=learning_rate, batch=batch, augment=augment, progress=progress)
        if held_out is None or not 0 < held_out.sum() < len(x) - 1:
            make_trainer(network).run(windows, labels, budget)
        else:
            progress.expect(budget + math.ceil(_FINAL_SHARE * budget))
            network, best_step = _train_with_early_stopping(make_trainer(network), x, y, held_out, budget)
            progress.expect(more := math.ceil(_FINAL_SHARE * best_step))
            (trainer := make_trainer(network)).run(windows, labels, more)
            network = trainer.average
        _recompute_statistics(network, windows)
    return network


def augment_batch(windows: Tensor, trace_std: Tensor) -> Tensor:
    """Apply random changes that keep the label to `windows` (n, components, channels, samples).

    `trace_std` (components, channels, 1) scales the noise.
    """
    count, _, channels, _ = windows.shape

    def uniform() -> Tensor:
        return torch.rand(count, 1, 1, 1)

    if channels == 2:  # A left and a right. Other montages have no mirror image that we know of.
        windows = torch.where(uniform() < 0.5, windows, windows.flip(2))
    gain = (_GAIN_SIGMA * torch.randn(count, 1, channels, 1)).exp() * torch.where(uniform() < _FLIP_PROB, -1, 1)
    return gain * windows + _MAX_NOISE * uniform() * trace_std * torch.randn_like(windows)


class _Progress:
    """Step counter that now and then logs the time left until `total`. Raises InputError if the loss diverges."""

    def __init__(self, name: str, total: int) -> None:
        self._name, self.total, self._done = name, total, 0
        self._started, self._reported = time.monotonic(), time.monotonic()

    def expect(self, more: int) -> None:
        self.total = self._done + more

    def step(self, loss: float) -> None:
        self._done, now = self._done + 1, time.monotonic()
        if not math.isfinite(loss):
            raise InputError(f"training diverged in step {self._done}: lower the setting learning_rate")
        if self._done == self.total or now > self._reported + REPORT_EVERY_SECONDS:
            left, self._reported = (now - self._started) * (self.total / self._done - 1), now
            log.info("%s, step %d of %d: loss %.3f, up to %.0f s left", self._name, self._done, self.total, loss, left)


class _Trainer:
    """Adam optimiser for one `network`. `average` is a moving average of its weights, which is steadier."""

    def __init__(self, network: Network, learning_rate: float, batch: int, augment: bool, progress: _Progress) -> None:
        self.network, self.average = network, copy.deepcopy(network)
        self._optimiser = torch.optim.Adam(network.parameters(), learning_rate, ADAM_BETAS)
        self._batch, self._augment, self._progress, self._steps = batch, augment, progress, 0
        for layer in network.modules():
            if isinstance(layer, SpatialThenTemporal):
                layer._training_stride = _SPARSE_STRIDE if augment else 1

    def run(self, windows: Tensor, labels: Tensor, steps: int) -> None:
        """Train for `steps` batches, on one randomly placed epoch from each window."""
        self.network.train()
        crops = windows.unfold(3, self.network.design.epoch_samples, 1)
        for _, chosen in zip(range(steps), _endless_batches(len(windows), self._batch), strict=False):
            epochs = crops[chosen, :, :, torch.randint(crops.shape[3], chosen.shape)]
            self._step(augment_batch(epochs, 1 / self.network.gain) if self._augment else epochs, labels[chosen])

    def _step(self, epochs: Tensor, labels: Tensor) -> None:
        """Take one optimiser step. The trunks share no weight, so under e2 each is trained as if it were alone."""
        logits = self.network.member_logits(self.network(epochs))
        loss = torch.nn.functional.binary_cross_entropy_with_logits(logits, labels[:, None].expand_as(logits))
        self._optimiser.zero_grad()
        loss.backward()
        self._optimiser.step()
        self._progress.step(loss.item())
        self._steps += 1
        # At first the mean is of the last quarter of the steps, so that it soon forgets the random start.
        share = min(1, max(1 / _AVERAGED_STEPS, 4 / self._steps))
        for mean, weights in zip(self.average.parameters(), self.network.parameters(), strict=True):
            mean.data.lerp_(weights.data, share)


def _batches(count: int, max_size: int) -> tuple[Tensor, ...]:
    """Split `count` shuffled indices into nearly equal batches, since a small last one would have poor statistics."""
    return torch.randperm(count).tensor_split(math.ceil(count / max_size))


def _endless_batches(count: int, batch: int) -> Iterator[Tensor]:
    while True:
        yield from _batches(count, batch)


def _tensors(*arrays: np.ndarray) -> list[Tensor]:
    return [torch.as_tensor(array, dtype=torch.float32) for array in arrays]


def _train_with_early_stopping(
    trainer: _Trainer, x: np.ndarray, y: np.ndarray, held_out: np.ndarray, budget: int
) -> tuple[Network, int]:
    """Train on the windows that are not held out. Return the network of least held-out loss, and its step count."""
    windows, labels = _tensors(x[~held_out], y[~held_out])
    validation_loss = _held_out_loss(x, y, held_out)
    interval = math.ceil(budget / _VALIDATIONS)
    best, best_loss, best_step = trainer.network, math.inf, 0
    for done in range(0, budget, interval):
        trainer.run(windows, labels, steps := min(interval, budget - done))
        if (loss := validation_loss(trainer.average)) < best_loss:
            best, best_loss, best_step = copy.deepcopy(trainer.average), loss, done + steps
        elif done + steps - best_step >= _PATIENCE * interval:
            break
    return best, best_step or budget


def _held_out_loss(x: np.ndarray, y: np.ndarray, held_out: np.ndarray) -> Callable[[Network], float]:
    (training_sample,) = _tensors(*subsample(x[~held_out], most=CHUNK_WINDOWS))
    windows, labels = _tensors(*subsample(x[held_out], y[held_out], most=_VALIDATION_WINDOWS))

    @torch.no_grad()
    def validation_loss(network: Network) -> float:
        _recompute_statistics(network, training_sample)
        logits = torch.cat([network.eval()(chunk) for chunk in windows.split(CHUNK_WINDOWS)])
        estimates = network.member_logits(logits).sigmoid().mean(dim=1).nan_to_num(0.5)
        return float(torch.nn.functional.binary_cross_entropy(estimates, labels))

    return validation_loss


@torch.no_grad()
def _recompute_statistics(network: Network, windows: Tensor) -> None:
    """Recompute the batch norms' statistics as at inference: with these weights, on whole windows, without dropout."""
    network.eval()
    for norm in network.norms():
        norm.reset_running_stats()
        norm.train()
    for chosen in _batches(len(windows), CHUNK_WINDOWS):
        network(windows[chosen])


__getattr__ = to_older(__name__, "REPORT_EVERY_PASSES")
