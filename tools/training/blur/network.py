"""The network that reads the blur in each block of 16×16 pixels.

With Σ the blur's covariance, it gives the three numbers of ½·log(Σ + FLOOR²·I): its mean
eigenvalue, half the difference of its diagonal, and its off-diagonal element. Two more are the
logarithms of the error that it expects in the first, and in the other two.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

BLOCK = 16
FLOOR = 0.5  # pixels. Narrower blurs cannot be told from one another.
_FAINTEST = 0.01  # contrast that is still raised to 1
_LEAST_POWER = 1e-7
_OCTAVES = 4


def _layer(inputs: int, outputs: int, side: int, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, side, stride, side // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU())


class _Residual(nn.Sequential):
    def __init__(self, width: int, inner: int, side: int) -> None:
        super().__init__(_layer(width, inner, side), nn.Conv2d(inner, width, 1))

    def forward(self, features: Tensor) -> Tensor:
        return features + super().forward(features)


def around(blocks: Tensor, side: int) -> Tensor:
    return functional.avg_pool2d(blocks, side, 1, side // 2, count_include_pad=False)


def spread(blocks: Tensor) -> Tensor:
    return functional.interpolate(blocks, scale_factor=float(BLOCK), mode="bilinear")


def with_border(grey: Tensor) -> Tensor:
    return functional.pad(grey, (1, 1, 1, 1), "replicate")


def _normalised(grey: Tensor) -> Tensor:
    """The picture and its finest detail, both as shares of the local contrast."""
    detail = grey - spread(functional.avg_pool2d(grey, BLOCK))
    power = around(functional.avg_pool2d(detail * detail, BLOCK), 3)
    gain = spread((power + _FAINTEST**2).rsqrt())
    finest = 12 * gain * (grey - functional.avg_pool2d(with_border(grey), 3, 1))
    return torch.cat([gain * detail, finest * (1 + finest.abs()).rsqrt()], 1)


def _differences() -> Tensor:
    """The first and the second, in four directions."""
    filters = torch.zeros(4, 2, 9)
    for place in range(4):
        filters[place, :, [place, 4, 8 - place]] = torch.tensor([[-0.5, 0, 0.5], [1, -2, 1]])
    return filters.reshape(8, 1, 3, 3)


def _log_powers(grey: Tensor, differences: Tensor) -> Tensor:
    """For each half block, the mean and the greatest power by octave and direction.

    Blur shows mostly in their ratios, which a network is slow to learn from the pixels alone.
    """
    powers = []
    for octave in range(_OCTAVES):
        bordered, side = with_border(grey), BLOCK // 2 >> octave
        detail = functional.conv2d(bordered, differences)
        power = (detail * detail).contiguous(memory_format=torch.channels_last)
        powers += [functional.avg_pool2d(power, side), functional.max_pool2d(power, side)]
        grey = functional.avg_pool2d(functional.avg_pool2d(bordered, 3, 1), 2)
    logs = (torch.cat(powers[:-1], 1) + _LEAST_POWER).log()
    level = logs.mean(1, keepdim=True)
    return torch.cat([(logs - level) / 1.5, level / 3 + 3], 1)


class Network(nn.Module):
    def __init__(self, pictures: int = 1, outputs: int = 5) -> None:
        super().__init__()
        self.pictures = pictures
        self.register_buffer("differences", _differences())
        self.pixels = nn.Sequential(
            _layer(8 * pictures, 16, 3), _layer(16, 32, 3, 2), _layer(32, 39, 3, 2)
        )
        self.body = nn.Sequential(
            _layer(39 + 57 * pictures, 80, 1), _layer(80, 96, 3, 2), _Residual(96, 96, 3)
        )
        # Evidence is weighed before it is pooled, so that one edge can speak for a plain area.
        self.gate = nn.Conv2d(96, 16, 1)
        self.context = nn.Conv2d(96, 96, 1)
        self.mixing = nn.Sequential(_Residual(96, 128, 1), _Residual(96, 128, 1))
        self.tail = nn.Conv2d(96, outputs, 1)
        self.tail.weight.data *= 0.2

    def features(self, grey: Tensor) -> Tensor:
        planes = [grey[:, index : index + 1] for index in range(self.pictures)]
        folded = functional.pixel_unshuffle(torch.cat([_normalised(one) for one in planes], 1), 2)
        learned = self.pixels(folded.contiguous(memory_format=torch.channels_last))
        powers = [_log_powers(one, self.differences) for one in planes]
        blocks = self.body(torch.cat([learned, *powers], 1))
        weights = self.gate(blocks).sigmoid().repeat(1, 6, 1, 1)
        pooled = around(weights * blocks, 7) / (around(weights, 7) + 0.02)
        return self.mixing(blocks + self.context(pooled))

    def forward(self, grey: Tensor) -> Tensor:
        return self.tail(self.features(grey))
