"""Models trained just long enough for their estimates to vary."""

import functools
from dataclasses import dataclass

import numpy as np

from export.bundling import make_bundle
from train.checkpoint import Checkpoint, make_checkpoint
from train.data.loading import load_drives, open_data
from train.fitting import fit
from train.inputs import build_recipe, choose_inputs, decomposed
from train.models.registry import MODELS
from train.settings import parse_settings


@dataclass
class Trained:
    """`unseen` and `labels` are the graph's inputs and the labels of the first person, who was left out."""

    checkpoint: Checkpoint
    unseen: np.ndarray
    labels: np.ndarray

    @functools.cached_property
    def bundle(self):
        return make_bundle(self.checkpoint)

    @functools.cached_property
    def expected(self):
        return self.checkpoint.fitted.predict(self.unseen)


def train_briefly(path, name, *assignments, inputs=None):
    model, data = MODELS[name], open_data(path)
    brief = {"epochs": 4, "batch": 15, "learning_rate": 0.01} if "epochs" in model.settings else {}
    brief |= {"components": 3} if name.startswith("ensemble") else {}
    settings = brief | parse_settings(model, assignments)
    recipe = decomposed(build_recipe(data, choose_inputs(model, data, inputs, None, "portable")), model, settings)
    unseen, *drives = _drives(path, recipe)
    fitted = fit(model, recipe, drives, settings)
    return Trained(make_checkpoint(fitted, recipe, data, drives), fitted.past_front(unseen.inputs), unseen.labels)


@functools.cache
def _drives(path, recipe):
    return load_drives(open_data(path), recipe)
