"""The denoiser, the schedule of its levels, and the solver that they are trained inside."""

import math

import torch
from torch import Tensor, fft, nn
from torch.nn import functional

from tools.training.problems import Batch

COUPLING = 0.23  # ρ = COUPLING·σ²/τ², as in mapctl.priors.denoiser


class Convolution(nn.Module):
    """Its weights are kept as a matrix, which is the form that Muon optimises."""

    def __init__(self, inputs: int, outputs: int, size: int = 3, gain: float = 1) -> None:
        super().__init__()
        self.shape, fan = (outputs, size, size, inputs), size * size * inputs
        self.weight = nn.Parameter(torch.randn(outputs, fan) * gain / math.sqrt(fan))
        self.stride, self.padding = (2, 0) if size == 2 else (1, size // 2)

    def kernel(self) -> Tensor:
        return self.weight.view(self.shape).permute(0, 3, 1, 2)

    def forward(self, features: Tensor) -> Tensor:
        return functional.conv2d(features, self.kernel(), None, self.stride, self.padding)


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = Convolution(width, width), Convolution(width, width, gain=0.3)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.second(self.first(features).relu())


class Head(Convolution):
    """The first layer. It sums to zero over the picture's channels, so brightness is nothing
    to it, and it is not padded, since a border of zeros would look like an edge."""

    def __init__(self) -> None:
        super().__init__(11, 32, gain=0.5)
        self.padding = 0

    def kernel(self) -> Tensor:
        picture, rest = super().kernel().split([4, 7], dim=1)
        return torch.cat([picture - picture.mean((1, 2, 3), keepdim=True), rest], dim=1)


class Denoiser(nn.Module):
    """A bias-free U-Net at a half, a quarter and an eighth of the picture's size.

    Its input is at half size, with a margin of one: four channels of the noisy picture over τ,
    four of its change since the last round over τ, and the constants 1, σ/τ and the share of
    the rounds that is done. Its output is the four channels of the correction over τ.
    """

    def __init__(self) -> None:
        super().__init__()
        self.head, self.tail = Head(), Convolution(32, 4, gain=0.01)
        self.fine_in, self.fine_out = Block(32), Block(32)
        self.middle_in, self.middle_out = Block(64), Block(64)
        self.coarse = Block(96)
        self.to_middle, self.to_coarse = Convolution(32, 64, 2), Convolution(64, 96, 2)
        self.from_coarse, self.from_middle = (
            Convolution(96, 64, 1, 0.3),
            Convolution(64, 32, 1, 0.3),
        )

    def forward(self, inputs: Tensor) -> Tensor:
        features = self.head(inputs)
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training):
            fine = self.fine_in(features.bfloat16() if self.training else features)
            middle = self.middle_in(self.to_middle(fine))
            coarse = self.coarse(self.to_coarse(middle))
            middle = self.middle_out(middle + _doubled(self.from_coarse(coarse)))
            return self.tail(self.fine_out(fine + _doubled(self.from_middle(middle)))).float()


def _doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2.0)


class Solver(nn.Module):
    """Half-quadratic splitting, unrolled, so that the denoiser meets the errors it will meet."""

    def __init__(self) -> None:
        super().__init__()
        self.denoiser = Denoiser()
        # log τ of the first and last rounds, against 1, log(σ/0.01) and log(rounds/5).
        self.schedule = nn.Parameter(torch.tensor([[-2.3, 0.3, 0.4], [-3.8, 0.65, -0.3]]))

    def forward(self, batch: Batch, rounds: int, *, framed: bool) -> Tensor:
        noise, length = (batch.sigma / 0.01).log(), math.log(rounds / 5)
        first, last = (a + b * noise + c * length for a, b, c in self.schedule)
        mean = batch.recorded
        for index in range(rounds):
            done = index / (rounds - 1)
            level = torch.lerp(first, last, done).exp()
            coupling = COUPLING * (batch.sigma / level) ** 2
            steps = (5 if index else 10) if framed else 1
            change = _data_step(batch, mean, coupling, steps)
            mean = self._denoise(mean + change, change, level, batch.sigma, done)
        return mean

    def _denoise(
        self, noisy: Tensor, change: Tensor, level: Tensor, sigma: Tensor, done: float
    ) -> Tensor:
        pictures = functional.pixel_unshuffle(torch.cat([noisy, change], dim=1) / level, 2)
        pictures = functional.pad(pictures, (1, 1, 1, 1), "circular")
        one = torch.ones_like(pictures[:, :1])
        inputs = torch.cat([pictures, one, one * (sigma / level), one * done], dim=1)
        correction = self.denoiser(inputs.contiguous(memory_format=torch.channels_last))
        return noisy + level * functional.pixel_shuffle(correction, 2)


def _data_step(batch: Batch, mean: Tensor, coupling: Tensor, steps: int) -> Tensor:
    """(HᵀWH + ρ)⁻¹ HᵀW (g − H·mean) by conjugate gradients: one step is exact where W = 1."""
    transfer = batch.transfer
    inverse = 1 / (transfer.abs() ** 2 + coupling)
    misfit = batch.recorded - fft.irfft2(transfer * fft.rfft2(mean))
    residual = transfer.conj() * fft.rfft2(batch.seen * misfit)
    direction = residual * inverse
    if steps == 1:
        return fft.irfft2(direction)
    change, size = torch.zeros_like(residual), _dot(residual, direction)
    for _ in range(steps):
        blurred = batch.seen * fft.irfft2(transfer * direction)
        image = transfer.conj() * fft.rfft2(blurred) + coupling * direction
        length = size / _dot(direction, image)
        change, residual = change + length * direction, residual - length * image
        shaped, previous = residual * inverse, size
        size = _dot(residual, shaped)
        direction = shaped + size / previous * direction
    return fft.irfft2(change)


@torch.no_grad()
def _dot(first: Tensor, second: Tensor) -> Tensor:
    products = (first.conj() * second).real
    products[..., 1:-1] *= 2  # these columns of a real transform stand for two
    return products.sum((2, 3), keepdim=True) + 1e-20
