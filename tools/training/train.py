"""Train the learned prior, and write it as ONNX.

python -m tools.training.train [--steps N] [--output FILE] [--checkpoint FILE]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch

from tools.training.network import Solver
from tools.training.problems import Batch, Problems

SEED = 1977
ROUNDS = {2: 0.06, 3: 0.27, 4: 0.22, 5: 0.25, 6: 0.12, 8: 0.08}  # how many: how often


def loss_of(restored: torch.Tensor, batch: Batch) -> torch.Tensor:
    """Near PSNR on a hard patch, and near squared error on an easy one, which matters less."""
    weight = 0.03 + batch.seen
    weight[..., :3, :] = weight[..., -3:, :] = weight[..., :3] = weight[..., -3:] = 0.03
    error = (weight * (restored - batch.sharp) ** 2).sum((2, 3)) / weight.sum((2, 3))
    return (error / batch.difficulty[..., 0, 0] + 0.5).log().mean()


def optimisers(solver: Solver) -> list[torch.optim.Optimizer]:
    denoiser = solver.denoiser
    ends = [denoiser.head.weight, denoiser.tail.weight]
    hidden = [p for p in denoiser.parameters() if not any(p is end for end in ends)]
    return [
        torch.optim.Muon(hidden, 1.2e-3, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam([{"params": ends}, {"params": [solver.schedule], "lr": 2e-3}], 7e-4),
    ]


def train(steps: int, checkpoint: Path) -> Solver:
    torch.manual_seed(SEED)
    problems, solver = Problems(SEED), Solver()
    rng, updaters = problems.rng, optimisers(solver)
    rates = [
        torch.optim.lr_scheduler.LambdaLR(u, lambda i: min((i + 1) / 150, 1.01 - i / steps))
        for u in updaters
    ]
    start, losses = time.monotonic(), []
    for step in range(1, steps + 1):
        # Short periodic problems come first: they cost less, and teach the same early lessons.
        early = step < steps // 5
        rounds = int(
            rng.choice([2, 3, 4]) if early else rng.choice(list(ROUNDS), p=[*ROUNDS.values()])
        )
        framed = not early and rng.random() < 0.2
        batch = problems.batch(framed=framed)
        loss = loss_of(solver(batch, rounds, framed=framed), batch)
        solver.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(solver.parameters(), 1.0).isfinite():
            for updater in updaters:
                updater.step()
        for rate in rates:
            rate.step()
        losses.append(loss.item())
        if step % 250 == 0:
            minutes, schedule = (time.monotonic() - start) / 60, solver.schedule.detach().numpy()
            print(f"step {step}, {minutes:.1f} min, loss {np.mean(losses[-250:]):.4f},", end=" ")
            print("schedule", *(f"{value:.2f}" for value in schedule.flat), flush=True)
            torch.save(solver.state_dict(), checkpoint)
    return solver


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=26000)
    parser.add_argument("--output", type=Path, default=Path("mapctl/priors/learned.onnx"))
    parser.add_argument("--checkpoint", type=Path, default=Path("build/learned.pt"))
    arguments = parser.parse_args()
    arguments.checkpoint.parent.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)  # the weights then do not depend on the number of cores
    solver = train(arguments.steps, arguments.checkpoint)
    from tools.training.export import export

    export(solver, arguments.output)


if __name__ == "__main__":
    main()
