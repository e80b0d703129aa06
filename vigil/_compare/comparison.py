"""Benchmark of several models on the same folds, with ridge regression as the baseline."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.features.recipe import Recipe
from firmware_bridge.errors import how_to_add
from train.data.drive import DataSet, Drive
from train.data.loading import load_drives
from train.models.base import Model
from train.models.registry import MODELS, find_model
from train.protocols import ADAPTED, gather_predictions, protocol_splits
from train.settings import parse_settings
from vigil._compare.paired import Predicted
from vigil._compare.parallel import Run, predict_all
from vigil._compare.plan import ModelRequest, Plan, make_plan

BASELINE, EVERY_MODEL = "ridge", "all"


@dataclass(frozen=True)
class Result:
    """One model's held-out predictions. `drives` are the parts that were tested, with a prediction for each window."""

    plan: Plan
    protocol: str
    drives: list[Drive]
    predictions: list[np.ndarray]

    @property
    def predicted(self) -> Predicted:
        return list(zip(self.drives, self.predictions, strict=True))


@dataclass(frozen=True)
class Comparison:
    """Results of all models, the baseline's result by protocol, and the reason why any model was `left_out`."""

    results: list[Result]
    baselines: dict[str, Result]
    left_out: dict[str, str]


class Benchmark:
    """Evaluator of several models on one data set. Models with the same recipe share their loaded inputs."""

    def __init__(self, data: DataSet, protocol: str, request: ModelRequest) -> None:
        self._data, self._protocol, self._request = data, protocol, request
        self._drives: dict[Recipe, list[Drive]] = {}

    def compare(
        self, names: Sequence[str], assignments: Sequence[str], folder: Path, workers: int, keep: bool
    ) -> Comparison:
        """Evaluate the named models and the baseline, with each fold's predictions cached in `folder`.

        With `all`, a model that cannot take the data is left out. One that is given by name raises InputError at once.
        """
        is_all = list(names) == [EVERY_MODEL]
        models = list(MODELS.values()) if is_all else [find_model(name) for name in dict.fromkeys(names)]
        settings = _settings_by_model(models, assignments)
        runs, left_out = {}, {}
        for model in models:
            try:
                run = self._make_run(model, settings[model.name], self._request)
                runs[model.name, run.protocol] = run
            except InputError as error:
                if not is_all:
                    raise InputError(f"{model.name}: {error}") from error
                left_out[model.name] = str(error)
        if not runs:
            raise InputError(f"no model takes these data and flags: {left_out[BASELINE]}")
        # Ridge takes no waveform, so it keeps its usual inputs when the other models are given one.
        baseline_request = replace(self._request, inputs=None) if self._request.inputs == "waveform" else self._request
        for protocol in {self._protocol, *(protocol for _, protocol in runs)}:
            runs[BASELINE, protocol] = self._make_run(
                MODELS[BASELINE], settings.get(BASELINE, {}), baseline_request, protocol
            )

        results = {}
        for key, outputs in zip(runs, predict_all(list(runs.values()), folder, workers, keep), strict=True):
            if not isinstance(outputs, InputError):
                run = runs[key]
                results[key] = Result(run.plan, run.protocol, *gather_predictions(run.drives, run.folds, outputs))
            elif key[0] == BASELINE:
                raise outputs
            else:
                left_out[key[0]] = str(outputs)
        baselines = {protocol: result for (name, protocol), result in results.items() if name == BASELINE}
        others = [result for (name, _), result in results.items() if name != BASELINE]
        return Comparison([baselines[self._protocol], *others], baselines, left_out)

    def _make_run(
        self, model: Model, settings: dict[str, Any], request: ModelRequest, protocol: str | None = None
    ) -> Run:
        plan = make_plan(model, settings, self._data, request)
        if plan.recipe.waveform and "statistics" in model.settings and not importlib.util.find_spec("torch"):
            raise InputError(f"it needs torch: {how_to_add('train,torch')}")
        if plan.recipe not in self._drives:
            self._drives[plan.recipe] = load_drives(self._data, plan.recipe)
        protocol = protocol or (ADAPTED if model.adapts and self._protocol == "cross-subject" else self._protocol)
        return Run(plan, protocol, drives := self._drives[plan.recipe], protocol_splits(drives, protocol))


def _settings_by_model(models: Sequence[Model], assignments: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return the settings by model name. Each `NAME=VALUE` applies to every model that has that setting."""

    def has_setting(model: Model, assignment: str) -> bool:
        return assignment.partition("=")[0] in {*model.settings, *model.grid}

    if unused := [text for text in assignments if not any(has_setting(model, text) for model in models)]:
        raise InputError(
            f"none of these models has the setting '{unused[0].partition('=')[0]}': see vigil models --json"
        )
    return {
        model.name: parse_settings(model, [text for text in assignments if has_setting(model, text)])
        for model in models
    }
