"""A model's computation as a list of ONNX operators, free of the onnx package."""

from dataclasses import dataclass, field

import numpy as np

INPUT = "features"


@dataclass(frozen=True)
class Node:
    operator: str
    inputs: tuple[str, ...]
    output: str
    attributes: dict[str, int] = field(default_factory=dict)


@dataclass
class GraphBuilder:
    """Each method adds nodes and returns the name of their result. Values are (windows, width) float32."""

    nodes: list[Node] = field(default_factory=list)
    constants: dict[str, np.ndarray] = field(default_factory=dict)

    def apply(self, operator: str, *inputs: str | np.ndarray | float, name: str = "") -> str:
        """Any operator that needs no attribute. Inputs are names of results, or constants."""
        output = f"{name or operator.lower()}_{len(self.nodes)}"
        names = []
        for position, value in enumerate(inputs):
            if not isinstance(value, str):
                self.constants[f"{output}.{position}"] = np.asarray(value, dtype=np.float32)
            names.append(value if isinstance(value, str) else f"{output}.{position}")
        self.nodes.append(Node(operator, tuple(names), output))
        return output

    def columns(self, x: str, index: np.ndarray) -> str:
        """x[:, index]."""
        output = f"columns_{len(self.nodes)}"
        self.constants[f"{output}.1"] = np.asarray(index, dtype=np.int64)
        self.nodes.append(Node("Gather", (x, f"{output}.1"), output, {"axis": 1}))
        return output

    def dense(self, x: str, weights: np.ndarray, bias: np.ndarray, name: str) -> str:
        """x @ weights + bias: the layers that become int8. The bias stays float, so that it cannot overflow int32."""
        return self.apply("Add", self.apply("MatMul", x, weights, name=name), bias)
