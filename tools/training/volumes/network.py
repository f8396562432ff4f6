"""The U-Net. It folds each 2×2 square of pixels into channels, and works at two scales."""

from torch import Tensor, nn

FEATURES, CONDITIONS = 4, 6
_FINE, _COARSE = 24, 48  # channels


class Layer(nn.Module):
    """A convolution whose channels are scaled to suit the PSF and the round, and a ReLU."""

    def __init__(self, convolution: nn.Module, channels: int) -> None:
        super().__init__()
        self.convolution, self.scaling = convolution, nn.Linear(32, channels)
        nn.init.kaiming_normal_(convolution.weight)
        nn.init.zeros_(self.scaling.weight)
        nn.init.ones_(self.scaling.bias)

    def forward(self, values: Tensor, told: Tensor) -> Tensor:
        return self.convolution(values).relu_() * self.scaling(told)[:, :, None, None, None]


def _plain(channels: int) -> Layer:
    return Layer(nn.Conv3d(channels, channels, 3, padding=1, bias=False), channels)


class Network(nn.Module):
    """The correction to the last scene, from `priors.volume.folded` and `conditions`."""

    def __init__(self) -> None:
        super().__init__()
        self.tell = nn.Sequential(nn.Linear(CONDITIONS, 32), nn.Tanh())
        self.first = Layer(nn.Conv3d(4 * FEATURES, _FINE, 3, padding=1), _FINE)
        self.down = Layer(nn.Conv3d(_FINE, _COARSE, 2, stride=2, bias=False), _COARSE)
        self.coarse = nn.ModuleList(_plain(_COARSE) for _ in range(3))
        self.up = nn.ConvTranspose3d(_COARSE, _FINE, 2, stride=2, bias=False)
        self.fine = _plain(_FINE)
        self.beside = nn.Conv3d(4 * FEATURES, _FINE, 1, bias=False)
        self.last = nn.Conv3d(_FINE, 4, 3, padding=1, bias=False)
        nn.init.zeros_(self.last.weight)

    def forward(self, folded: Tensor, conditions: Tensor) -> Tensor:
        told = self.tell(conditions)
        fine = self.first(folded, told)
        coarse = self.down(fine, told)
        for layer in self.coarse:
            coarse = coarse + 0.5 * layer(coarse, told)
        fine = fine + self.up(coarse)
        return self.last(self.fine(fine, told) + fine + self.beside(folded))
