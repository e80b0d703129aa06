"""Parser of a model's settings, as a user gives them with `--set`."""

import math
from collections.abc import Sequence
from typing import Any

from edge.errors import InputError
from train.models.base import Model

_MAY_BE_ZERO = ("seed", "rounds", "learning_rate", "epsilon", "tuning_steps")


def parse_settings(model: Model, assignments: Sequence[str]) -> dict[str, Any]:
    """Turn texts such as 'width=32' into settings of the types that the model's own have."""
    known = {**model.settings, **{name: values[0] for name, values in model.grid.items()}}
    settings = {}
    # Where the default is 0, that leaves the choice to Vigil.
    may_be_zero = {*_MAY_BE_ZERO, *(name for name, value in known.items() if value == 0)}
    for name, _, text in (assignment.partition("=") for assignment in assignments):
        if name not in known:
            raise InputError(f"{model.name} has no setting '{name}': it has {', '.join(known)}")
        try:
            value = type(known[name])(text)
        except ValueError as error:
            raise InputError(f"the setting {name} takes a value like {known[name]}, not '{text}'") from error
        if not (isinstance(value, str) or 0 < value < math.inf or (value == 0 and name in may_be_zero)):
            raise InputError(f"the setting {name} must be above 0, not {text}")
        if name in model.choices and value not in model.choices[name]:
            raise InputError(f"the setting {name} is {' or '.join(model.choices[name])}, not '{text}'")
        settings[name] = value
    return settings
