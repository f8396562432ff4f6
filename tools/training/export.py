"""Write the trained networks as ONNX, in 8-bit integers, and their schedule as JSON.

The graphs use onnxruntime's own operators, which take channels last. Given the standard ones, it
would convert between the two layouts several times in each pass.
"""

import copy
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor
from torch.nn.functional import pad

from mapctl.priors.learned import ROLES
from tools.training.network import CONDITIONS, FINE, MIDDLE, Branch, Convolution, Network, Quantiser
from tools.training.unrolled import Solver

_RUNTIME = "com.microsoft"
# Of the correction's range in training. Next to none is larger, and this rounds them more finely.
CORRECTION_RANGE = 0.5


class Features(NamedTuple):
    """A tensor of the graph, and what its integers stand for."""

    name: str
    quantiser: Quantiser


class Graph:
    def __init__(self, prefix: str = "") -> None:
        self.prefix = prefix
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, values: object, dtype: type = np.float32) -> str:
        name = f"{self.prefix}constant{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(values).astype(dtype), name))
        return name

    def node(self, kind: str, *inputs: str, output: str = "", **attributes: object) -> str:
        output = output or f"{self.prefix}{kind}{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, inputs, [output], **attributes))
        return output

    def scaled(self, name: str, quantiser: Quantiser) -> tuple[str, str, str]:
        return name, self.constant(quantiser.step), self.constant(quantiser.zero, np.uint8)

    def convolved(self, layer: Convolution, features: Features) -> Features:
        outputs = list(range(len(layer.bias)))
        return self.convolved_by(layer.kernel(), outputs, layer.stride, layer, features)

    def convolved_by(
        self,
        kernel: Tensor,
        outputs: list[int],
        stride: int,
        layer: Convolution,
        features: Features,
    ) -> Features:
        """`outputs` says which of the layer's outputs each of the kernel's is."""
        steps, bias = layer.steps()[outputs, 0], layer.bias[outputs]
        name = self.node(
            "QLinearConv",
            *self.scaled(*features),
            self.constant((kernel / steps.view(-1, 1, 1, 1)).round(), np.int8),
            self.constant(steps),
            self.constant(0 * steps, np.int8),
            *self.scaled("", layer.output)[1:],
            self.constant((bias / steps / features.quantiser.step).round(), np.int32),
            strides=[stride] * 2,
            pads=[layer.padding] * 4,
            channels_last=1,
            domain=_RUNTIME,
        )
        return Features(name, layer.output)

    def enlarged(self, name: str, like: str) -> str:
        """Each pixel twice, and then each row twice. Resize takes several times as long."""
        for axis in (3, 2):
            name = self.node("Concat", name, name, axis=axis)
        return self.node("Reshape", name, self.node("Shape", like))

    def added(
        self, branch: Branch, features: Features, others: Features | None = None, output: str = ""
    ) -> Features:
        others = others or features
        for layer in branch.layers:
            others = self.convolved(layer, others)
        if branch.enlarges:
            others = others._replace(name=self.enlarged(others.name, like=features.name))
        terms = *self.scaled(*features), *self.scaled(*others), *self.scaled("", branch.output)[1:]
        total = self.node("QLinearAdd", *terms, output=output, domain=_RUNTIME)
        return Features(total, branch.output)


def _port(name: str, kind: int, *shape: int | None) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, kind, shape)


def _head(graph: Graph, network: Network) -> Features:
    """A picture without a guide has one plane fewer, which saves a quarter of this layer's work."""
    head, branches = network.head, {}
    for name, kernel in (("then_branch", head.kernel()), ("else_branch", head.kernel()[:, :-1])):
        branch = Graph(name)
        bias = branch.constant(head.conditions.bias)
        planes = branch.node("Conv", "planes", branch.constant(kernel), bias, strides=[2, 2])
        result = _port(branch.node("Transpose", planes, perm=[0, 2, 3, 1]), TensorProto.FLOAT)
        result.type.tensor_type.ClearField("shape")
        branches[name] = helper.make_graph(branch.nodes, name, [], [result], branch.constants)
    is_guided = graph.node("Gather", "conditions", graph.constant(CONDITIONS - 1, np.int64))
    features = graph.node("If", graph.node("Cast", is_guided, to=TensorProto.BOOL), **branches)
    offsets = graph.node("MatMul", graph.constant(head.conditions.weight), "conditions")
    row = graph.node("Expand", offsets, graph.node("Shape", features, start=2))
    features = graph.node("Add", features, row)  # three times as fast as pixel by pixel
    return Features(graph.node("QuantizeLinear", *graph.scaled(features, head.output)), head.output)


