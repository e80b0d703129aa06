"""Layers that torch lacks. Values are (windows, maps, channels, time)."""

import torch
from torch import Tensor, nn

LOG_FLOOR = 1e-6


class Filters(nn.Module):
    """A spatial and a temporal convolution in a row, from one map to `maps` maps of one channel.

    Nothing lies between the two, so their weights multiply into one kernel, which int8 rounds only once.
    """

    temporal: nn.Conv1d

    def kernel(self) -> Tensor:
        """Return the product of the two convolutions as one kernel (maps, channels, length)."""
        raise NotImplementedError

    def forward(self, x: Tensor) -> Tensor:
        return nn.functional.conv1d(x[:, 0], self.kernel(), self.temporal.bias)[:, :, None]


class SpatialThenTemporal(Filters):
    """Pointwise spatial filters, each followed by `depth` temporal filters of its own."""

    def __init__(self, channels: int, spatial: int, depth: int, length: int) -> None:
        super().__init__()
        self.spatial = nn.Conv1d(channels, spatial, 1, bias=False)
        self.temporal = nn.Conv1d(spatial, spatial * depth, length, groups=spatial)
        self._depth, self._training_stride = depth, 1

    def kernel(self) -> Tensor:
        return self.spatial.weight.repeat_interleave(self._depth, dim=0) * self.temporal.weight

    def forward(self, x: Tensor) -> Tensor:
        """Convolve by FFT, which is faster than a direct convolution unless that has few channels and a stride."""
        stride = self._training_stride if self.training else 1
        if stride > 1 and x.shape[2] <= 2 * stride:
            return nn.functional.conv1d(x[:, 0], self.kernel(), self.temporal.bias, stride)[:, :, None]
        samples, (length,) = x.shape[3], self.temporal.kernel_size
        mixed = torch.fft.rfft(self.spatial.weight[:, :, 0] @ x[:, 0]).repeat_interleave(self._depth, dim=1)
        filtered = torch.fft.irfft(mixed * torch.fft.rfft(self.temporal.weight[:, 0], samples).conj(), samples)
        assert self.temporal.bias is not None
        return (filtered[..., : samples - length + 1 : stride] + self.temporal.bias[:, None])[:, :, None]


class TemporalThenSpatial(Filters):
    """Temporal filters on every channel, then spatial filters over all of their outputs."""

    def __init__(self, channels: int, maps: int, length: int) -> None:
        super().__init__()
        self.temporal = nn.Conv1d(1, maps, length, bias=False)
        self.spatial = nn.Conv1d(maps, maps, channels, bias=False)

    def kernel(self) -> Tensor:
        return torch.einsum("otc,tl->ocl", self.spatial.weight, self.temporal.weight[:, 0])


class Square(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return x * x


class Log(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return x.clamp(min=LOG_FLOOR).log()


class Norm(nn.BatchNorm2d):
    """Batch normalisation that can adapt to one driver, whose windows must then come in order.

    This is `statistics=driver`: the papers' component-specific batch normalisation, in a form that a device can run.
    Each window is normalised by the training statistics, weighted as `prior` windows, pooled with those of the drive's
    earlier good windows. Learning stops after `learn_for` windows, so that later drowsiness is not normalised away.
    `Design` sets both to 15.
    """

    running_mean: Tensor
    running_var: Tensor

    def __init__(self, maps: int) -> None:
        super().__init__(maps, momentum=None)
        self.start_drive(prior=1, learn_for=0)

    def start_drive(self, prior: int, learn_for: int) -> None:
        self.prior, self.learn_for = prior, learn_for
        self._seen, self._sums = 0, torch.zeros(2, self.num_features)

    def forward(self, x: Tensor) -> Tensor:
        if self.training or not self.learn_for:
            return super().forward(x)
        z = nn.functional.batch_norm(x, self.running_mean, self.running_var, eps=self.eps)
        position = (self._seen + torch.arange(len(x)))[:, None, None]
        moments = torch.stack([z.mean(dim=(2, 3)), (z * z).mean(dim=(2, 3)) - 1], dim=1) * (position < self.learn_for)
        sums = torch.cat([self._sums[None], moments]).cumsum(dim=0)
        self._seen, self._sums = self._seen + len(x), sums[-1]
        mean, excess = (sums[:-1] / (self.prior + position.clamp(max=self.learn_for)))[..., None, None].unbind(dim=1)
        return (z - mean) / (1 + excess - mean * mean).sqrt() * self.weight[:, None, None] + self.bias[:, None, None]
