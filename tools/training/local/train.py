"""Train the network of --psf local: `python -m tools.training.local.train`."""

import argparse
import io
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnx
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from tools.training.blur import train as blur
from tools.training.blur.scenes import Scenes
from tools.training.local.examples import SIDE, example
from tools.training.local.network import BLOCK, Network

SHIPPED = blur.SHIPPED.with_name("local.onnx")
_BATCH = 12
_KEPT = 1200  # examples. Each is learnt from twice: as it is, and later transposed.
_RIM = 5  # pixels that depend too much on what is outside the picture
_SLIGHT = 2e-4  # a mean squared error that is not worth lowering

Batch = tuple[Tensor, ...]


def _batch(scenes: Scenes, rng: Generator) -> Batch:
    parts = zip(*(example(scenes, rng) for _ in range(_BATCH)), strict=True)
    return tuple(torch.from_numpy(np.stack(part)) for part in parts)


def _batches(scenes: Scenes, rng: Generator) -> Iterator[Batch]:
    kept, signs = [], torch.tensor([1, -1, 1])[:, None, None]
    while True:
        kept.append(_batch(scenes, rng))
        yield kept[-1]
        if len(kept) > _KEPT / _BATCH:
            pictures, sharp, maps = (part.mT.contiguous() for part in kept.pop(0))
            yield pictures, sharp, signs * maps


def _errors(network: Network, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
    """Each picture's mean squared error before and after, and the map's error where it shows."""
    pictures, sharp, maps = batch
    restored, said = network(pictures)
    before, after = (
        (one - sharp)[..., _RIM:-_RIM, _RIM:-_RIM].square().mean((1, 2, 3))
        for one in (pictures, restored)
    )
    green = sharp[:, 1:2]
    detail = functional.avg_pool2d((green - green.roll((1, 1), (2, 3))).abs(), BLOCK)
    return before, after, ((said - maps).abs() * (detail / 0.02).clamp(0.2, 1)).mean()


def _loss(network: Network, batch: Batch) -> Tensor:
    """Nearly the gain in decibels, so that harm to a sharp picture costs much."""
    before, after, missed = _errors(network, batch)
    return (after + 0.3 * before + _SLIGHT).log().mean() + 0.8 * missed


@torch.no_grad()
def _validation(network: Network, batches: list[Batch]) -> str:
    before, after, missed = zip(*(_errors(network, batch) for batch in batches), strict=True)
    before, after = torch.cat(before), torch.cat(after)
    gain = 10 * (before / after)[before > _SLIGHT].log10().mean()
    kept = -10 * after[before == 0].mean().log10()
    return f"gain {gain:.2f} dB, sharp ones at {kept:.1f} dB, map's error {np.mean(missed):.3f}"


def export(network: Network, path: Path) -> None:
    """The large weights are stored in 16 bits, which halves the file."""
    stream, free = io.BytesIO(), {0: "pictures", 2: "rows", 3: "columns"}
    blocks = {0: "pictures", 2: "down", 3: "across"}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network,
            (torch.zeros(1, 3, SIDE, SIDE),),
            stream,
            input_names=["picture"],
            output_names=["sharp", "blur"],
            dynamic_axes={"picture": free, "sharp": free, "blur": blocks},
            opset_version=17,
            do_constant_folding=False,  # so that `loaded` finds the weights as they were
            dynamo=False,
        )
    model = onnx.load_from_string(stream.getvalue())
    for tensor in model.graph.initializer:
        weights, name = onnx.numpy_helper.to_array(tensor), tensor.name
        if weights.size > 1000:
            tensor.CopyFrom(onnx.numpy_helper.from_array(weights.astype(np.float16), f"{name}/16"))
            cast = onnx.helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT)
            model.graph.node.insert(0, cast)
    path.write_bytes(model.SerializeToString())


def loaded(path: Path) -> Network:
    stored = {
        tensor.name.removesuffix("/16"): torch.tensor(onnx.numpy_helper.to_array(tensor))
        for tensor in onnx.load(path).graph.initializer
    }
    network = Network()
    names = [name for name in network.state_dict() if not name.endswith("num_batches_tracked")]
    network.load_state_dict({name: stored[name] for name in names}, strict=False)
    return network


def untrained() -> Network:
    network = Network()
    network.reader.load_state_dict(blur.loaded(blur.SHIPPED).state_dict())
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    blur.add_arguments(parser, steps=7000, output=SHIPPED)
    parser.set_defaults(rate=8e-4)
    arguments = parser.parse_args()
    blur.prepare_torch(arguments.seed)
    network = loaded(arguments.start) if arguments.start else untrained()
    rng = np.random.default_rng(0)
    held_out = Scenes(arguments.photographs, rng, held_out=True, mode="RGB")
    checks = [_batch(held_out, rng) for _ in range(16)]
    rng = np.random.default_rng(arguments.seed)
    batches = _batches(Scenes(arguments.photographs, rng, held_out=False, mode="RGB"), rng)
    blur.fit(
        network,
        lambda: _loss(network, next(batches)),
        lambda: _validation(network, checks),
        arguments,
        export,
        slow="reader.",
    )


if __name__ == "__main__":
    main()