def _tail(graph: Graph, layer: Convolution, fine: Features) -> None:
    """The correction of 4×4 pixels at a time, since sixteen outputs take no longer than four."""
    pixels = [(*divmod(row, 2), *divmod(column, 2)) for row in range(4) for column in range(4)]
    outputs = [2 * down + across for _, down, _, across in pixels]
    kernels = [
        pad(kernel, (left, 1 - left, top, 1 - top))
        for kernel, (top, _, left, _) in zip(layer.kernel()[outputs], pixels, strict=True)
    ]
    blocks = graph.convolved_by(torch.stack(kernels), outputs, 2, layer, fine).name
    blocks = graph.node("Reshape", blocks, graph.constant([0, 0, 0, 4, 4], np.int64))
    rows = graph.node("Transpose", blocks, perm=[0, 1, 3, 2, 4])
    graph.node("DequantizeLinear", *graph.scaled(rows, layer.output), output="correction")


def _graph(network: Network, earlier: Network | None) -> onnx.GraphProto:
    """`Network.forward`, node by node."""
    graph = Graph()
    fine = _head(graph, network)
    if earlier:
        state = Features("earlier_fine", earlier.fine_out.output)
        fine = graph.added(network.fine_memory, fine, state)
    fine = graph.added(network.fine_in, fine)
    middle = graph.convolved(network.to_middle, fine)
    if earlier:
        state = Features("earlier_middle", earlier.middle_out.output)
        middle = graph.added(network.middle_memory, middle, state)
    middle = graph.added(network.middle_in, middle)
    coarse = graph.added(network.coarse, graph.convolved(network.to_coarse, middle))
    middle = graph.added(network.from_coarse, middle, coarse)
    middle = graph.added(network.middle_out, middle, output="middle")
    fine = graph.added(network.from_middle, fine, middle)
    _tail(graph, network.tail, graph.added(network.fine_out, fine, output="fine"))

    def features(prefix: str) -> list[onnx.ValueInfoProto]:
        widths = {"fine": FINE, "middle": MIDDLE}
        return [_port(prefix + n, TensorProto.UINT8, 1, None, None, w) for n, w in widths.items()]

    inputs = [
        _port("planes", TensorProto.FLOAT, 1, None, None, None),
        _port("conditions", TensorProto.FLOAT, CONDITIONS),
        *(features("earlier_") if earlier else []),
    ]
    outputs = [_port("correction", TensorProto.FLOAT, *[None] * 5), *features("")]
    return helper.make_graph(graph.nodes, "prior", inputs, outputs, graph.constants)


@torch.no_grad()
def export(solver: Solver, folder: Path) -> None:
    first, middle, _ = networks = copy.deepcopy(solver.networks)
    for name in ("fine_out", "middle_out"):  # a network cannot tell which of the two ran before it
        getattr(first, name).output.limit.copy_(getattr(middle, name).output.limit)
    folder.mkdir(parents=True, exist_ok=True)
    for role, network in zip(ROLES, networks, strict=True):
        network.tail.output.limit *= CORRECTION_RANGE
        graph = _graph(network, None if network is first else middle)
        opsets = [helper.make_opsetid("", 17), helper.make_opsetid(_RUNTIME, 1)]
        model = helper.make_model(graph, opset_imports=opsets, ir_version=8)
        onnx.checker.check_model(model)
        onnx.save(model, folder / f"{role}.onnx")
    rows = [[[round(x, 4) for x in row] for row in knot] for knot in solver.schedule.tolist()]
    (folder / "schedule.json").write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")
