"""Muon (Jordan et al., 2024): momentum, made orthogonal by Newton-Schulz steps.

torch's own works in bfloat16, which is many times slower on a processor that lacks it.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

from tools.training.network import PRECISION

_MOMENTUM, _DECAY = 0.95, 0.03
_QUINTIC = 3.4445, -4.775, 2.0315


def _orthogonal(matrix: Tensor) -> Tensor:
    if len(matrix) > len(matrix.T):
        return _orthogonal(matrix.T).T
    matrix, (a, b, c) = (matrix / (matrix.norm() + 1e-12)).to(PRECISION), _QUINTIC
    for _ in range(5):
        gram = matrix @ matrix.T
        factor = torch.addmm(gram, gram, gram, beta=b, alpha=c)
        matrix = torch.addmm(matrix, factor, matrix, beta=a)
    return matrix.float()


class Muon(torch.optim.Optimizer):
    """Its rate is on the scale of Adam's."""

    def __init__(self, matrices: Iterable[Tensor], rate: float) -> None:
        super().__init__(matrices, {"lr": rate})

    @torch.no_grad()
    def step(self) -> None:
        [group] = self.param_groups
        for weight in group["params"]:
            if weight.grad is not None:
                mean = self.state[weight].setdefault("mean", torch.zeros_like(weight))
                ahead = weight.grad.lerp(mean.lerp_(weight.grad, 1 - _MOMENTUM), _MOMENTUM)
                step = _orthogonal(ahead.flatten(1))  # a convolution has a row for each channel
                step *= 0.2 * max(step.shape) ** 0.5
                weight -= group["lr"] * (step.reshape(weight.shape) + _DECAY * weight)
