"""Rewriting rules that express the operators of ordinary networks and linear models in simpler ones.

Each rule takes its operator's attributes under ONNX's names and with ONNX's defaults, and ignores the others.
The gate compares the result with the original, so a form that a rule gets wrong cannot ship.
"""

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from onnx import NodeProto

from export.own_model._rewriter import Builder, Rule, UnsupportedOperator, Value

_HUGE = 1e30
_ERF = 0.3275911, (1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592)
"""Abramowitz and Stegun's formula 7.1.26, which errs by 1.5e-7 at most."""


def _optional_input(node: NodeProto, position: int) -> str:
    return node.input[position] if position < len(node.input) else ""


# Shapes.


def _reshape(b: Builder, node: NodeProto, **_: Any) -> str:
    return b.reshape(node.input[0], b.shape(node.output[0]))


def _cast(b: Builder, node: NodeProto, **_: Any) -> str:
    if not b.is_float(node.input[0]):
        raise UnsupportedOperator
    return node.input[0]


def _transpose(b: Builder, node: NodeProto, perm: list[int] | None = None) -> str:
    return b.apply("Transpose", node.input[0], perm=perm or list(range(len(b.shape(node.input[0]))))[::-1])


def _take(b: Builder, x: str, indices: np.ndarray, axis: int) -> str:
    return b.apply("Gather", x, indices.astype(np.int64), axis=axis)


def _gather(b: Builder, node: NodeProto, axis: int = 0) -> str:
    shape = b.shape(node.input[0])
    indices = b.constant(node.input[1]).ravel() % shape[axis]
    return b.reshape(_take(b, node.input[0], indices, axis % len(shape)), b.shape(node.output[0]))


def _slice(b: Builder, node: NodeProto) -> str:
    x, shape = node.input[0], b.shape(node.input[0])
    given: list[list[int]] = [
        b.constant(name).tolist() if (name := _optional_input(node, k)) else [] for k in range(1, 5)
    ]
    starts, ends, axes, steps = given
    for start, end, axis, step in zip(
        starts, ends, axes or range(len(starts)), steps or [1] * len(starts), strict=True
    ):
        x = _take(b, x, np.arange(shape[axis])[start:end:step], axis % len(shape))
    return x


def _split(b: Builder, node: NodeProto, axis: int = 0, **_: Any) -> list[str]:
    ends = np.cumsum([b.shape(name)[axis] for name in node.output])
    parts = np.split(np.arange(ends[-1]), ends[:-1])
    return [_take(b, node.input[0], indices, axis % len(b.shape(node.input[0]))) for indices in parts]


def _pad(b: Builder, node: NodeProto, mode: bytes = b"constant") -> str:
    x, shape = node.input[0], b.shape(node.input[0])
    widths = np.zeros((2, len(shape)), dtype=np.int64)
    widths[:, b.constant(axes) if (axes := _optional_input(node, 3)) else ...] = b.constant(node.input[1]).reshape(
        2, -1
    )
    if widths.min() < 0 or ((value := _optional_input(node, 2)) and b.constant(value).any()):
        raise UnsupportedOperator
    if mode == b"constant":
        return b.apply("Pad", x, widths.ravel())
    for axis in np.flatnonzero(widths.any(axis=0)).tolist():
        x = _take(b, x, np.pad(np.arange(shape[axis]), widths[:, axis], mode.decode()), axis)  # type: ignore[call-overload]
    return x


# Layers.


def _dense(b: Builder, x: str, shape: tuple[int, ...], weights: np.ndarray) -> str:
    """Multiply `x` of that shape by `weights` (inputs, outputs), which gives (rows, outputs)."""
    return b.apply("MatMul", x if len(shape) == 2 else b.reshape(x, (math.prod(shape[:-1]), shape[-1])), weights)


def _matmul(b: Builder, node: NodeProto) -> str:
    if (weights := b.constant(node.input[1])).ndim > 2:
        raise UnsupportedOperator
    product = _dense(b, node.input[0], b.shape(node.input[0]), weights.reshape(len(weights), -1))
    return b.reshape(product, b.shape(node.output[0]))


def _gemm(b: Builder, node: NodeProto, alpha: float = 1.0, beta: float = 1.0, **transposes: int) -> str:
    x, weights = node.input[0], b.constant(node.input[1])
    x = b.apply("Transpose", x, perm=[1, 0]) if transposes.get("transA") else x
    y = b.apply("MatMul", x, alpha * (weights.T if transposes.get("transB") else weights))
    return b.apply("Add", y, beta * b.constant(bias)) if (bias := _optional_input(node, 2)) else y


