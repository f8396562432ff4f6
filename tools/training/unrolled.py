"""The solver that the networks are trained inside, so that they meet the errors they will meet."""

import math

import torch
from torch import Tensor, fft, nn
from torch.nn import functional

from mapctl.model.fourier import roughness
from tools.training.network import Network
from tools.training.problems import PATCH, Batch

_ROUGHNESS = torch.from_numpy(roughness((PATCH, PATCH)))


class Solver(nn.Module):
    """Half-quadratic splitting, with one network each for the first, middle and last rounds."""

    def __init__(self) -> None:
        super().__init__()
        self.networks = nn.ModuleList(Network(remembers=role > 0) for role in range(3))
        # For the first, the middle and the last round: the logarithms of τ, of ρτ²/σ² and of the
        # smoothing, against 1, log(σ/0.01), log(rounds/3) and whether a camera has processed it.
        schedule = torch.zeros(3, 3, 4)
        schedule[:, 0, :3] = torch.tensor([[-2.5, 0.3, 0.4], [-3.1, 0.5, 0], [-3.7, 0.65, -0.3]])
        schedule[:, 1, 0], schedule[:, 2, 0] = math.log(0.23), math.log(0.03)
        self.schedule = nn.Parameter(schedule)

    def forward(self, batch: Batch, rounds: int, *, framed: bool) -> Tensor:
        sigma, one = batch.sigma.flatten(), torch.ones(len(batch.sigma))
        processed, is_chroma = batch.processed.flatten(), (batch.guide >= 0).float()
        terms = torch.stack([one, (sigma / 0.01).log(), one * math.log(rounds / 3), processed])
        knots, mean, state = (self.schedule @ terms)[..., None, None, None], batch.recorded, None
        for index in range(rounds):
            done = index / (rounds - 1)
            half = int(done > 0.5)
            level, factor, smoothing = torch.lerp(*knots[half : half + 2], 2 * done - half).exp()
            coupling = factor * (batch.sigma / level) ** 2 * (1 + smoothing * _ROUGHNESS)
            steps = (5 if index else 8) if framed else 1
            change, doubtful = _data_step(batch, mean, coupling, steps)
            noisy = mean + change
            guide = noisy[batch.guide].detach() * is_chroma.view(-1, 1, 1, 1)
            planes = torch.cat([noisy, change, doubtful, guide], dim=1) / level
            conditions = torch.stack([sigma / level.flatten(), one * done, processed, is_chroma], 1)
            network = self.networks[(index > 0) + (index == rounds - 1)]
            if state and index == rounds - 1:  # until now, a camera's colour was at half size
                kept = (1 - processed * is_chroma).view(-1, 1, 1, 1).to(state[0].dtype)
                state = state[0] * kept, state[1] * kept
            padded = functional.pad(planes, (2, 2, 2, 2), "circular")
            correction, state = network(padded, conditions, state)
            mean = noisy + level * correction
        return mean


def _data_step(batch: Batch, mean: Tensor, coupling: Tensor, steps: int) -> tuple[Tensor, Tensor]:
    """δ = (HᵀWH + R)⁻¹ HᵀW (g − H·mean), and its doubtful part R (HᵀH + R)⁻¹ δ.

    It is found by conjugate gradients, of which one step is exact where W = 1.
    """
    transfer = batch.transfer
    inverse = 1 / (transfer.abs() ** 2 + coupling)
    misfit = batch.recorded - fft.irfft2(transfer * fft.rfft2(mean))
    residual = transfer.conj() * fft.rfft2(batch.seen * misfit)
    change = direction = residual * inverse
    if steps > 1:
        change, size = torch.zeros_like(residual), _dot(residual, direction)
        for _ in range(steps):
            blurred = batch.seen * fft.irfft2(transfer * direction)
            image = transfer.conj() * fft.rfft2(blurred) + coupling * direction
            length = size / _dot(direction, image)
            change, residual = change + length * direction, residual - length * image
            shaped, previous = residual * inverse, size
            size = _dot(residual, shaped)
            direction = shaped + size / previous * direction
    return fft.irfft2(change), fft.irfft2(change * (coupling * inverse))


@torch.no_grad()
def _dot(first: Tensor, second: Tensor) -> Tensor:
    products = (first.conj() * second).real
    products[..., 1:-1] *= 2  # these columns of a real transform stand for two
    return products.sum((2, 3), keepdim=True) + 1e-20
