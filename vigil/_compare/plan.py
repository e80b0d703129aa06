"""A model with its settings and its inputs, for one data set."""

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
    """The flags that choose a model's inputs. `on_published` is the usual set for SEED-VIG's tables."""

    inputs: str | None
    features: str | None
    causal: bool
    on_published: str


@dataclass(frozen=True)
class Plan:
    """It names its model, so that it can be sent to another process."""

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


def check_flags(model: Model, asked: ModelRequest) -> None:
    for flag, own, given in (("inputs", model.inputs, asked.inputs), ("features", model.features, asked.features)):
        if own and given and own != given:
            raise InputError(f"the model {model.name} always has --{flag} {own}: leave the flag out, or pick another")


def make_plan(model: Model, settings: dict[str, Any], data: DataSet, asked: ModelRequest) -> Plan:
    check_flags(model, asked)
    inputs = choose_inputs(model, data, asked.inputs, asked.features, asked.on_published)
    features = model.features or asked.features or "fusion"
    recipe = decomposed(build_recipe(data, inputs, features, asked.causal), model, settings)
    return Plan(model.name, settings, inputs, features, recipe)
