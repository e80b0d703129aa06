"""Ensemble network with one trunk for each component of the signal."""

import json
from dataclasses import asdict, dataclass

import numpy as np
import torch
from torch import Tensor, nn

from train.models.base import Weights
from train.networks.backbones import make_trunk
from train.networks.layers import Norm

CHUNK_WINDOWS = 64


@dataclass(frozen=True)
class Design:
    """Architecture of a `Network`, which is stored with its weights.

    `mode` e1 averages the trunks' logits, and e2 their probabilities. A trunk is trained on `epoch_samples` samples.
    Each trace is divided by its median standard deviation in training, and is cut off at `clip`, which bounds what an
    artefact can do. `statistics` is frozen, driver (see `Norm` for `prior` and `learn_for`) or batch.
    """

    backbone: str
    mode: str
    statistics: str
    components: int
    channels: int
    samples: int
    epoch_samples: int
    clip: float = 8.0
    prior: int = 15
    learn_for: int = 15


class Network(nn.Module):
    gain: Tensor

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.design = design
        self.trunks = nn.ModuleList(
            make_trunk(design.backbone, design.channels, design.epoch_samples) for _ in range(design.components)
        )
        self.register_buffer("gain", torch.ones(design.components, design.channels, 1))

    @classmethod
    def from_weights(cls, weights: Weights) -> "Network":
        network = cls(Design(**json.loads(weights["design"].tobytes())))
        network.load_state_dict({name: torch.tensor(weights[name]) for name in network.state_dict()})
        return network

    def to_weights(self) -> Weights:
        design = np.frombuffer(json.dumps(asdict(self.design)).encode(), dtype=np.uint8)
        return {"design": design} | {name: tensor.numpy().copy() for name, tensor in self.state_dict().items()}

    def forward(self, x: Tensor, *, features: bool = False) -> Tensor:
        """Map x (windows, components, channels, time) in uV to each trunk's logit, or to its last layer's input."""
        x = (x * self.gain).clamp(-self.design.clip, self.design.clip)
        trunks = [trunk[:-1] if features else trunk for trunk in self.sequences()]
        return torch.cat([trunk(x[:, [k]]).mean(dim=(2, 3)) for k, trunk in enumerate(trunks)], dim=1)

    def sequences(self) -> list[nn.Sequential]:
        return [trunk for trunk in self.trunks if isinstance(trunk, nn.Sequential)]

    def member_logits(self, logits: Tensor) -> Tensor:
        """The logits that are each trained against the label, and whose probabilities are averaged."""
        return logits.mean(dim=1, keepdim=True) if self.design.mode == "e1" else logits

    opinions = member_logits  # For older programs.

    def norms(self) -> list[Norm]:
        return [module for module in self.modules() if isinstance(module, Norm)]

    def start_drive(self) -> None:
        self.eval()
        for norm in self.norms():
            norm.train(self.design.statistics == "batch")
            norm.start_drive(self.design.prior, self.design.learn_for if self.design.statistics == "driver" else 0)

    @torch.no_grad()
    def run(self, x: np.ndarray, *, features: bool = False) -> np.ndarray:
        """Map one drive's flat inputs (n, width), in order, to PERCLOS (n,) or to features (n, maps)."""
        self.start_drive()
        windows = torch.tensor(x, dtype=torch.float32).reshape(len(x), *self.gain.shape[:2], -1)
        chunks = windows.split(len(x) if self.design.statistics == "batch" else CHUNK_WINDOWS)
        outputs = torch.cat([self(chunk, features=features) for chunk in chunks])
        return (outputs if features else self.member_logits(outputs).sigmoid().mean(dim=1)).numpy().astype(float)
