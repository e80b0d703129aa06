"""Training loop of the tracker's network, and knowledge distillation.

Networks that differ only in their seed disagree widely on real dozes. Their mean logit is steadier, so `distil` trains
one network to give it.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from edge._eyelids.frames import BANDS_HZ
from edge._eyelids.inputs import INPUTS, invert_polarity
from train._eyelids.dataset import Examples
from train._eyelids.network import CELLS, TrackerNetwork

BATCH, INVERTED = 16, 3
"""Drives in a batch, and how many of them have inverted polarity. Those teach the network the sign and nothing else."""
LEARNING_RATE, WEIGHT_DECAY = 6e-3, 0.08
_MIN_SCHEDULE_STEPS = 26
"""Fewest steps that the one-cycle schedule can be laid over."""
_SIGN_WEIGHT, _EVENT_WEIGHT = 0.1, 0.2
_REPORT_STEPS = 500
_EVENT_FRAMES = 64
"""Frames in a span of the event loss, which scores a span's peak probability, since that is what the driver hears."""
_GAIN_JITTER, _LEVEL_JITTER = 0.1, 0.2
_IS_LEVEL = torch.tensor([name.endswith(("_60s", "_alpha", "_beta")) or name in BANDS_HZ for name in INPUTS])
"""Mask of the inputs that say more of who the person is than of their eyes. Each drive's are shifted a little."""

_TEACHER_BATCH = 32
_MIN_FRAME_WEIGHT = 0.3
"""Floor of the loss weights in distillation, since the teachers also have an answer for frames with no label."""
_LOGIT_SCALE, _LOGIT_SHIFT = 1.4, 0.55
"""Affine map that puts a distilled network, which is seldom sure, on the scale of edge/thresholds.py.

Older bundles share that scale. A probability of 0.2 stays, 0.5 becomes 0.63, and 0.97 becomes 0.995.
"""

log = logging.getLogger(__name__)


def train_network(
    examples: Examples,
    steps: int,
    seed: int = 0,
    weights: Mapping[str, np.ndarray] | None = None,
    rate: float = LEARNING_RATE,
    event_weight: float = _EVENT_WEIGHT,
) -> TrackerNetwork:
    """Train a network for `steps` batches, starting from `weights` or else from random ones.

    `rate` is the peak learning rate. `event_weight` weighs the loss on each span's peak, which needs labels of 0 and 1.
    """
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)  # Denormals would halve the speed.
    rng, network = (
        np.random.default_rng(seed),
        TrackerNetwork.from_weights(weights).train() if weights else TrackerNetwork(),
    )
    optimisers = _optimisers(network, rate)
    schedules = [
        torch.optim.lr_scheduler.OneCycleLR(
            each, rate, max(steps, _MIN_SCHEDULE_STEPS), pct_start=0.08, cycle_momentum=False
        )
        for each in optimisers
    ]
    losses, state = [], torch.zeros(2, 1, BATCH, CELLS)
    for step, rows in zip(range(1, steps + 1), _batch_rows(examples.is_start, rng), strict=False):
        inputs, labels, frame_weights = _batch(examples, rows)
        state = state.detach() * torch.from_numpy(~examples.is_start[rows])[:, None]
        with half_precision():
            logits, state = network.run(inputs, state)
        loss = _loss(logits.float(), labels, frame_weights, event_weight)
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            schedule.step()
        losses.append(loss.item())
        if step % _REPORT_STEPS == 0:
            log.info("eyelid tracker: step %d of %d, loss %.4f", step, steps, np.mean(losses[-_REPORT_STEPS:]))
    torch.set_flush_denormal(False)
    return network.eval()


def _optimisers(network: TrackerNetwork, rate: float) -> list[torch.optim.Optimizer]:
    """Return Muon for the hidden layers' matrices, which halves the steps that they need, and AdamW for the rest."""
    hidden = {name: p for name, p in network.named_parameters() if p.ndim == 2 and not name.startswith("readout")}
    others = [p for name, p in network.named_parameters() if name not in hidden]
    return [
        torch.optim.Muon(list(hidden.values()), rate, weight_decay=WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, rate, weight_decay=WEIGHT_DECAY, fused=True),
    ]