class _SlidingWindow:
    """Geometry of a convolution or a pool on images. A signal is an image of one row.

    `widths` (2, 2) is the padding before and after each axis that makes the last window fit, and `requested` (2, 2) is
    the padding that the node asks for.
    """

    def __init__(self, b: Builder, node: NodeProto, kernel: Sequence[int], attributes: dict[str, Any]) -> None:
        self._b, self._result = b, b.shape(node.output[0])
        if (rank := len(shape := b.shape(node.input[0])) - 2) > 2:
            raise UnsupportedOperator
        self.kernel, self.sizes, self.counts, self.strides, self.dilations = (
            np.array([*[1] * (2 - rank), *each])
            for each in (
                kernel,
                shape[2:],
                self._result[2:],
                *(attributes.get(k, [1] * rank) for k in ("strides", "dilations")),
            )
        )
        total = (self.counts - 1) * self.strides + (self.kernel - 1) * self.dilations + 1 - self.sizes
        self.requested = np.pad(np.reshape(attributes.get("pads", [0] * 2 * rank), (2, rank)), ((0, 0), (2 - rank, 0)))
        if (auto := attributes.get("auto_pad", b"")).startswith(b"SAME"):
            before = (total.clip(0) + (auto == b"SAME_LOWER")) // 2
            self.requested = np.array([before, total.clip(0) - before])
        self.widths = np.array([self.requested[0], (total - self.requested[0]).clip(0)])
        self.image = b.reshape(node.input[0], (*shape[:2], *self.sizes))
        if self.widths.any():
            self.image = b.apply("Pad", self.image, np.pad(self.widths, ((0, 0), (2, 0))).ravel())

    def pooled(self, operator: str, image: str) -> str:
        if (self.dilations != 1).any():
            raise UnsupportedOperator
        return self._b.apply(operator, image, kernel_shape=self.kernel.tolist(), strides=self.strides.tolist())

    def result(self, image: str) -> str:
        return self._b.reshape(image, self._result)


def _conv(b: Builder, node: NodeProto, group: int = 1, **attributes: Any) -> str:
    weights = b.constant(node.input[1])
    sliding = _SlidingWindow(b, node, weights.shape[2:], attributes)
    steps = {"strides": sliding.strides.tolist(), "dilations": sliding.dilations.tolist()}
    y = b.apply("Conv", sliding.image, weights.reshape(*weights.shape[:2], *sliding.kernel), group=group, **steps)
    return sliding.result(
        b.apply("Add", y, b.constant(bias)[:, None, None]) if (bias := _optional_input(node, 2)) else y
    )


def _max_pool(b: Builder, node: NodeProto, kernel_shape: list[int], **attributes: Any) -> str:
    sliding = _SlidingWindow(b, node, kernel_shape, attributes)
    padding_floor = np.pad(np.zeros(sliding.sizes), sliding.widths.T, constant_values=-_HUGE)
    return sliding.result(
        sliding.pooled(
            "MaxPool", b.apply("Add", sliding.image, padding_floor) if padding_floor.any() else sliding.image
        )
    )


def _average_pool(
    b: Builder, node: NodeProto, kernel_shape: list[int], count_include_pad: int = 0, **attributes: Any
) -> str:
    s = _SlidingWindow(b, node, kernel_shape, attributes)
    counted = np.minimum(s.requested, s.widths) * count_include_pad
    counts = np.pad(np.ones(s.sizes + counted.sum(axis=0)), (s.widths - counted).T)
    windows = np.lib.stride_tricks.sliding_window_view(counts, tuple(s.kernel))[:: s.strides[0], :: s.strides[1]]
    y, shares = s.pooled("AveragePool", s.image), windows.mean(axis=(2, 3))
    return s.result(y if (shares == 1).all() else b.apply("Div", y, shares))


def _reduction(kind: str, b: Builder, node: NodeProto, axes: list[int] | None = None, **attributes: Any) -> str:
    x, shape = node.input[0], b.shape(node.input[0])
    if node.op_type.startswith("Global"):
        axes = list(range(2, len(shape)))
    elif given := _optional_input(node, 1):
        axes = b.constant(given).tolist()
    if not axes and attributes.get("noop_with_empty_axes"):
        return x
    axes = [axis % len(shape) for axis in axes or range(len(shape))]
    if kind == "min":
        y = b.apply("Mul", b.reduce("ReduceMax", b.apply("Mul", x, -1.0), axes), -1.0)
    else:
        y = b.reduce("ReduceMax" if kind == "max" else "ReduceMean", x, axes)
    y = b.apply("Mul", y, float(math.prod(shape[axis] for axis in axes))) if kind == "sum" else y
    return b.reshape(y, b.shape(node.output[0]))


