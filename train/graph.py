"""A model's computation as a list of ONNX operators, free of the onnx package."""

from dataclasses import dataclass, field, replace

import numpy as np

INPUT = "features"
STATE, NEXT_STATE = "state", "next_state"


@dataclass(frozen=True)
class Node:
    operator: str
    inputs: tuple[str, ...]
    output: str
    attributes: dict[str, int | list[int]] = field(default_factory=dict)
    more_outputs: tuple[str, ...] = ()


@dataclass
class GraphBuilder:
    """Builder of a graph, whose methods add nodes and return the name of their result.

    Values are float32, with windows first.
    """

    nodes: list[Node] = field(default_factory=list)
    constants: dict[str, np.ndarray] = field(default_factory=dict)
    state_width: int = 0
    carried: list[str] = field(default_factory=list)

    def apply(
        self,
        operator: str,
        *inputs: str | np.ndarray | float | tuple[int, ...],
        name: str = "",
        **attributes: int | list[int],
    ) -> str:
        """Add a node of any operator. Inputs are results' names or constants; a tuple is int64, such as a shape."""
        output = f"{name or operator.lower()}_{len(self.nodes)}"
        names = []
        for position, value in enumerate(inputs):
            if not isinstance(value, str):
                kind = np.int64 if isinstance(value, tuple) else np.float32
                self.constants[f"{output}.{position}"] = np.asarray(value, dtype=kind)
            names.append(value if isinstance(value, str) else f"{output}.{position}")
        self.nodes.append(Node(operator, tuple(names), output, attributes))
        return output

    def columns(self, x: str, index: np.ndarray) -> str:
        """Select the columns x[:, index]."""
        return self.apply("Gather", x, tuple(np.asarray(index).tolist()), name="columns", axis=1)

    def joined(self, *parts: str) -> str:
        """Concatenate the parts along axis 1."""
        return self.apply("Concat", *parts, axis=1) if len(parts) > 1 else parts[0]

    def mean(self, x: str, *axes: int) -> str:
        """Take the mean over `axes`, which keep a length of 1."""
        return self.apply("ReduceMean", x, axes=list(axes))

    def repeated(self, x: str, times: int, width: int) -> str:
        """Tile x (windows, width) to (windows, times * width)."""
        return self.columns(x, np.tile(np.arange(width), times))

    def sums(self, x: str, groups: int, size: int) -> str:
        """Sum each group of x (windows, groups * size). It is no matrix product, so it is never rounded to int8."""
        means = self.mean(self.apply("Reshape", x, (-1, groups, size)), 2)
        return self.apply("Mul", self.apply("Reshape", means, (-1, groups)), float(size))

    def largest(self, x: str, width: int) -> str:
        """Take the maximum (windows, 1) of each row of x (windows, width)."""
        return self.apply("Max", *(self.columns(x, np.array([k])) for k in range(width))) if width > 1 else x

    def softmax(self, x: str, width: int) -> str:
        exponentials = self.apply("Exp", self.apply("Sub", x, self.largest(x, width)))
        return self.apply("Div", exponentials, self.sums(exponentials, 1, width))

    def remembered(self, width: int) -> str:
        """Add a state (windows, width), which comes from the drive's previous window and is 0 at its start.

        Give `carry` each state's next value, in the order in which the states were added.
        """
        self.state_width += width
        return self.columns(STATE, np.arange(self.state_width - width, self.state_width))

    def carry(self, value: str) -> None:
        self.carried.append(value)

    def lstm(self, x: str, tracks: int, weights: np.ndarray, recurrent: np.ndarray, bias: np.ndarray) -> str:
        """Add a float LSTM from x (steps, tracks, inputs) to (steps, 1, tracks, cells), whose state spans windows.

        `weights` (4 cells, inputs), `recurrent` (4 cells, cells) and `bias` (4 cells,) are in ONNX's order of gates.
        """
        cells = recurrent.shape[1]
        state = [self.apply("Reshape", self.remembered(tracks * cells), (1, tracks, cells)) for _ in ("hidden", "cell")]
        biases = np.concatenate([bias, np.zeros_like(bias)])
        y = self.apply("LSTM", x, weights[None], recurrent[None], biases[None], "", *state, hidden_size=cells)
        self.nodes[-1] = replace(self.nodes[-1], more_outputs=(f"{y}.hidden", f"{y}.cell"))
        for last in self.nodes[-1].more_outputs:
            self.carry(self.apply("Reshape", last, (1, tracks * cells)))
        return y

    def dense(self, x: str, weights: np.ndarray, bias: np.ndarray, name: str) -> str:
        """Add x @ weights + bias, a layer that can become int8. The bias stays float, so it cannot overflow int32."""
        return self.apply("Add", self.apply("MatMul", x, weights, name=name), bias)
