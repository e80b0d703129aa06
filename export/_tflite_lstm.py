"""ONNX's LSTM in TFLite, step by step. TFLite's own hides its state, which we must be able to run again from."""

from collections.abc import Sequence

import numpy as np

from export.tflite_file import Tensor, TfliteFile


def unrolled_lstm(
    file: TfliteFile, x: Tensor, hidden: Tensor, cell: Tensor, constants: Sequence[np.ndarray]
) -> tuple[Tensor, ...]:
    """ONNX's three outputs for x (steps, tracks, inputs), from a state of (1, tracks, cells).

    `constants` are its W, R and B without the axis of direction. The gates are in the order input, output, forget, new.
    """
    (steps, tracks, width), cells = x.shape, hidden.shape[2]
    weights, recurrent, bias = (
        file.constant(array) for array in (*constants[:2], constants[2].reshape(2, -1).sum(axis=0))
    )

    def reshaped(x: Tensor, *shape: int) -> Tensor:
        return file.apply("RESHAPE", [x, file.constant(np.array(shape))], shape)

    def part(x: Tensor, row: int, column: int, columns: int) -> Tensor:
        bounds = [file.constant(np.array(each)) for each in ((row, column), (tracks, columns))]
        return file.apply("SLICE", [x, *bounds], (tracks, columns))

    def gates_of(x: Tensor, *layer: Tensor) -> Tensor:
        return file.apply("FULLY_CONNECTED", [x, *layer], (x.shape[0], 4 * cells), None, "FullyConnectedOptions")

    def each(operator: str, *inputs: Tensor) -> Tensor:
        options = f"{operator}Options" if len(inputs) > 1 else ""
        return file.apply(operator.upper(), inputs, inputs[0].shape, None, options)

    from_inputs = gates_of(reshaped(x, steps * tracks, width), weights, bias)
    hidden, cell, outputs = reshaped(hidden, tracks, cells), reshaped(cell, tracks, cells), []
    for step in range(steps):
        gates = each("Add", part(from_inputs, step * tracks, 0, 4 * cells), gates_of(hidden, recurrent))
        opened = each("Logistic", gates)
        let_in, let_out, kept = (part(opened, 0, gate * cells, cells) for gate in range(3))
        new = each("Tanh", part(gates, 0, 3 * cells, cells))
        cell = each("Add", each("Mul", kept, cell), each("Mul", let_in, new))
        hidden = each("Mul", let_out, each("Tanh", cell))
        outputs.append(hidden)
    joined = file.apply("CONCATENATION", outputs, (steps * tracks, cells), None, "ConcatenationOptions", axis=0)
    return reshaped(joined, steps, 1, tracks, cells), *(reshaped(last, 1, tracks, cells) for last in (hidden, cell))
