"""Reader of single variables in a data set's MATLAB file."""

from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.recordings.mat_file import read_variables, variable_shapes


def read_variable(path: Path, key: str, *, simplify: bool = True) -> Any:
    """Read one variable, with structs as dicts. With `simplify`, an array of numbers loses its axes of length 1."""
    variables = read_variables(path, [key])
    if key not in variables:
        raise InputError(f"{path} has no variable {key}")
    value = variables[key]
    if simplify or np.asarray(value).dtype.kind not in "fiub":
        return value
    return np.reshape(value, variable_shapes(path).get(key, np.shape(value)))


def variable_names(path: Path) -> set[str]:
    """Return the names of a MATLAB file's variables, or none if it cannot be read."""
    return set(variable_shapes(path))
