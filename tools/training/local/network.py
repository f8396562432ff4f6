"""The network of --psf local: a U-Net that gives a sharp picture, and the blur in each 8×8 block.

The network of tools/training/blur is part of it, unchanged. What that reads sets the gains of the
U-Net's filters, since a plain U-Net is slow to learn to choose a filter by the blur. The map has
the same three numbers as that network's.
"""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from tools.training.blur import network as blur

BLOCK = 8
_WIDTHS = 24, 48, 80, 112  # at a half of the picture's size, a quarter, and so on
_READING = 32  # channels that carry what was read of the blur
_FAINTEST = 0.014  # contrast that is still raised to 1
_OPPONENTS = torch.tensor([[1, 1, 1], [1.5**0.5, 0, -(1.5**0.5)], [0.5**0.5, -(2**0.5), 0.5**0.5]])


def _doubled(planes: Tensor) -> Tensor:
    return functional.interpolate(planes, scale_factor=2.0, mode="bilinear")


class _Block(nn.Module):
    """A residual block. A guide, if it has one, scales each of its filters at each place."""

    def __init__(self, width: int, guide: int = 0) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        self.second.weight.data *= 0.3
        if guide:
            self.gains = nn.Conv2d(guide, width, 1)
            self.gains.bias.data += 1

    def forward(self, features: Tensor, guide: Tensor | None = None) -> Tensor:
        filtered = self.first(features).relu_()
        return features + self.second(filtered if guide is None else filtered * self.gains(guide))


class _Join(nn.Module):
    """Coarse features are added to finer ones, and also scale them."""

    def __init__(self, coarse: int, fine: int) -> None:
        super().__init__()
        self.added = nn.ConvTranspose2d(coarse, fine, 2, 2)
        self.gains = nn.Conv2d(coarse, fine, 1)

    def forward(self, coarse: Tensor, fine: Tensor) -> Tensor:
        gains = functional.interpolate(2 * self.gains(coarse).sigmoid(), scale_factor=2.0)
        return self.added(coarse) + gains * fine


def _normalised(picture: Tensor, opponents: Tensor) -> tuple[Tensor, Tensor]:
    """What the U-Net sees, at half the size, and the local contrast of which that is a share."""
    grey, half = opponents[:, :1], functional.avg_pool2d(opponents, 2)
    means = functional.avg_pool2d(half, 8)
    detail = half - functional.interpolate(means, scale_factor=8.0, mode="bilinear")
    power = functional.avg_pool2d((detail * detail).sum(1, keepdim=True), 8)
    contrast = blur.spread((blur.around(power, 3) + _FAINTEST**2).sqrt())
    finest = 6 * (grey - functional.avg_pool2d(blur.with_border(grey), 3, 1))
    fine = torch.cat([grey - blur.spread(means[:, :1]), finest], 1) / contrast
    clipped = 8 * (functional.avg_pool2d(picture.amax(1, keepdim=True), 2) - 0.85).relu()
    colour = 2 * detail[:, 1:] / functional.avg_pool2d(contrast, 2)
    seen = [functional.pixel_unshuffle(fine, 2), colour, 3 * half[:, :1] - 1.3, clipped]
    return torch.cat(seen, 1).contiguous(memory_format=torch.channels_last), contrast


class Network(nn.Module):
    """Takes RGB from 0 to 1, with sides that are multiples of 16."""

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("opponents", _OPPONENTS[..., None, None].clone())
        self.reader = blur.Network().requires_grad_(False)
        self.reading = nn.Conv2d(96, _READING, 1)
        self.head = nn.Conv2d(12, _WIDTHS[0], 3, padding=1)
        self.first, self.last = _Block(_WIDTHS[0]), _Block(_WIDTHS[0])
        self.down = nn.ModuleList(nn.Conv2d(a, b, 2, 2) for a, b in pairwise(_WIDTHS))
        self.encoders = nn.ModuleList(_Block(width, _READING) for width in _WIDTHS[1:])
        self.told = nn.Conv2d(_READING, _WIDTHS[-1], 1)
        self.decoders = nn.ModuleList(_Block(width, _READING) for width in _WIDTHS[1:])
        self.joins = nn.ModuleList(_Join(b, a) for a, b in pairwise(_WIDTHS))
        self.tail = nn.Conv2d(_WIDTHS[0], 6, 3, padding=1)
        self.map = nn.Conv2d(_WIDTHS[2], 3, 1)
        self.tail.weight.data *= 0.1
        self.map.weight.data *= 0.1
        self.eval()  # only the reader has another mode

    def forward(self, picture: Tensor) -> tuple[Tensor, Tensor]:
        opponents = functional.conv2d(picture, self.opponents / 3).contiguous()
        read = self.reader.features(opponents[:, :1])
        guides = [self.reading(read * (read.square().mean(1, keepdim=True) + 0.1).rsqrt())]
        for _ in range(2):
            guides.insert(0, _doubled(guides[0]))
        seen, contrast = _normalised(picture, opponents)
        levels = [self.first(self.head(seen))]
        for down, encoder, guide in zip(self.down, self.encoders, guides, strict=True):
            levels.append(encoder(down(levels[-1]), guide))
        features = levels[3] + self.told(guides[2])
        for level in (2, 1, 0):
            features = self.decoders[level](features, guides[level])
            if level == 1:
                blurs = _doubled(self.reader.tail(read)[:, :3]) + self.map(features)
            features = self.joins[level](features, levels[level])
        change = self.tail(self.last(features)).contiguous()
        grey = functional.pixel_shuffle(change[:, :4], 2)
        colour = functional.conv2d(change[:, 4:], self.opponents[1:].transpose(0, 1) / 2)
        return picture + contrast * (grey + _doubled(colour.contiguous())), blurs
