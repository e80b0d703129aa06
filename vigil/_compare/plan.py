"""Training plan: a model with its settings and its inputs, for one data set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from edge.errors import InputError
from edge.features.recipe import Recipe
from train.data.drive import DataSet, Drive
from train.fitting import Fitted, fit
from train.inputs import build_recipe, choose_inputs, decomposed
from train.models.base import Model, needs_whole_batch
from train.models.registry import find_model


@dataclass(frozen=True)
class ModelRequest:
    """The flags that choose a model's inputs. `on_published` is the default set for SEED-VIG's tables."""

    inputs: str | None
    features: str | None
    causal: bool
    on_published: str


@dataclass(frozen=True)
class Plan:
    """A model, its settings and its input recipe. The model is held by name, so that a plan can be pickled."""

    model: str
    settings: dict[str, Any]
    inputs: str
    features: str
    recipe: Recipe

    @property
    def looks_ahead(self) -> bool:
        return self.recipe.looks_ahead or needs_whole_batch(self.settings)

    def fit(self, drives: Sequence[Drive]) -> Fitted:
        return fit(find_model(self.model), self.recipe, drives, self.settings)


def validate_flags(model: Model, request: ModelRequest) -> None:
    """Raise InputError if `--inputs` or `--features` contradicts what the model always uses."""
    for flag, fixed, given in (
        ("inputs", model.inputs, request.inputs),
        ("features", model.features, request.features),
    ):
        if fixed and given and fixed != given:
            raise InputError(f"the model {model.name} always has --{flag} {fixed}: leave the flag out, or pick another")


def make_plan(model: Model, settings: dict[str, Any], data: DataSet, request: ModelRequest) -> Plan:
    validate_flags(model, request)
    inputs = choose_inputs(model, data, request.inputs, request.features, request.on_published)
    features = model.features or request.features or "fusion"
    recipe = decomposed(build_recipe(data, inputs, features, request.causal), model, settings)
    return Plan(model.name, settings, inputs, features, recipe)
