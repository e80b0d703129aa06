"""A trained network as ONNX operators."""

import numpy as np
from torch import Tensor, nn

from train.graph import GraphBuilder
from train.networks.layers import LOG_FLOOR, Filters, Log, Norm, Square
from train.networks.network import Network


def network_graph(builder: GraphBuilder, network: Network, x: str, *, features: bool = False) -> str:
    """Add the nodes that map flat inputs to PERCLOS (windows, 1), or to `features`, as `network.run` does."""
    design = network.design
    network.start_drive()
    x = builder.apply("Reshape", x, (-1, design.components, design.channels, design.samples))
    x = builder.apply("Clip", builder.apply("Mul", x, _array(network.gain)), -design.clip, design.clip)
    outputs = []
    for k, trunk in enumerate(network.sequences()):
        value = builder.columns(x, np.array([k]))
        for layer in list(trunk)[: -1 if features else None]:
            value = _layer(builder, layer, value, f"trunk{k + 1}_{'dense' if layer is trunk[-1] else 'conv'}")
        width = trunk.get_parameter(f"{len(trunk) - 1}.weight").shape[1] if features else 1
        outputs.append(builder.apply("Reshape", builder.mean(value, 2, 3), (-1, width)))
    joined = builder.joined(*outputs)
    if features:
        return joined
    return builder.mean(builder.apply("Sigmoid", builder.mean(joined, 1) if design.mode == "e1" else joined), 1)


def _layer(builder: GraphBuilder, layer: nn.Module, x: str, name: str) -> str:
    match layer:
        case Filters():
            return _convolution(builder, x, layer.kernel()[:, None], layer.temporal.bias, 1, name)
        case nn.Conv2d():
            return _convolution(builder, x, layer.weight, layer.bias, layer.groups, name)
        case Norm():
            return _norm(builder, layer, x)
        case nn.ZeroPad2d(padding=(left, right, top, bottom)):
            return builder.apply("Pad", x, (0, 0, top, left, 0, 0, bottom, right))
        case nn.AvgPool2d(kernel_size=tuple(size), stride=tuple(stride)):
            return builder.apply("AveragePool", x, kernel_shape=list(size), strides=list(stride))
        case nn.AdaptiveAvgPool2d(output_size=1):
            return builder.mean(x, 2, 3)
        case nn.ReLU():
            return builder.apply("Relu", x)
        case nn.ELU():
            return builder.apply("Elu", x)
        case Square():
            return builder.apply("Mul", x, x)
        case Log():
            return builder.apply("Log", builder.apply("Max", x, LOG_FLOOR))
        case nn.Dropout():
            return x
    raise NotImplementedError(f"the layer {layer} has no graph")


def _convolution(builder: GraphBuilder, x: str, kernel: Tensor, bias: Tensor | None, groups: int, name: str) -> str:
    x = builder.apply("Conv", x, _array(kernel), name=name, group=groups)
    return x if bias is None else builder.apply("Add", x, _per_map(bias))


def _norm(builder: GraphBuilder, norm: Norm, x: str) -> str:
    z = builder.apply(
        "Mul", builder.apply("Sub", x, _per_map(norm.running_mean)), _per_map((norm.running_var + norm.eps).rsqrt())
    )
    if norm.learn_for:
        z = _driver_norm(builder, norm, z)
    return builder.apply("Add", builder.apply("Mul", z, _per_map(norm.weight)), _per_map(norm.bias))


def _driver_norm(builder: GraphBuilder, norm: Norm, z: str) -> str:
    """Add the nodes with which `Norm` adapts to one driver, a window at a time.

    The state is the count of windows learnt from, and two sums for each map.
    """
    apply, maps = builder.apply, norm.num_features
    count = builder.remembered(1)
    learning = apply("Clip", apply("Sub", norm.learn_for, count), 0.0, 1.0)
    builder.carry(apply("Add", count, learning))

    def pooled(moment: str) -> str:
        earlier = builder.remembered(maps)
        builder.carry(apply("Add", earlier, apply("Mul", apply("Reshape", moment, (-1, maps)), learning)))
        return apply("Reshape", apply("Div", earlier, apply("Add", count, norm.prior)), (-1, maps, 1, 1))

    mean = pooled(builder.mean(z, 2, 3))
    excess = pooled(apply("Sub", builder.mean(apply("Mul", z, z), 2, 3), 1.0))
    variance = apply("Sub", apply("Add", excess, 1.0), apply("Mul", mean, mean))
    return apply("Div", apply("Sub", z, mean), apply("Sqrt", variance))


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().numpy()


def _per_map(tensor: Tensor) -> np.ndarray:
    return _array(tensor)[:, None, None]
