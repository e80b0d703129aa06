"""How closely, and how fast, the exported graphs follow the training code."""

import time
import timeit
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.models.trials import Trial
from edge.bundle import Bundle
from edge.features.recipe import Recipe
from edge.inference import Runner, load_graph
from edge.metrics import cor, rmse
from edge.pipeline import Pipeline, PipelineSettings
from edge.recordings.recording import Chunk, Recording
from edge.signal.montage import choose_electrodes
from edge.signal.path import WINDOW_SECONDS
from edge.simulation import simulated_drive
from export.bundling import make_bundle
from train.checkpoint import make_checkpoint
from train.data.drive import Drive, inputs_of, usable_drive
from train.folds import by_subject
from train.models.registry import MODELS

RATE, SECONDS = 250, 240


def exported(trial: Trial, folder: Path) -> tuple[Bundle, list[dict[str, Any]]]:
    """A bundle fitted to three people in four, and each graph's agreement with the training code on the others."""
    data, recipe, drives = trial.load(folder)
    train, held = next(by_subject(drives, 4))
    fitted = trial.fit(recipe, train)
    bundle = make_bundle(make_checkpoint(fitted, recipe, data, train))
    expected = np.concatenate([fitted.predict(drive.inputs) for drive in held])
    inputs = [fitted.past_front(drive.inputs) for drive in held]
    outputs = (np.concatenate([*map(load_graph(graph, bundle.recipe.width), inputs)]) for graph in bundle.graphs)
    return bundle, [{"rmse": rmse(expected, output), "cor": cor(expected, output)} for output in outputs]


def microseconds(bundle: Bundle) -> list[float]:
    """A window's time in each graph, at best."""
    runners = [Runner(graph, bundle.recipe.width) for graph in bundle.graphs]
    inputs = bundle.reference_inputs[:16]
    return [1e6 * min(timeit.repeat(partial(r.drive, inputs), number=1, repeat=20)) / len(inputs) for r in runners]


def share_of_real_time(trial: Trial) -> float:
    """From samples to records on four simulated channels, in the slower int8 runtime. Networks train for one epoch."""
    data = _Simulated()
    recipe = trial.recipe(data)
    drives = data.drives(recipe)
    if "epochs" in MODELS[trial.model].settings:
        trial = replace(trial, settings=(*trial.settings, "epochs=1"))
    bundle = make_bundle(make_checkpoint(trial.fit(recipe, drives), recipe, data, drives))

    def seconds(runtime: str) -> float:
        pipeline, start = Pipeline(PipelineSettings(bundle, runtime), RATE, data.electrodes), time.process_time()
        for chunk in np.array_split(data.samples, 5 * SECONDS, axis=1):  # As `run` polls.
            pipeline.push(chunk)
        return time.process_time() - start

    return max(seconds("onnx"), seconds("tflite")) / SECONDS


class _Simulated:
    name = terms = "simulated"
    published = False

    def __init__(self) -> None:
        self.samples, self.electrodes = simulated_drive(SECONDS, RATE), choose_electrodes([""] * 4)

    def forehead_channels(self) -> int:
        return 4

    def drives(self, recipe: Recipe) -> list[Drive]:
        recording = Recording(RATE, self.electrodes, iter([Chunk(self.samples, np.zeros(RATE * SECONDS, dtype=bool))]))
        labels = np.linspace(-1, 2, round(SECONDS / WINDOW_SECONDS)).clip(0, 1)
        return [usable_drive(self.name, self.name, inputs_of(recording, recipe), labels)]
