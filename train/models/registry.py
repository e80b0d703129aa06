"""Every model, by name."""

from dataclasses import replace

from edge.errors import InputError
from train.models.base import Model
from train.models.dnnsn import DNNSN
from train.models.elm import ELM
from train.models.ridge import RIDGE
from train.models.svr import SVR

DEFAULT = replace(
    DNNSN,
    name="default",
    description="The shipped recipe: DNNSN on relative band levels",
    inputs="portable",
    features="eeg",
)
MODELS = {model.name: model for model in (DEFAULT, DNNSN, RIDGE, SVR, ELM)}


def find_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"unknown model '{name}': choose from {', '.join(MODELS)}")
    return MODELS[name]
