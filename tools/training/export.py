"""Write the trained networks as ONNX, in 8-bit integers, with the schedule in the metadata."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

from mapctl.priors.learned import ROLES
from tools.training.network import FINE, MIDDLE, PLANES, Branch, Convolution, Network, Quantiser
from tools.training.unrolled import Solver

_CHANNELS_FIRST, _CHANNELS_LAST = [0, 3, 1, 2], [0, 2, 3, 1]
_COPIES = 4  # of the last layer's four outputs, since sixteen take less time than four


class Features(NamedTuple):
    """A tensor of the graph, and what its integers stand for."""

    name: str
    quantiser: Quantiser


class Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, values: object, dtype: type = np.float32) -> str:
        name = f"constant{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(values).astype(dtype), name))
        return name

    def node(self, kind: str, *inputs: str, output: str = "", **attributes: object) -> str:
        output = output or f"{kind}{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, inputs, [output], **attributes))
        return output

    def scaled(self, name: str, quantiser: Quantiser) -> tuple[str, str, str]:
        return name, self.constant(quantiser.step), self.constant(quantiser.zero, np.uint8)

    def quantised(self, name: str, quantiser: Quantiser) -> Features:
        return Features(self.node("QuantizeLinear", *self.scaled(name, quantiser)), quantiser)

    def real(self, features: Features) -> str:
        return self.node("DequantizeLinear", *self.scaled(*features))

    def convolved(self, layer: Convolution, features: Features, copies: int = 1) -> Features:
        """Each copy of the outputs is rounded at other thresholds, so their mean is finer."""
        steps = layer.steps().repeat(copies, 1)[:, 0]
        kernel = (layer.kernel().repeat(copies, 1, 1, 1) / steps.view(-1, 1, 1, 1)).round()
        dither = ((torch.arange(copies) + 0.5) / copies - 0.5) * layer.output.step
        bias = ((layer.bias + dither[:, None]).ravel() / steps / features.quantiser.step).round()
        name = self.node(
            "QLinearConv",
            *self.scaled(*features),
            self.constant(kernel, np.int8),
            self.constant(steps),
            self.constant(0 * steps, np.int8),
            *self.scaled("", layer.output)[1:],
            self.constant(bias, np.int32),
            strides=[layer.stride] * 2,
            pads=[layer.padding] * 4,
        )
        return Features(name, layer.output)

    def enlarged(self, name: str, like: str) -> str:
        """Each pixel twice, and then each row twice. Resize takes several times as long."""
        name, like = (self.node("Transpose", x, perm=_CHANNELS_LAST) for x in (name, like))
        for axis in (3, 2):
            name = self.node("Concat", name, name, axis=axis)
        name = self.node("Reshape", name, self.node("Shape", like))
        return self.node("Transpose", name, perm=_CHANNELS_FIRST)

    def added(self, branch: Branch, features: Features, others: Features | None = None) -> Features:
        others = others or features
        for layer in branch.layers:
            others = self.convolved(layer, others)
        if branch.enlarges:
            others = others._replace(name=self.enlarged(others.name, like=features.name))
        total = self.node("Add", self.real(features), self.real(others))
        return self.quantised(total, branch.output)

    def remembered(self, branch: Branch, features: Features, name: str, of: Quantiser) -> Features:
        state = Features(self.node("Transpose", f"earlier_{name}", perm=_CHANNELS_FIRST), of)
        return self.added(branch, features, state)


def _head(graph: Graph, network: Network) -> Features:
    """The conditions come as one more plane, in which each 2×2 block holds the four of them."""
    head = network.head
    blocks = torch.nn.functional.pad(head.conditions.weight.view(FINE, 1, 2, 2), (2, 2, 2, 2))
    kernel = graph.constant(torch.cat([head.kernel(), blocks], 1))
    features = graph.node(
        "Conv", "planes", kernel, graph.constant(head.conditions.bias), strides=[2, 2]
    )
    return graph.quantised(features, head.output)


def _graph(network: Network, earlier: Network | None) -> onnx.GraphProto:
    """`Network.forward`, node by node."""
    graph = Graph()
    fine = _head(graph, network)
    if earlier:
        fine = graph.remembered(network.fine_memory, fine, "fine", earlier.fine_out.output)
    fine = graph.added(network.fine_in, fine)
    middle = graph.convolved(network.to_middle, fine)
    if earlier:
        of = earlier.middle_out.output
        middle = graph.remembered(network.middle_memory, middle, "middle", of)
    middle = graph.added(network.middle_in, middle)
    coarse = graph.added(network.coarse, graph.convolved(network.to_coarse, middle))
    middle = graph.added(network.middle_out, graph.added(network.from_coarse, middle, coarse))
    fine = graph.added(network.fine_out, graph.added(network.from_middle, fine, middle))
    copies = graph.convolved(network.tail, fine, _COPIES)
    rows = graph.node("Transpose", copies.name, perm=_CHANNELS_LAST)
    mean = graph.constant(np.tile(np.eye(4), (_COPIES, 1)) / _COPIES)
    graph.node("MatMul", graph.real(copies._replace(name=rows)), mean, output="correction")
    graph.node("Transpose", fine.name, output="fine", perm=_CHANNELS_LAST)
    graph.node("Transpose", middle.name, output="middle", perm=_CHANNELS_LAST)

    def state(prefix: str) -> list[onnx.ValueInfoProto]:
        return [
            helper.make_tensor_value_info(prefix + name, TensorProto.UINT8, [1, None, None, width])
            for name, width in (("fine", FINE), ("middle", MIDDLE))
        ]

    shapes = {"planes": [1, PLANES + 1, None, None], "correction": [1, None, None, 4]}
    planes, correction = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)
        for name, shape in shapes.items()
    )
    inputs, outputs = [planes, *(state("earlier_") if earlier else [])], [correction, *state("")]
    return helper.make_graph(graph.nodes, "prior", inputs, outputs, graph.constants)


@torch.no_grad()
def export(solver: Solver, folder: Path) -> None:
    first, middle, _ = solver.networks
    for name in ("fine_out", "middle_out"):  # a network cannot tell which of the two ran before it
        getattr(first, name).output.limit.copy_(getattr(middle, name).output.limit)
    folder.mkdir(parents=True, exist_ok=True)
    for role, network in zip(ROLES, solver.networks, strict=True):
        graph = _graph(network, None if network is first else middle)
        model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
        onnx.checker.check_model(model)
        onnx.save(model, folder / f"{role}.onnx")
    rows = [[[round(x, 4) for x in row] for row in knot] for knot in solver.schedule.tolist()]
    (folder / "schedule.json").write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")