def _by_channel(b: Builder, node: NodeProto) -> list[np.ndarray]:
    """A normalisation's constants, shaped for its input."""
    return [b.constant(name).reshape(-1, *[1] * (len(b.shape(node.input[0])) - 2)) for name in node.input[1:]]


def _batch_norm(b: Builder, node: NodeProto, epsilon: float = 1e-5, training_mode: int = 0, **_: Any) -> str:
    if training_mode:
        raise UnsupportedOperator
    scale, bias, mean, variance = _by_channel(b, node)
    return b.apply(
        "Add", b.apply("Mul", b.apply("Sub", node.input[0], mean), scale / np.sqrt(variance + epsilon)), bias
    )


def _standardised(b: Builder, x: str, axes: list[int], epsilon: float, scale: Value, bias: Value) -> str:
    centred = b.apply("Sub", x, b.reduce("ReduceMean", x, axes))
    variance = b.apply("Add", b.reduce("ReduceMean", b.apply("Mul", centred, centred), axes), epsilon)
    return b.apply("Add", b.apply("Mul", b.apply("Div", centred, b.apply("Sqrt", variance)), scale), bias)


def _layer_norm(b: Builder, node: NodeProto, axis: int = -1, epsilon: float = 1e-5, **_: Any) -> str:
    axes = list(range(len(b.shape(node.input[0]))))[axis:]
    return _standardised(b, node.input[0], axes, epsilon, node.input[1], _optional_input(node, 2) or 0.0)


def _instance_norm(b: Builder, node: NodeProto, epsilon: float = 1e-5) -> str:
    return _standardised(b, node.input[0], list(range(2, len(b.shape(node.input[0])))), epsilon, *_by_channel(b, node))


# Activations.


def _leaky(b: Builder, x: str, slope: Value) -> str:
    return b.apply("Add", b.apply("Relu", x), b.apply("Mul", b.apply("Clip", x, "", 0.0), slope))


def _elu(b: Builder, node: NodeProto, alpha: float = 1.0) -> str:
    y = b.apply("Elu", node.input[0])
    return y if alpha == 1 else _leaky(b, y, alpha)


def _selu(b: Builder, node: NodeProto, alpha: float = 1.6732632, gamma: float = 1.0507010) -> str:
    return b.apply("Mul", _elu(b, node, alpha), gamma)


def _hard_sigmoid(b: Builder, node: NodeProto, alpha: float = 0.2, beta: float = 0.5) -> str:
    return b.apply("Clip", b.apply("Add", b.apply("Mul", node.input[0], alpha), beta), 0.0, 1.0)


def _softplus(b: Builder, node: NodeProto) -> str:
    small = b.apply("Exp", b.apply("Mul", b.apply("Abs", node.input[0]), -1.0))
    return b.apply("Add", b.apply("Relu", node.input[0]), b.apply("Log", b.apply("Add", small, 1.0)))


def _erf(b: Builder, x: str) -> str:
    t = b.apply("Div", 1.0, b.apply("Add", b.apply("Mul", b.apply("Abs", x), _ERF[0]), 1.0))
    series = b.apply("Mul", t, _ERF[1][0])
    for coefficient in _ERF[1][1:]:
        series = b.apply("Mul", b.apply("Add", series, coefficient), t)
    tail = b.apply("Mul", series, b.apply("Exp", b.apply("Mul", b.apply("Mul", x, x), -1.0)))
    return b.apply("Mul", b.apply("Sub", 1.0, tail), b.apply("Clip", b.apply("Mul", x, 1e12), -1.0, 1.0))


def _gelu(b: Builder, node: NodeProto, approximate: bytes = b"none") -> str:
    x = node.input[0]
    if approximate == b"tanh":
        cubic = b.apply("Mul", x, b.apply("Add", b.apply("Mul", b.apply("Mul", x, x), 0.044715), 1.0))
        step = b.apply("Tanh", b.apply("Mul", cubic, math.sqrt(2 / math.pi)))
    else:
        step = _erf(b, b.apply("Mul", x, math.sqrt(0.5)))
    return b.apply("Mul", b.apply("Mul", x, 0.5), b.apply("Add", step, 1.0))


def _divide_by_sum(b: Builder, x: str, sizes: str, axis: int, count: int) -> str:
    """Divide `x` by the sum of `sizes` along `axis`, whose length is `count`."""
    return b.apply("Div", x, b.apply("Mul", b.reduce("ReduceMean", sizes, [axis]), float(count)))


def _softmax_along(b: Builder, x: str, axis: int, count: int) -> str:
    powers = b.apply("Exp", b.apply("Sub", x, b.reduce("ReduceMax", x, [axis])))
    return _divide_by_sum(b, powers, powers, axis, count)


