"""Error, size and speed of each model's exported int8 graphs."""

import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy.common import table
from benchmarks.models.leak import REQUEST
from edge.bundle import Bundle, Graph
from edge.features.recipe import Recipe
from edge.inference import Runner, load_graph
from edge.metrics import rmse
from edge.pipeline import Pipeline, PipelineSettings
from edge.recordings.recording import Chunk, Recording
from edge.signal.montage import choose_electrodes
from edge.signal.path import WINDOW_SECONDS
from edge.simulation import simulated_drive
from export.bundling import make_bundle
from quantize.int8 import layers
from train.checkpoint import make_checkpoint
from train.data.drive import DataSet, Drive, inputs_of, usable_drive
from train.data.loading import load_drives, open_data
from train.folds import by_subject
from train.models.base import Model
from train.models.registry import MODELS
from vigil._compare.plan import make_plan

RATE, SECONDS = 250, 240


def graphs(data: Path) -> str:
    header = ["Model", "Int8 RMSE", "Int8 layers", "Int8 TFLite", "Real time"]
    source = open_data(data / "open-closed")
    return table(header, (_row(model, source) for model in MODELS.values()))


def _row(model: Model, data: DataSet) -> list[str]:
    """Fit a model to three people in four, and compare its graphs with the training code on the others."""
    plan = make_plan(model, {}, data, REQUEST)
    train, held_out = next(by_subject(load_drives(data, plan.recipe), 4))
    fitted = plan.fit(train)
    bundle = make_bundle(make_checkpoint(fitted, plan.recipe, data, train))
    expected = np.concatenate([fitted.predict(drive.inputs) for drive in held_out])
    inputs = [fitted.past_front(drive.inputs) for drive in held_out]
    runners = [load_graph(graph, bundle.recipe.width) for graph in bundle.graphs if graph.precision == "int8"]
    errors = [rmse(expected, np.concatenate([*map(runner, inputs)])) for runner in runners]
    tflite = bundle.graph("tflite", "int8")
    count = len(layers(bundle.graph("onnx", "float").content))
    return [
        f"`{model.name}`",
        f"{max(errors):.4f}",
        f"{count - len(bundle.graph('onnx', 'int8').float_layers)} of {count}",
        f"{len(tflite.content) / 1024:,.0f} KiB, {_microseconds(tflite, bundle):,.0f} µs",
        f"{_share_of_real_time(model):.2%}",
    ]


def _microseconds(graph: Graph, bundle: Bundle) -> float:
    """Return the best inference time for one window, in microseconds."""
    runner, inputs = Runner(graph, bundle.recipe.width), bundle.reference_inputs[:16]
    return 1e6 * min(timeit.repeat(partial(runner.drive, inputs), number=1, repeat=20)) / len(inputs)


def _share_of_real_time(model: Model) -> float:
    """Return the pipeline's CPU time per second of signal, on four simulated channels in the slower int8 runtime.

    Networks are trained for only one epoch.
    """
    plan = make_plan(model, {"epochs": 1} if "epochs" in model.settings else {}, data := _SimulatedDataSet(), REQUEST)
    drives = data.drives(plan.recipe)
    bundle = make_bundle(make_checkpoint(plan.fit(drives), plan.recipe, data, drives))

    def seconds(runtime: str) -> float:
        pipeline, start = Pipeline(PipelineSettings(bundle, runtime), RATE, data.electrodes), time.process_time()
        for chunk in np.array_split(data.samples, 5 * SECONDS, axis=1):  # As `run` polls.
            pipeline.push(chunk)
        return time.process_time() - start

    return max(seconds("onnx"), seconds("tflite")) / SECONDS


class _SimulatedDataSet:
    """Data set of one simulated drive."""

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
