"""The denoising network, which is trained as it will run: in 8-bit integers."""

import math
from functools import cache

import torch
from torch import Tensor, nn
from torch.nn import functional

PLANES = 4  # of the picture: the estimate, its change, the doubtful part of that, and a guide
CONDITIONS = 4  # numbers that hold for the whole picture. See mapctl.priors.learned.
FINE, MIDDLE, COARSE = 32, 64, 96  # features at a half, a quarter and an eighth of its size
# Weights have 7 bits. With 8, sums of two products overflow on a processor without VNNI.
LARGEST_WEIGHT = 63
_NOISE = 1 << 21
# Of the features in training. bfloat16 is twice as fast where the processor has it, and else slow.
PRECISION = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32

State = tuple[Tensor, Tensor]


@cache
def _uniform() -> Tensor:
    return (torch.rand(_NOISE) - 0.5).to(PRECISION)


class Quantiser(nn.Module):
    """Holds features to 256 levels up to a limit. Until a limit is set it lets all through.

    Rounding has no gradient. So for most of the training, noise of the same size stands in for it,
    from which the weights learn how much of the range to use.
    """

    limit: Tensor

    def __init__(self, *, is_signed: bool = True) -> None:
        super().__init__()
        self.register_buffer("limit", torch.zeros(()))
        self.zero, self.rounds = 128 * is_signed, True

    @property
    def step(self) -> float:
        return float(self.limit) / (255 - self.zero)

    def forward(self, features: Tensor) -> Tensor:
        step, zero = self.step, self.zero
        if not step:
            return features if zero else features.relu()
        if self.rounds:
            rounded = torch.fake_quantize_per_tensor_affine(features.float(), step, zero, 0, 255)
            return rounded.to(PRECISION)
        start = int(torch.randint(_NOISE - features.numel(), ()))
        noise = _uniform().as_strided(features.shape, features.stride(), start)
        features.detach().add_(noise, alpha=step)
        return functional.hardtanh(features, -zero * step, float(self.limit))


class Convolution(nn.Module):
    """Its weights are kept as a matrix, which is the form that Muon optimises."""

    def __init__(
        self, inputs: int, outputs: int, size: int = 3, gain: float = 1, *, relu: bool = False
    ) -> None:
        super().__init__()
        self.shape, fan = (outputs, size, size, inputs), size * size * inputs
        self.weight = nn.Parameter(torch.randn(outputs, fan) * gain / math.sqrt(fan))
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.stride, self.padding = (2, 0) if size == 2 else (1, size // 2)
        self.output = Quantiser(is_signed=not relu)

    def steps(self) -> Tensor:
        """Between the weights' levels, for each output."""
        return self.weight.detach().abs().amax(1, keepdim=True) / LARGEST_WEIGHT + 1e-12

    def kernel(self) -> Tensor:
        steps = self.steps()
        weight = self.weight + ((self.weight / steps).round() * steps - self.weight).detach()
        return weight.view(self.shape).permute(0, 3, 1, 2)

    def forward(self, features: Tensor) -> Tensor:
        kernel, bias = self.kernel().to(PRECISION), self.bias.to(PRECISION)
        return self.output(functional.conv2d(features, kernel, bias, self.stride, self.padding))


class Branch(nn.Module):
    """Adds to some features what its layers make of others, enlarged if those are coarser."""

    def __init__(self, *layers: Convolution, enlarges: bool = False) -> None:
        super().__init__()
        self.layers, self.enlarges, self.output = nn.Sequential(*layers), enlarges, Quantiser()

    def forward(self, features: Tensor, others: Tensor | None = None) -> Tensor:
        added = self.layers(features if others is None else others)
        if self.enlarges:
            added = functional.interpolate(added, scale_factor=2.0)
        return self.output(features + added)


def _residual(width: int) -> Branch:
    return Branch(Convolution(width, width, relu=True), Convolution(width, width, gain=0.3))


class Head(nn.Module):
    """The first layer, which stays in floating point, and halves the picture.

    It sums to zero over the estimate and the guide, so brightness is nothing to it. It is not
    padded, since a border of zeros would look like an edge.
    """

    def __init__(self) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(FINE, PLANES, 6, 6) * 0.05)
        self.conditions, self.output = nn.Linear(CONDITIONS, FINE), Quantiser()

    def kernel(self) -> Tensor:
        has_level = torch.tensor([1.0, 0, 0, 1]).view(PLANES, 1, 1)
        return self.weight - has_level * self.weight.mean((2, 3), keepdim=True)

    def forward(self, planes: Tensor, conditions: Tensor) -> Tensor:
        # The same as a stride of 2, which torch trains more slowly.
        planes, kernel = (functional.pixel_unshuffle(x, 2) for x in (planes, self.kernel()))
        features = functional.conv2d(planes.contiguous(memory_format=torch.channels_last), kernel)
        return self.output((features + self.conditions(conditions)[..., None, None]).to(PRECISION))


class Network(nn.Module):
    """A U-Net that gives a correction of the estimate, and features for the next round's network.

    Its planes have a margin of two pixels, and are in units of τ, as the correction is.
    """

    def __init__(self, *, remembers: bool) -> None:
        super().__init__()
        self.head, self.tail, self.remembers = Head(), Convolution(FINE, 4, gain=0.01), remembers
        if remembers:
            self.fine_memory = Branch(Convolution(FINE, FINE, 1, 0.01))
            self.middle_memory = Branch(Convolution(MIDDLE, MIDDLE, 1, 0.01))
        self.fine_in, self.fine_out = _residual(FINE), _residual(FINE)
        self.middle_in, self.middle_out = _residual(MIDDLE), _residual(MIDDLE)
        self.coarse = _residual(COARSE)
        self.to_middle = Convolution(FINE, MIDDLE, 2)
        self.to_coarse = Convolution(MIDDLE, COARSE, 2)
        self.from_coarse = Branch(Convolution(COARSE, MIDDLE, 1, 0.3), enlarges=True)
        self.from_middle = Branch(Convolution(MIDDLE, FINE, 1, 0.3), enlarges=True)

    def stages(self) -> list[nn.Module]:
        """Those after the head, in the order in which they run."""
        names = "fine_memory fine_in to_middle middle_memory middle_in to_coarse coarse"
        names += " from_coarse middle_out from_middle fine_out tail"
        return [getattr(self, name) for name in names.split() if hasattr(self, name)]

    def forward(
        self, planes: Tensor, conditions: Tensor, state: State | None
    ) -> tuple[Tensor, State]:
        fine = self.head(planes, conditions)
        fine = self.fine_in(self.fine_memory(fine, state[0]) if state else fine)
        middle = self.to_middle(fine)
        middle = self.middle_in(self.middle_memory(middle, state[1]) if state else middle)
        middle = self.middle_out(self.from_coarse(middle, self.coarse(self.to_coarse(middle))))
        fine = self.fine_out(self.from_middle(fine, middle))
        return functional.pixel_shuffle(self.tail(fine).float(), 2), (fine, middle)