def _softmax(b: Builder, node: NodeProto, axis: int = -1) -> str:
    shape = b.shape(node.input[0])
    return _softmax_along(b, node.input[0], axis % len(shape), shape[axis])


def _power(b: Builder, node: NodeProto) -> str:
    if (power := b.constant(node.input[1])).size != 1 or power.item() not in (0.5, 1, 2, 3, 4):
        raise UnsupportedOperator
    x = node.input[0]
    return b.apply("Sqrt", x) if power.item() == 0.5 else reduce(partial(b.apply, "Mul"), [x] * int(power.item()))


def _minimum(b: Builder, node: NodeProto) -> str:
    return b.apply("Mul", b.apply("Max", *(b.apply("Mul", name, -1.0) for name in node.input)), -1.0)


# scikit-learn's operators.


def _scaler(b: Builder, node: NodeProto, offset: list[float], scale: list[float]) -> str:
    return b.apply("Mul", b.apply("Sub", node.input[0], np.array(offset)), np.array(scale))


def _linear(
    b: Builder,
    node: NodeProto,
    coefficients: list[float],
    intercepts: Sequence[float] = (0.0,),
    post_transform: bytes = b"NONE",
    **_: Any,
) -> list[str]:
    """Rewrite a linear regressor or classifier.

    A classifier's first output is its label. That is no float, so nothing that is kept needs it.
    """
    shape, count = b.shape(node.input[0]), b.shape(node.output[-1])[-1]
    if len(coefficients) != count * shape[-1] or post_transform not in (b"NONE", b"LOGISTIC", b"SOFTMAX"):
        raise UnsupportedOperator
    y = b.apply("Add", _dense(b, node.input[0], shape, np.reshape(coefficients, (count, -1)).T), np.array(intercepts))
    y = _softmax_along(b, y, 1, count) if post_transform == b"SOFTMAX" else y
    return [b.apply("Sigmoid", y) if post_transform == b"LOGISTIC" else y] * len(node.output)


def _normalizer(b: Builder, node: NodeProto, norm: bytes = b"MAX") -> str:
    if norm != b"L1":
        raise UnsupportedOperator
    return _divide_by_sum(b, node.input[0], b.apply("Abs", node.input[0]), 1, b.shape(node.input[0])[1])


RULES: dict[str, Rule] = {
    **dict.fromkeys(("Flatten", "Reshape", "Squeeze", "Unsqueeze"), _reshape),
    **dict.fromkeys(("Cast", "CastLike", "Dropout", "Identity"), _cast),
    **dict.fromkeys(("LinearClassifier", "LinearRegressor"), _linear),
    **dict.fromkeys(("GlobalAveragePool", "ReduceMean"), partial(_reduction, "mean")),
    **dict.fromkeys(("GlobalMaxPool", "ReduceMax"), partial(_reduction, "max")),
    "ArrayFeatureExtractor": partial(_gather, axis=-1),
    "AveragePool": _average_pool,
    "BatchNormalization": _batch_norm,
    "Conv": _conv,
    "Elu": _elu,
    "Erf": lambda b, node: _erf(b, node.input[0]),
    "Expand": lambda b, node: b.apply("Add", node.input[0], np.zeros(b.shape(node.output[0]))),
    "Gather": _gather,
    "Gelu": _gelu,
    "Gemm": _gemm,
    "HardSigmoid": _hard_sigmoid,
    "HardSwish": lambda b, node: b.apply("Mul", node.input[0], _hard_sigmoid(b, node, 1 / 6)),
    "InstanceNormalization": _instance_norm,
    "LayerNormalization": _layer_norm,
    "LeakyRelu": lambda b, node, alpha=0.01: _leaky(b, node.input[0], alpha),
    "MatMul": _matmul,
    "MaxPool": _max_pool,
    "Min": _minimum,
    "Mish": lambda b, node: b.apply("Mul", node.input[0], b.apply("Tanh", _softplus(b, node))),
    "Neg": lambda b, node: b.apply("Mul", node.input[0], -1.0),
    "Normalizer": _normalizer,
    "Pad": _pad,
    "Pow": _power,
    "PRelu": lambda b, node: _leaky(b, *node.input),
    "Reciprocal": lambda b, node: b.apply("Div", 1.0, node.input[0]),
    "ReduceMin": partial(_reduction, "min"),
    "ReduceSum": partial(_reduction, "sum"),
    "Scaler": _scaler,
    "Selu": _selu,
    "Slice": _slice,
    "Softmax": _softmax,
    "Softplus": _softplus,
    "Split": _split,
    "Sum": lambda b, node: reduce(partial(b.apply, "Add"), node.input),
    "Transpose": _transpose,
}