def half_precision() -> torch.autocast:
    """A context with bfloat16 where the processor has it. That doubles the speed there, and is very slow elsewhere."""
    return torch.autocast("cpu", enabled=torch.cpu._is_avx512_bf16_supported())


def _batch_rows(is_start: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield each step's segment indices (BATCH,). Each slot follows its drive to the end, then takes a random one."""
    starts, is_last = np.flatnonzero(is_start), np.roll(is_start, -1)
    rows = rng.choice(starts, BATCH)
    while True:
        yield rows
        rows = np.where(is_last[rows], rng.choice(starts, BATCH), rows + 1)


def _batch(examples: Examples, rows: np.ndarray) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """Return jittered inputs, labels and weights, each (frames, BATCH, columns). The first drives are inverted."""
    inputs, labels, weights = (
        torch.from_numpy(table[rows]).float() for table in (examples.inputs, examples.labels, examples.weights)
    )
    inputs[:INVERTED] = torch.from_numpy(invert_polarity(inputs[:INVERTED].numpy()))
    inputs, labels, weights = (table.permute(2, 0, 1).contiguous() for table in (inputs, labels, weights))
    shifts, gains = torch.randn(2, BATCH, len(INPUTS))
    return (inputs + _LEVEL_JITTER * _IS_LEVEL * shifts) * torch.exp(_GAIN_JITTER * gains), labels, weights


def _loss(logits: torch.Tensor, labels: torch.Tensor, weights: torch.Tensor, event_weight: float) -> torch.Tensor:
    """Return the sum of the cross-entropy of the frames' labels, that of the polarity, and the event loss."""
    cross_entropy = nn.functional.binary_cross_entropy_with_logits
    upright = (torch.arange(BATCH) >= INVERTED).float().expand(len(logits), BATCH)
    by_frame = 2 * cross_entropy(logits[..., :2], labels, weights * upright[..., None])
    sign = cross_entropy(logits[..., 2], upright, upright + (1 - upright) * (BATCH / INVERTED - 1))

    closed_logits, is_closed, weight = (
        table[:, INVERTED:, 0].unflatten(0, (-1, _EVENT_FRAMES)) for table in (logits, labels > 0, weights)
    )
    false_alarms = nn.functional.softplus(torch.where(~is_closed & (weight > 0), closed_logits, -30.0).amax(dim=1))
    misses = nn.functional.softplus(-torch.where(is_closed, closed_logits, -30.0).amax(dim=1)) * is_closed.any(dim=1)
    return by_frame + _SIGN_WEIGHT * sign + event_weight * (false_alarms + misses).mean()


def distil(examples: Examples, teachers: Sequence[TrackerNetwork], steps: int, seed: int = 0) -> TrackerNetwork:
    """Train a new network for `steps` batches on the sigmoid of the teachers' mean logit, in place of the labels."""
    soft_labels = np.empty_like(examples.labels)
    starts, is_last = np.flatnonzero(examples.is_start), np.roll(examples.is_start, -1)
    for rows in np.array_split(starts, len(starts) // _TEACHER_BATCH + 1):
        states = [torch.zeros(2, 1, len(rows), CELLS)] * len(teachers)
        while len(rows):
            inputs = torch.from_numpy(examples.inputs[rows]).float().permute(2, 0, 1).contiguous()
            with torch.no_grad(), half_precision():
                outputs = [teacher.run(inputs, state) for teacher, state in zip(teachers, states, strict=True)]
            mean = torch.stack([logits[..., :2].float() for logits, _ in outputs]).mean(dim=0)
            soft_labels[rows] = mean.sigmoid().permute(1, 2, 0).numpy()
            continues = ~is_last[rows]
            rows, states = rows[continues] + 1, [state[:, :, continues] for _, state in outputs]
    soft_examples = replace(examples, labels=soft_labels, weights=examples.weights.clip(_MIN_FRAME_WEIGHT))
    return sharpen(train_network(soft_examples, steps, seed, event_weight=0.0))


def sharpen(network: TrackerNetwork) -> TrackerNetwork:
    """Scale and shift the network's logit of closed eyes in place, and return the network."""
    with torch.no_grad():
        network.readout.weight[0] *= _LOGIT_SCALE
        network.readout.bias[0] = network.readout.bias[0] * _LOGIT_SCALE + _LOGIT_SHIFT
    return network
