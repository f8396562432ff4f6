"""Train the network inside its solver: `python -m tools.training.volumes.train`.

A pool of problems is solved round by round with the network as it stands. The network learns to
turn each state that the solver passes through into the true scene, so any round can be the last.
"""

import argparse
import io
import time
import warnings
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mapctl.methods.rl.offsets import Offsets, photon_noise
from mapctl.methods.rl.rounds import advanced, put_back
from mapctl.methods.shared.lucy import Lucy
from mapctl.methods.shared.stabilising import Stabiliser
from mapctl.model.noise import Noise
from mapctl.model.operators.blur import Blur
from mapctl.model.operators.convolution import Convolution
from mapctl.priors import volume
from tools.training.muon import Muon
from tools.training.volumes.network import CONDITIONS, FEATURES, Network
from tools.training.volumes.problems import FRAME, problem

_CROP, _BATCH = (14, 36, 36), 4
_STEPS_PER_STATE = 5
_STATES = 900  # that are kept to learn from
_SOLVING = 12  # problems at once
_RATE = 3e-3


class State(NamedTuple):
    path: volume.Path
    truth: np.ndarray
    conditions: np.ndarray
    noise: Noise
    errors: Tensor  # of the solver's scene, as `_errors` measures them


def _errors(scene: Tensor, truth: Tensor, blurred: Tensor, noise: Noise) -> Tensor:
    """The mean square error, and the same with dim parts weighed as their noise allows."""
    floor, gain = noise.floor.item(), noise.gain.item()
    # Stabiliser.inverse, in a form that PyTorch can differentiate.
    light, level = (x * (floor**0.5 + gain / 4 * x) for x in (scene, blurred))
    square = (light - truth) ** 2
    return torch.stack([square.mean(), (square / (floor + gain * level)).mean()])


def _corrected(network: Network, paths: list[volume.Path], conditions: list[np.ndarray]) -> Tensor:
    folded = torch.from_numpy(np.stack([volume.folded(path) for path in paths]))
    folded = folded.contiguous(memory_format=torch.channels_last_3d)
    change = network(folded, torch.from_numpy(np.stack(conditions)))
    change = torch.pixel_shuffle(change.transpose(1, 2), 2)[:, :, 0]
    return change + torch.from_numpy(np.stack([path.last for path in paths]))


def _states(network: Network, rng: np.random.Generator, rounds: int) -> Iterator[State]:
    posed = problem(rng)
    offsets = Offsets.of_camera(posed.noise, float(posed.recorded.mean()))
    lucy = Lucy(Blur(posed.psf[None].astype(np.float32), FRAME), posed.recorded, offsets.pedestal)
    noise, scene = photon_noise(posed.noise), offsets.start(lucy)
    stabiliser = Stabiliser.of_photons(noise)
    for index in range(rounds):
        scene, path = advanced(lucy, scene, stabiliser, index)
        told = volume.conditions(Convolution(posed.psf[None]), index)
        with torch.no_grad():
            cleaned = _corrected(network, [path], [told])[0].clamp(0)
        errors = _errors(cleaned, *map(torch.from_numpy, (posed.truth, path.blurred)), noise)
        yield State(path, posed.truth, told, noise, errors)
        put_back(lucy, scene, stabiliser, cleaned.numpy())


def _cropped(state: State, rng: np.random.Generator) -> State:
    starts = rng.integers(0, np.subtract(FRAME, _CROP) + 1)
    window = tuple(map(slice, starts, starts + _CROP))
    flips, order = tuple(np.flatnonzero(rng.random(3) < 0.5)), (0, *rng.permutation([1, 2]))
    *path, truth = (
        np.flip(values[window], flips).transpose(order).copy()
        for values in (*state.path, state.truth)
    )
    return state._replace(path=volume.Path(*path), truth=truth)


def _loss(network: Network, batch: list[State]) -> Tensor:
    """Errors count on a logarithmic scale, as in a mean PSNR. Each crop's has some of its whole
    volume's added, so that an empty one does not rule."""
    scenes = _corrected(network, [s.path for s in batch], [s.conditions for s in batch])
    losses = []
    for scene, state in zip(scenes, batch, strict=True):
        truth, blurred = map(torch.from_numpy, (state.truth, state.path.blurred))
        errors = _errors(torch.nn.functional.leaky_relu(scene, 0.2), truth, blurred, state.noise)
        losses.append(torch.log(errors / state.errors + 0.5).mean())
    return torch.stack(losses).mean()


def train(steps: int, seed: int) -> Network:
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), Network().to(memory_format=torch.channels_last_3d)
    wide = {name: p for name, p in network.named_parameters() if p.ndim == 5 and len(p) > 4}
    rest = [p for name, p in network.named_parameters() if name not in wide]
    muon, adam = Muon(wide.values(), _RATE), torch.optim.Adam(rest, betas=(0.9, 0.98))
    states: deque[State] = deque(maxlen=_STATES)
    solving: deque[Iterator[State]] = deque()
    made, gains = 0, deque[float](maxlen=100)
    for step in range(steps):
        while made < 40 + step / _STEPS_PER_STATE:
            if len(solving) < _SOLVING:  # later rounds wait until the first is worth going on from
                most = 1 if step < 300 else 2 if step < 700 else rng.choice([2, 4, 5])
                solving.appendleft(_states(network, rng, most))
            if state := next(solving[0], None):
                last = Stabiliser.of_photons(state.noise).inverse(state.path.last)
                before = np.mean((last - state.truth) ** 2)
                gains.append(10 * np.log10(before / state.errors[0].item()))
                states.append(state)
                solving.rotate(-1)
                made += 1
            else:
                solving.popleft()
        rate = _RATE * min((step + 1) / 30, 1, 1.4 * (1 - step / steps) + 0.01)
        muon.param_groups[0]["lr"], adam.param_groups[0]["lr"] = 0.7 * rate, rate / 2
        network.zero_grad()
        _loss(
            network, [_cropped(states[i], rng) for i in rng.choice(len(states), _BATCH)]
        ).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        muon.step()
        adam.step()
        if (step + 1) % 250 == 0:
            seconds = time.process_time()
            print(f"step {step + 1}: {np.mean(gains):+.2f} dB a round, {seconds:.0f} s", flush=True)
    return network


def export(network: Network, path: Path) -> None:
    stream, free = io.BytesIO(), {2: "planes", 3: "rows", 4: "columns"}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network.eval(),
            (torch.zeros(1, 4 * FEATURES, 8, 8, 8), torch.zeros(1, CONDITIONS)),
            stream,
            input_names=["folded", "conditions"],
            output_names=["correction"],
            dynamic_axes={"folded": free, "correction": free},
            opset_version=17,
            dynamo=False,
        )
    path.write_bytes(stream.getvalue())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=Path(volume.__file__).with_suffix(".onnx"))
    arguments = parser.parse_args()
    torch.set_num_threads(1)  # the crops are too small to share
    torch.set_flush_denormal(True)
    export(train(arguments.steps, arguments.seed), arguments.output)


if __name__ == "__main__":
    main()
