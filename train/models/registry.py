"""Every model, by name."""

from edge.errors import InputError
from train.models.base import Model
from train.models.dnnsn import DNNSN
from train.models.elm import ELM
from train.models.ridge import RIDGE
from train.models.scaling import standardised
from train.models.svr import SVR
from train.models.two_heads import shipped_heads, two_heads

MODELS = {model.name: model for model in (two_heads(shipped_heads), *map(standardised, (DNNSN, RIDGE, SVR, ELM)))}


def find_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"unknown model '{name}': choose from {', '.join(MODELS)}")
    return MODELS[name]
