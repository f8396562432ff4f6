"""Train the learned prior, and write it as ONNX.

python -m tools.training.train [--steps N] [--rate R] [--seed N] [--start PATH] [--output FOLDER]
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch

from tools.training.export import export
from tools.training.muon import Muon
from tools.training.network import Convolution, Quantiser
from tools.training.problems import Batch, Problems
from tools.training.shipped import load_exported
from tools.training.unrolled import Solver

ROUNDS = {2: 0.12, 3: 0.55, 5: 0.33}  # how many: how often
_FRAMED = 0.3  # the share of the batches
_UNQUANTISED, _ROUNDED = 0.05, 0.85  # shares of the steps: until limits are set, and until rounding
_HEADROOM = 2.2  # a limit, over the largest features of a usual patch. More gives coarser levels.


def loss_of(restored: torch.Tensor, batch: Batch) -> torch.Tensor:
    """Near PSNR on a hard patch, and near squared error on an easy one, which matters less."""
    weight = 0.03 + batch.seen
    weight[..., :3, :] = weight[..., -3:, :] = weight[..., :3] = weight[..., -3:] = 0.03
    error = (weight * (restored - batch.sharp) ** 2).sum((2, 3)) / weight.sum((2, 3))
    return (error / batch.difficulty[..., 0, 0] + 0.5).log().mean()


def quantisers(solver: Solver) -> list[Quantiser]:
    return [part for part in solver.modules() if isinstance(part, Quantiser)]


@torch.no_grad()
def set_limits(solver: Solver, problems: Problems) -> None:
    """For each quantiser that has none."""
    largest = defaultdict(list)

    def note(quantiser: Quantiser, _: object, features: torch.Tensor) -> None:
        largest[quantiser] += features.abs().amax((1, 2, 3)).tolist()

    hooks = [part.register_forward_hook(note) for part in quantisers(solver) if not part.limit]
    for _ in range(8 if hooks else 0):
        solver(problems.batch(framed=False), 3, framed=False)
    for hook in hooks:
        hook.remove()
    for quantiser, values in largest.items():
        quantiser.limit.fill_(_HEADROOM * float(np.median(values)))


def optimisers(solver: Solver, rate: float) -> list[torch.optim.Optimizer]:
    layers = [part for part in solver.modules() if isinstance(part, Convolution)]
    hidden = [layer.weight for layer in layers if len(layer.weight) > 4]
    rest = [p for p in solver.networks.parameters() if not any(p is other for other in hidden)]
    groups = [{"params": rest}, {"params": [solver.schedule], "lr": 8 * rate}]
    return [Muon(hidden, rate), torch.optim.Adam(groups, 0.6 * rate)]


def train(solver: Solver, steps: int, rate: float, seed: int, checkpoint: Path) -> None:
    problems, updaters = Problems(seed), optimisers(solver, rate)
    rates = [
        torch.optim.lr_scheduler.LambdaLR(u, lambda i: min((i + 1) / 40, 1.01 - i / steps))
        for u in updaters
    ]
    rng, start, losses = problems.rng, time.monotonic(), []
    for step in range(1, steps + 1):
        if step == round(_UNQUANTISED * steps):
            set_limits(solver, problems)
        for quantiser in quantisers(solver):
            quantiser.rounds = step > _ROUNDED * steps
        rounds = int(rng.choice(list(ROUNDS), p=[*ROUNDS.values()]))
        framed = rng.random() < _FRAMED
        batch = problems.batch(framed=framed, is_extreme=rounds > 3)
        loss = loss_of(solver(batch, rounds, framed=framed), batch)
        solver.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(solver.parameters(), 1.0).isfinite():
            for updater in updaters:
                updater.step()
        for schedule in rates:
            schedule.step()
        losses.append(loss.item())
        if step % 250 == 0 or step == steps:
            minutes = (time.monotonic() - start) / 60
            print(f"step {step}, {minutes:.1f} min, loss {np.mean(losses[-250:]):.4f}", flush=True)
            torch.save(solver.state_dict(), checkpoint)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=36000)
    parser.add_argument("--rate", type=float, default=1.2e-3, help="the highest learning rate")
    parser.add_argument("--seed", type=int, default=1977)
    parser.add_argument("--start", type=Path, help="a checkpoint or exported networks")
    parser.add_argument("--checkpoint", type=Path, default=Path("build/learned.pt"))
    parser.add_argument("--output", type=Path, default=Path("mapctl/priors/networks"))
    arguments = parser.parse_args()
    arguments.checkpoint.parent.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)  # the weights then do not depend on the number of cores
    torch.set_flush_denormal(True)
    torch.manual_seed(arguments.seed)
    solver = Solver()
    if arguments.start and arguments.start.is_dir():
        load_exported(solver, arguments.start)
    elif arguments.start:
        solver.load_state_dict(torch.load(arguments.start))
    train(solver, arguments.steps, arguments.rate, arguments.seed, arguments.checkpoint)
    export(solver, arguments.output)


if __name__ == "__main__":
    main()
