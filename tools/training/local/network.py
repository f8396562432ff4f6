"""The network of --psf local: a U-Net that gives a sharp picture, and the blur in each 8×8 block.

A plain U-Net is slow to learn to choose a filter by the blur. So a copy of the network of
tools/training/blur sets the gains of its filters, and its last block also sees differences that are
taken along the axes of the mapped blur. The map has the same three numbers as that network's.
"""

from functools import partial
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
# Where those differences are taken, in deviations along and across the blur. Each row is a ray.
_RAYS = (
    [(step, 0.0) for step in (0.7, 1.4, 2.1, 2.8, 3.5, 4.3, 5.3)],
    [(0.0, step) for step in (0.8, 1.6, 2.4, 3.4)],
    [(step, step) for step in (1.0, 2.0)],
    [(step, -step) for step in (1.0, 2.0)],
)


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
        filtered = functional.leaky_relu_(self.first(features), 0.15)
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


@torch.no_grad()
def _steered(grey: Tensor, blurs: Tensor) -> Tensor:
    """At half the size, the steps along each ray and its mirror image. They turn and grow with the
    blur, so one filter of them serves every angle and length."""
    size, stretch, shear = blurs.split(1, 1)
    spread = (stretch * stretch + shear * shear + 1e-8).sqrt()
    cos, sin = (((1 + sign * stretch / spread) / 2).clamp(0).sqrt() for sign in (1, -1))
    sin = torch.where(shear < 0, -sin, sin)
    major, minor = ((size + sign * spread).clamp(max=3).exp() for sign in (1, -1))
    # An axis has no sign, so it is repeated and not interpolated.
    axes = torch.cat([major * sin, major * cos, minor * cos, -minor * sin], 1)
    axes = functional.interpolate(axes, scale_factor=BLOCK / 2).permute(0, 2, 3, 1)
    ones = torch.ones_like(axes[:1, ..., :1])
    places = torch.cat([ones.cumsum(2), ones.cumsum(1)], 3)
    sides = places[:, -1:, -1:]
    middle = (2 * places - 1) / sides - 1
    along, across = axes[..., :2] / sides, axes[..., 2:] / sides
    smooth, steps = functional.avg_pool2d(blur.with_border(grey), 3, 1), []
    sample = partial(functional.grid_sample, smooth, padding_mode="border", align_corners=False)
    centre = 2 * functional.avg_pool2d(smooth, 2)
    for ray in _RAYS:
        offsets = (first * along + second * across for first, second in ray)
        sums = [centre, *(sample(middle + offset) + sample(middle - offset) for offset in offsets)]
        steps += [outer - inner for inner, outer in pairwise(sums)]
    return torch.cat(steps, 1)


class Network(nn.Module):
    """Takes RGB from 0 to 1, with sides that are multiples of 16."""

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("opponents", _OPPONENTS[..., None, None].clone())
        self.reader = blur.Network()
        self.reading = nn.Conv2d(96, _READING, 1)
        self.head = nn.Conv2d(12, _WIDTHS[0], 3, padding=1)
        self.first, self.last = _Block(_WIDTHS[0]), _Block(_WIDTHS[0])
        self.down = nn.ModuleList(nn.Conv2d(a, b, 2, 2) for a, b in pairwise(_WIDTHS))
        self.encoders = nn.ModuleList(_Block(width, _READING) for width in _WIDTHS[1:])
        self.told = nn.Conv2d(_READING, _WIDTHS[-1], 1)
        self.decoders = nn.ModuleList(_Block(width, _READING) for width in _WIDTHS[1:])
        self.joins = nn.ModuleList(_Join(b, a) for a, b in pairwise(_WIDTHS))
        self.mixed = nn.Conv2d(sum(map(len, _RAYS)), _WIDTHS[0], 1, bias=False)
        self.chosen = nn.Conv2d(_WIDTHS[2], _WIDTHS[0], 1)
        self.chosen.weight.data *= 0.1
        self.tail = nn.Conv2d(_WIDTHS[0], 6, 3, padding=1)
        self.map = nn.Conv2d(_WIDTHS[2], 3, 1)
        self.tail.weight.data *= 0.1
        self.map.weight.data *= 0.1
        self.eval()  # the reader's statistics stay as they were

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
                gains = functional.interpolate(
                    self.chosen(features), scale_factor=4.0, mode="bilinear"
                )
            features = self.joins[level](features, levels[level])
        steps = _steered(opponents[:, :1], blurs) * (3 / functional.avg_pool2d(contrast, 2))
        features = features + gains * self.mixed(
            steps.contiguous(memory_format=torch.channels_last)
        )
        change = self.tail(self.last(features)).contiguous()
        grey = functional.pixel_shuffle(change[:, :4], 2)
        colour = functional.conv2d(change[:, 4:], self.opponents[1:].transpose(0, 1) / 2)
        return picture + contrast * (grey + _doubled(colour.contiguous())), blurs
