"""Sharp volumes like those under a microscope: spots, fibres, membranes, nuclei and clouds."""

import numpy as np
from scipy import fft, ndimage, spatial, special

from mapctl.model import fourier

Shape = tuple[int, ...]


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


class Specimen:
    """Draws structures in one volume. Lengths are in pixels, and planes lie `aspect` apart."""

    def __init__(self, rng: np.random.Generator, shape: Shape, aspect: float) -> None:
        self.rng, self.shape, self.steps = rng, shape, np.array([aspect, 1, 1], np.float32)
        self.size = np.array(shape) * self.steps

    def drawn(self) -> np.ndarray:
        """One to three kinds of structure, each with its own sharpness and brightness."""
        rng, total = self.rng, np.zeros(self.shape, np.float32)
        kinds = [self.spots, self.fibres, self.bodies, self.membranes, self.clouds]
        for order in range(rng.choice([1, 2, 3], p=[0.5, 0.35, 0.15])):
            layer = kinds[rng.choice(5, p=[0.22, 0.22, 0.28, 0.1, 0.18])]()
            softness = between(rng, 0.45, 1.4)
            layer = ndimage.gaussian_filter(
                layer, (softness * rng.uniform(0.5, 1), *[softness] * 2)
            )
            total += layer / (layer.max() + 1e-9) * (between(rng, 0.04, 1) if order else 1)
        if rng.random() < 0.25:  # it ends within the frame, as a cell on its coverslip does
            total *= special.expit(rng.uniform(2, 8) * (self.field(25, 5) + rng.uniform(-0.5, 1)))
        if rng.random() < 0.3:
            total += between(rng, 0.003, 0.08) * special.expit(
                3 * self.field(between(rng, 6, 30), 5)
            )
        return total

    def field(self, scale: float, slope: float) -> np.ndarray:
        """Normal noise whose amplitude falls by this power of the frequency, below this scale."""
        cycles = zip(fourier.frequencies(self.shape), self.steps, strict=True)
        square = sum((along / step) ** 2 for along, step in cycles)
        spectrum = self.rng.standard_normal((*square.shape, 2), np.float32).view(np.complex64)
        gain = (1 + square * np.float32(3 * scale) ** 2) ** np.float32(-slope / 2)
        field = fft.irfftn(spectrum[..., 0] * gain, self.shape)
        return (field - field.mean()) / field.std()

    def mottle(self) -> np.ndarray:
        rng = self.rng
        return np.exp(rng.uniform(0.1, 0.6) * self.field(between(rng, 1.5, 8), rng.uniform(1.2, 4)))

    def deposited(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Light at these places, shared among the nearest voxels."""
        places = points / self.steps
        inside = ((places >= 0) & (places < np.array(self.shape) - 1)).all(1)
        places, weights, total = places[inside], weights[inside], np.zeros(self.shape, np.float32)
        for corner in np.ndindex(2, 2, 2):
            voxels = places.astype(int) + corner
            np.add.at(total, tuple(voxels.T), weights * np.prod(1 - abs(places - voxels), 1))
        return total

    def spots(self) -> np.ndarray:
        rng, total = self.rng, np.zeros(self.shape, np.float32)
        for order in range(rng.integers(1, 4)):
            count = int(np.prod(self.shape) / between(rng, 300, 40000) / (1 + 3 * order)) + 3
            weights = rng.lognormal(0, rng.uniform(0.1, 0.8), count)
            layer = self.deposited(rng.uniform(0, self.size, (count, 3)), weights)
            if order or rng.random() < 0.3:
                layer = ndimage.gaussian_filter(layer, between(rng, 0.7, 3) / self.steps**0.7)
            total += layer / (layer.max() + 1e-9) * rng.uniform(0.3, 1)
        return total

    def fibres(self) -> np.ndarray:
        rng = self.rng
        count, length = int(between(rng, 6, 150)), int(between(rng, 60, 500))
        lean = np.array([rng.uniform(0.15, 1), 1, 1])
        first = rng.normal(size=(count, 1, 3)) + rng.normal(size=3) * rng.choice([0, 0, 4])
        bends = rng.normal(0, between(rng, 0.003, 0.15), (count, length, 3))
        heading = (first + bends.cumsum(1)) * lean
        paths = (0.4 * heading / np.linalg.norm(heading, axis=2, keepdims=True)).cumsum(1)
        paths += rng.uniform(0, self.size, (count, 1, 3)) - paths.mean(1, keepdims=True)
        weights = rng.lognormal(0, rng.uniform(0, 0.6), count).repeat(length)
        total = self.deposited(paths.reshape(-1, 3), weights)
        if rng.random() < 0.3:  # tubes, such as mitochondria and dendrites
            total = ndimage.gaussian_filter(total, between(rng, 0.8, 2.5) / self.steps)
            total = np.tanh((total / (0.25 * total.max() + 1e-9)) ** 2)
        return total * self.mottle() if rng.random() < 0.4 else total

    def bodies(self) -> np.ndarray:
        """Nuclei, vesicles and beads: filled, hollow, or both."""
        rng, radius = self.rng, between(self.rng, 3, 36)
        count = int(min(np.prod(self.size) / radius**3 * between(rng, 0.005, 0.15), 200)) + 2
        filling, rim = [(1, 0), (1, rng.uniform(0, 1)), (rng.uniform(0, 0.5), 1)][rng.integers(3)]
        thickness, total = between(rng, 0.6, 2), np.zeros(self.shape, np.float32)
        dents = self.field(radius, 4) * radius * rng.uniform(0, 0.1)
        inner = self.mottle() if rng.random() < 0.85 else np.ones_like(total)
        if rng.random() < 0.4:  # nucleoli and vacuoles
            inner *= 1 - 0.8 * special.expit(6 * (self.field(radius / 3, 5) - 1.3))
        for centre in rng.uniform(0.1 * self.size, 0.9 * self.size, (count, 3)):
            radii = radius * rng.uniform(0.7, 1.3) * rng.uniform(0.75, 1.25, 3)
            ends = [(centre + sign * (1.3 * radii + 5)) / self.steps for sign in (-1, 1)]
            box = tuple(map(slice, *(end.clip(0, self.shape).astype(int) for end in ends)))
            parts = zip(np.ogrid[box], self.steps, centre, radii, strict=True)
            distance = np.sqrt(sum(((at * step - c) / r) ** 2 for at, step, c, r in parts))
            under = ((1 - distance) * radii.mean() + dents[box]).astype(np.float32)
            within = special.expit(3 * under / thickness)
            body = filling * within * inner[box] + rim * np.exp(-0.5 * (under / thickness) ** 2)
            total[box] = total[box] * (1 - within) + rng.uniform(0.3, 1) * body
        return total

    def membranes(self) -> np.ndarray:
        """The walls of packed cells, or a folded sheet."""
        rng, thickness = self.rng, between(self.rng, 0.6, 1.8)
        if rng.random() < 0.5:
            count = int(np.prod(self.size) / between(rng, 18, 50) ** 3) + 3
            seeds = spatial.KDTree(rng.uniform(0, self.size, (count, 3)))
            places = np.indices(self.shape).reshape(3, -1).T * self.steps
            distance = np.diff(seeds.query(places, 2)[0]).reshape(self.shape) / 2
        else:
            field = self.field(between(rng, 8, 30), 7) - rng.uniform(0, 1.2)
            distance = field / (np.linalg.norm(np.gradient(field, *self.steps), axis=0) + 1e-6)
        walls = np.exp(-0.5 * np.minimum((distance / thickness) ** 2, 60)).astype(np.float32)
        return (walls + rng.uniform(0, 0.15)) * self.mottle()

    def clouds(self) -> np.ndarray:
        rng = self.rng
        field = self.field(between(rng, 3, 25), rng.uniform(1.6, 4))
        if rng.random() < 0.4:
            return np.exp(rng.uniform(0.3, 1) * field)
        patches = np.logaddexp(0, 4 * (field - rng.uniform(-0.3, 1.8)))
        return np.tanh(patches / between(rng, 1, 10)) * self.mottle()
