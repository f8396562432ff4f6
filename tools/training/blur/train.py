"""Train the network that reads the blur: `python -m tools.training.blur.train`."""

import argparse
import io
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import onnx
import torch
from numpy.random import Generator
from torch import Tensor

import mapctl
from tools.training import photographs
from tools.training.blur.examples import SIDE, example
from tools.training.blur.network import Network
from tools.training.blur.scenes import Scenes
from tools.training.muon import Muon

SHIPPED = Path(mapctl.__file__).parent / "priors" / "blur_map.onnx"
_BATCH = 20
_KEPT = 2400  # examples. Each is learnt from twice: as it is, and later transposed.

Batch = tuple[Tensor, Tensor]


def _batch(scenes: Scenes, rng: Generator) -> Batch:
    pictures, answers = zip(*(example(scenes, rng) for _ in range(_BATCH)), strict=True)
    return torch.from_numpy(np.stack(pictures)), torch.from_numpy(np.stack(answers))


def _batches(scenes: Scenes, rng: Generator) -> Iterator[Batch]:
    kept, signs = [], torch.tensor([1, -1, 1])[:, None, None]
    while True:
        kept.append(_batch(scenes, rng))
        yield kept[-1]
        if len(kept) > _KEPT / _BATCH:
            pictures, answers = kept.pop(0)
            yield pictures.mT.contiguous(), signs * answers.mT


def _errors(said: Tensor, answers: Tensor) -> Tensor:
    """In the blur's size and in its shape, for each block."""
    size, *shape = (said[:, :3] - answers).unbind(1)
    return torch.stack([size.abs(), (shape[0] ** 2 + shape[1] ** 2 + 1e-6).sqrt()], 1)


def _loss(said: Tensor, answers: Tensor) -> Tensor:
    """Laplace's likelihood. Hard blocks get back some of the weight that it takes from them."""
    expected = said[:, 3:].exp() + 0.01
    errors = _errors(said, answers)
    likelihood = (errors / expected + expected.log()) * expected.detach().sqrt()
    # Half the blurs are round, so the median shape is too. Squares draw it toward the mean.
    return likelihood.mean() + 2 * errors[:, 1].square().mean()


@torch.no_grad()
def _validation(network: Network, batches: list[Batch]) -> str:
    said = torch.cat([network.eval()(pictures) for pictures, _ in batches])
    network.train()
    errors = _errors(said, torch.cat([answers for _, answers in batches]))
    size, shape, expected = errors[:, 0], errors[:, 1], said[:, 3].exp() + 0.01
    return (
        f"mean error in log size {size.mean():.3f} (expected {expected.mean():.3f}; "
        f"{size[expected < expected.median()].mean():.3f} in the surer half), "
        f"in shape {shape.mean():.3f}"
    )


def export(network: Network, path: Path) -> None:
    stream, free = io.BytesIO(), {0: "pictures", 2: "rows", 3: "columns"}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network,
            (torch.zeros(1, network.pictures, SIDE, SIDE),),
            stream,
            input_names=["grey"],
            output_names=["blur"],
            dynamic_axes={"grey": free, "blur": {0: "pictures", 2: "down", 3: "across"}},
            opset_version=17,
            do_constant_folding=False,  # so that `loaded` finds the weights as they were
            dynamo=False,
        )
    path.write_bytes(stream.getvalue())


def loaded(path: Path, **sizes: int) -> Network:
    stored = {t.name: onnx.numpy_helper.to_array(t) for t in onnx.load(path).graph.initializer}
    network = Network(**sizes)
    names = [name for name in network.state_dict() if not name.endswith("num_batches_tracked")]
    network.load_state_dict({name: torch.tensor(stored[name]) for name in names}, strict=False)
    return network


def fit(
    network: torch.nn.Module,
    loss: Callable[[], Tensor],
    validation: Callable[[], str],
    arguments: argparse.Namespace,
    export: Callable[..., None] = export,
    slow: str | None = None,
) -> None:
    """`loss` is that of a new batch. The weights are exported every so often. Those whose names
    start with `slow` are trained already, and learn at a third of the rate."""
    network.to(memory_format=torch.channels_last)
    wide = {name: p for name, p in network.named_parameters() if p.ndim == 4 and len(p) > 6}
    rest = [p for name, p in network.named_parameters() if name not in wide]
    groups: dict[float, list[Tensor]] = {}
    for name, weights in wide.items():
        groups.setdefault(1 / 3 if slow and name.startswith(slow) else 1, []).append(weights)
    optimisers = [(Muon(group, arguments.rate), share) for share, group in groups.items()]
    optimisers.append((torch.optim.Adam(rest, betas=(0.9, 0.98)), 1 / 2))
    step, done, start = 0, 0.0, time.monotonic()
    while done < 1:
        step += 1
        done = max(step / arguments.steps, (time.monotonic() - start) / 60 / arguments.minutes)
        rate = arguments.rate * min(step / 60, 1.01 - done)
        network.zero_grad()
        loss().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser, share in optimisers:
            optimiser.param_groups[0]["lr"] = share * rate
            optimiser.step()
        if step % 500 == 0 or done >= 1:
            seconds = time.process_time()
            print(f"step {step}, {seconds:.0f} s: {validation()}", flush=True)
            export(network, arguments.output)


def add_arguments(parser: argparse.ArgumentParser, steps: int, output: Path) -> None:
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--minutes", type=float, default=np.inf, help="take fewer steps to end by")
    parser.add_argument("--rate", type=float, default=2e-3)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--start", type=Path, help="weights to go on from, with another --seed")
    parser.add_argument("--photographs", type=Path, default=photographs.FOLDER)
    parser.add_argument("--output", type=Path, default=output)


def prepare_torch(seed: int) -> None:
    torch.set_num_threads(1)  # the pictures are too small to share
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser, steps=20000, output=SHIPPED)
    arguments = parser.parse_args()
    prepare_torch(arguments.seed)
    network = loaded(arguments.start) if arguments.start else Network()
    rng = np.random.default_rng(0)
    held_out = Scenes(arguments.photographs, rng, held_out=True)
    checks = [_batch(held_out, rng) for _ in range(30)]
    rng = np.random.default_rng(arguments.seed)
    batches = _batches(Scenes(arguments.photographs, rng, held_out=False), rng)

    def loss() -> Tensor:
        pictures, answers = next(batches)
        return _loss(network(pictures), answers)

    fit(network, loss, lambda: _validation(network, checks), arguments)


if __name__ == "__main__":
    main()
