"""Write a trained solver's denoiser as ONNX, with its schedule in the metadata."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from tools.training.network import Convolution, Solver


def export(solver: Solver, path: Path) -> None:
    denoiser = solver.denoiser.eval()
    for layer in denoiser.modules():
        if isinstance(layer, Convolution):
            kernel = layer.kernel().detach().contiguous()
            layer.kernel = lambda kernel=kernel: kernel
    stream, free = io.BytesIO(), {2: "rows", 3: "columns"}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            denoiser,
            (torch.zeros(1, 11, 18, 18),),
            stream,
            input_names=["inputs"],
            output_names=["correction"],
            dynamic_axes={"inputs": free, "correction": {2: "inner rows", 3: "inner columns"}},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(stream.getvalue())
    _halve(model.graph)
    helper.set_model_props(model, {"schedule": json.dumps(solver.schedule.tolist())})
    onnx.checker.check_model(model)
    onnx.save(model, path)


def _halve(graph: onnx.GraphProto) -> None:
    """Store the weights as float16, except the first layer's, whose sums must stay zero."""
    nodes = []
    for node in graph.node:
        nodes.append(node)
        if node.op_type != "Constant":
            continue
        weights = numpy_helper.to_array(node.attribute[0].t)
        if weights.ndim == 4 and weights.shape[1] != 11:
            node.attribute[0].t.CopyFrom(numpy_helper.from_array(weights.astype(np.float16)))
            name, node.output[0] = node.output[0], f"{node.output[0]}.half"
            nodes.append(helper.make_node("Cast", node.output, [name], to=onnx.TensorProto.FLOAT))
    del graph.node[:]
    graph.node.extend(nodes)
