"""Read exported networks back, so that training can go on from them without a checkpoint."""

import json
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor

from mapctl.priors.learned import ROLES
from tools.training.export import CORRECTION_RANGE
from tools.training.network import Branch, Convolution, Head, Network, Quantiser
from tools.training.unrolled import Solver


@torch.no_grad()
def load_exported(solver: Solver, folder: Path) -> None:
    for role, network in zip(ROLES, solver.networks, strict=True):
        _load(network, onnx.load(folder / f"{role}.onnx").graph)
    solver.schedule.copy_(torch.tensor(json.loads((folder / "schedule.json").read_text())))


def _inputs(graph: onnx.GraphProto, kind: str) -> list[list[Tensor]]:
    """The constants that each node of this kind takes."""
    constants = {c.name: torch.tensor(numpy_helper.to_array(c)) for c in graph.initializer}
    nodes = (node for node in graph.node if node.op_type == kind)
    return [[constants[name] for name in node.input if name in constants] for node in nodes]


def _set_step(quantiser: Quantiser, step: Tensor) -> None:
    quantiser.limit.copy_(step * (255 - quantiser.zero))


def _load(network: Network, graph: onnx.GraphProto) -> None:
    _load_head(network.head, graph)
    parts = [part for stage in network.stages() for part in stage.modules()]
    layers = [part for part in parts if isinstance(part, Convolution)]
    for layer, constants in zip(layers, _inputs(graph, "QLinearConv"), strict=True):
        step, _, kernel, steps, _, output_step, _, bias = constants
        kernel, bias = kernel * steps.view(-1, 1, 1, 1), bias * steps * step
        if layer is network.tail:  # which was written four times over, for a block of 4×4 pixels
            first = [0, 1, 4, 5]
            kernel, bias = kernel[first, :, :3, :3], bias[first]
            output_step = output_step / CORRECTION_RANGE
        layer.weight.copy_(kernel.permute(0, 2, 3, 1).flatten(1))
        layer.bias.copy_(bias)
        _set_step(layer.output, output_step)
    branches = [part for part in parts if isinstance(part, Branch)]
    for branch, (*_, step, _) in zip(branches, _inputs(graph, "QLinearAdd"), strict=True):
        _set_step(branch.output, step)


def _load_head(head: Head, graph: onnx.GraphProto) -> None:
    [choice] = (node for node in graph.node if node.op_type == "If")
    [guided] = (branch.g for branch in choice.attribute if branch.name == "then_branch")
    [[kernel, bias]], [[conditions]] = _inputs(guided, "Conv"), _inputs(graph, "MatMul")
    head.weight.copy_(kernel)
    head.conditions.load_state_dict({"weight": conditions, "bias": bias})
    _set_step(head.output, _inputs(graph, "QuantizeLinear")[0][0])
