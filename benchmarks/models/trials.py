"""What is measured: a model with its settings, on one data set."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from edge.features.recipe import Recipe
from train.data.drive import DataSet, Drive
from train.data.loading import load_drives, open_data
from train.fitting import Fitted, fit
from train.inputs import build_recipe, choose_inputs, decomposed
from train.models.registry import MODELS
from train.settings import parse_settings

OPEN_CLOSED, SEED_VIG = "open-closed", "seed-vig"


@dataclass(frozen=True)
class Trial:
    """As `vigil evaluate DATA --model MODEL --causal`, with `--inputs` if given and `--set` for each of `settings`."""

    data: str
    model: str
    settings: tuple[str, ...] = ()
    inputs: str | None = None

    def __str__(self) -> str:
        return " ".join([self.model, *([f"--inputs {self.inputs}"] if self.inputs else []), *self.settings])

    def recipe(self, data: DataSet) -> Recipe:
        model = MODELS[self.model]
        recipe = build_recipe(data, choose_inputs(model, data, self.inputs, None, "relative"), causal=True)
        return decomposed(recipe, model, parse_settings(model, self.settings))

    def load(self, folder: Path) -> tuple[DataSet, Recipe, list[Drive]]:
        data = open_data(folder / self.data)
        recipe = self.recipe(data)
        return data, recipe, _drives(folder / self.data, recipe)

    def fit(self, recipe: Recipe, drives: Sequence[Drive]) -> Fitted:
        return fit(MODELS[self.model], recipe, drives, parse_settings(MODELS[self.model], self.settings))


@functools.lru_cache(maxsize=4)
def _drives(path: Path, recipe: Recipe) -> list[Drive]:
    return load_drives(open_data(path), recipe)


def _open_closed(model: str, *settings: str, inputs: str | None = None) -> Trial:
    return Trial(OPEN_CLOSED, model, settings, inputs)


NETWORKS = [_open_closed(name) for name, model in MODELS.items() if model.choices.get("statistics") and not model.grid]
NETWORKS += [_open_closed("ensemble-dwt", "mode=e1"), _open_closed("ensemble-dwt", "backbone=eegnet")]
OTHERS = [_open_closed(name) for name in MODELS if _open_closed(name) not in NETWORKS]
OTHERS += [
    _open_closed("bls", inputs="waveform"),
    _open_closed("cnbls", "tuning_steps=0"),
    _open_closed("cnbls", "nodes=50", "enhancement=5000"),
    _open_closed("cnbls", "components=5"),
]
ON_SEED_VIG = [Trial(SEED_VIG, name) for name in ("ridge", "dnnsn", "edrvfl", "fglowd-edrvfl", "bls", "fcm-svr")]
ON_SEED_VIG.append(Trial(SEED_VIG, "mfa-transfer"))
ON_SEED_VIG.append(Trial(SEED_VIG, "bls", ("tuning_steps=20",)))

PIPELINES = [_open_closed(name) for name, model in MODELS.items() if "ica" in model.settings]
PIPELINE_FORMS = [
    _open_closed("fcm-svr", "reduction=mds"),
    _open_closed("fcm-svr", "reduction=svd"),
    _open_closed("fcm-svr", "c=50", "fuzziness=2"),
    _open_closed("fcm-svr", inputs="waveform"),
    _open_closed("mfa-transfer", inputs="waveform"),
    *(_open_closed("tqwt-anfis", setting) for setting in ("wavelets=fawt", "wavelets=tqwt", "ica=off")),
    *(_open_closed("tqwt-anfis", f"classifier={name}") for name in ("elm", "kelm")),
    *(_open_closed("riemann-svm", setting) for setting in ("classifier=mdm", "ica=off")),
    *(_open_closed("hht-adaboost", setting) for setting in ("selection=off", "iterations=1000", "ica=off")),
]
TRANSFER = {
    how: (Trial(OPEN_CLOSED, "mfa-transfer", settings), Trial(SEED_VIG, "mfa-transfer", settings))
    for how, settings in (
        ("`mfa-transfer`", ()),
        ("`transfer=zero`, the paper's penalty", ("transfer=zero",)),
        ("`transfer=off`: the driver's labels are not used", ("transfer=off",)),
    )
}
SHUFFLED = [_open_closed("ridge"), *PIPELINES, *(Trial(SEED_VIG, n) for n in ("ridge", "fcm-svr", "mfa-transfer"))]
SHUFFLED.append(Trial(SEED_VIG, "fcm-svr", inputs="paper"))

_STEPS = {
    "edRVFL": ("edrvfl", ()),
    "+ forest selection (F)": ("edrvfl", ("selection=on",)),
    "+ weighting (W)": ("edrvfl", ("selection=on", "weighting=on")),
    "+ global layer (Glo)": ("fglowd-edrvfl", ("dynamic=off",)),
    "+ dynamic ensemble (D)": ("fglowd-edrvfl", ()),
    "All four, `weighting=printed`": ("fglowd-edrvfl", ("weighting=printed",)),
}
ABLATION = {
    step: (Trial(OPEN_CLOSED, *how), Trial(OPEN_CLOSED, *how, "portable"), Trial(SEED_VIG, *how))
    for step, how in _STEPS.items()
}

EXPORTED = [_open_closed(name) for name in MODELS]
EXPORTED += [_open_closed("ensemble-dwt", "backbone=eegnet"), _open_closed("ensemble-dwt", "backbone=shallowcnn")]
EXPORTED += [Trial(SEED_VIG, name) for name in ("dnnsn", "edrvfl", "fglowd-edrvfl", "bls", "fcm-svr", "mfa-transfer")]
EXPORTED += [_open_closed("tqwt-anfis", "classifier=kelm"), _open_closed("riemann-svm", "classifier=mdm")]
