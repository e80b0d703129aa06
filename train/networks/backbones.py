"""Three networks for EEG at 128 Hz. Each maps (windows, 1, channels, time) to logits (windows, 1, 1, positions).

The last layer is the papers' dense layer over one epoch. As a convolution, it slides along a longer window.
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
