"""Three networks for EEG at 128 Hz. Each maps (windows, 1, channels, time) to logits (windows, 1, 1, positions).

- `icnn`: 16 pointwise spatial filters; 2 temporal filters of 64 on each; ReLU; batch norm; mean over time; dense.
- `eegnet`: 8 temporal filters of 64; 2 spatial filters on each; ELU; pool 4; separable 16; ELU; pool 8; dense. It has
  batch norm after each convolution, dropout of 0.25, and no max-norm.
- `shallowcnn`: 40 temporal filters of 13; 40 spatial filters; batch norm; square; pool 35 with stride 7; log; dropout
  of 0.5; dense.

A network has one logit, which is the same as a softmax of two. Its last layer is the papers' dense layer over one
epoch, written as a convolution so that it slides along a longer window. On the papers' epochs of 3 s, it is exactly
their network. train/models/cnn.py gives the source, and how our training differs.
"""

import torch
from torch import nn

from train.networks.layers import Log, Norm, SpatialThenTemporal, Square, TemporalThenSpatial


def icnn(channels: int) -> list[nn.Module]:
    return [SpatialThenTemporal(channels, spatial=16, depth=2, length=64), nn.ReLU(), Norm(32), nn.AdaptiveAvgPool2d(1)]


def eegnet(channels: int) -> list[nn.Module]:
    return [
        nn.ZeroPad2d((31, 32, 0, 0)),
        nn.Conv2d(1, 8, (1, 64), bias=False),
        Norm(8),
        nn.Conv2d(8, 16, (channels, 1), groups=8, bias=False),
        Norm(16),
        nn.ELU(),
        nn.AvgPool2d((1, 4)),
        nn.Dropout(0.25),
        nn.ZeroPad2d((7, 8, 0, 0)),
        nn.Conv2d(16, 16, (1, 16), groups=16, bias=False),
        nn.Conv2d(16, 16, 1, bias=False),
        Norm(16),
        nn.ELU(),
        nn.AvgPool2d((1, 8)),
        nn.Dropout(0.25),
    ]


def shallowcnn(channels: int) -> list[nn.Module]:
    filters = TemporalThenSpatial(channels, maps=40, length=13)
    return [filters, Norm(40), Square(), nn.AvgPool2d((1, 35), (1, 7)), Log(), nn.Dropout(0.5)]


def make_trunk(backbone: str, channels: int, epoch_samples: int) -> nn.Sequential:
    trunk = nn.Sequential(*{"icnn": icnn, "eegnet": eegnet, "shallowcnn": shallowcnn}[backbone](channels)).eval()
    _, maps, _, positions = trunk(torch.zeros(1, 1, channels, epoch_samples)).shape
    return trunk.append(nn.Conv2d(maps, 1, (1, positions)))
