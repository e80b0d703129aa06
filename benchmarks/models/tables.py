"""The page's tables. Times are taken here, one at a time, once the long measurements are over."""

import platform
import re
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy.common import table
from benchmarks.models.graphs import microseconds, share_of_real_time
from benchmarks.models.measure import saved, saved_bundle
from benchmarks.models.trials import ABLATION, EXPORTED, NETWORKS, ON_SEED_VIG, OPEN_CLOSED, OTHERS, SEED_VIG, Trial
from edge.bundle import Bundle
from quantize.int8 import layers
from train.models.registry import MODELS


def sections() -> dict[str, str]:
    on_open_closed = [trial for trial in EXPORTED if trial.data == OPEN_CLOSED]
    return {
        "registry": table(
            ["Name", "What", "Takes"], ([f"`{n}`", m.description, " or ".join(m.takes)] for n, m in MODELS.items())
        ),
        "open_closed": _open_closed(),
        "statistics": table(
            ["Model", "`frozen`", "`driver`", "`batch` (looks ahead)"],
            (
                [f"`{t}`", *(_brief(saved("scores", t)[kind]) for kind in ("frozen", "driver", "batch"))]
                for t in NETWORKS
            ),
        ),
        "seed_vig": table(
            ["Model", "RMSE / COR", "RMSE against ridge"],
            ([f"`{t}`", _brief(saved("scores", t)), _against_ridge(t, "drives", "rmse")] for t in ON_SEED_VIG),
        ),
        "ablation": table(
            ["Step", "open-closed, ICNN features", "open-closed, `portable`", "SEED-VIG"],
            ([step, *(_brief(saved("scores", trial)) for trial in trials)] for step, trials in ABLATION.items()),
        ),
        "agreement": table(
            ["Model", "Data", "Float RMSE", "Int8 ONNX", "Int8 TFLite", "Int8 layers"], map(_agreement, EXPORTED)
        ),
        "cost": table(
            ["Model", "Float ONNX", "Int8 ONNX", "Float TFLite", "Int8 TFLite", "Real time"], map(_cost, on_open_closed)
        ),
        "processor": _processor(),
    }


def _open_closed() -> str:
    trials = sorted([*NETWORKS, *OTHERS], key=lambda trial: -saved("scores", trial)["accuracy"])
    rows = ([f"`{t}`", _brief(saved("scores", t)), _against_ridge(t, "subjects", "accuracy")] for t in trials)
    return table(["Model", "Accuracy", "Against ridge"], rows)


def _brief(scores: dict[str, Any]) -> str:
    return f"{scores['accuracy']:.3f}" if "accuracy" in scores else f"{scores['rmse']:.3f} / {scores['cor']:.3f}"


def _against_ridge(trial: Trial, unit: str, measure: str) -> str:
    """The mean difference over people or drives, with its standard error."""
    if trial.model == "ridge":
        return "baseline"
    ours, ridge = ([row[measure] for row in saved("scores", t)[unit]] for t in (trial, Trial(trial.data, "ridge")))
    differences = np.subtract(ours, ridge)
    loses = differences.mean() < 0 if measure == "accuracy" else differences.mean() > 0
    error = differences.std(ddof=1) / np.sqrt(len(differences))
    return f"{differences.mean():+.3f} ± {error:.3f}{', loses' if loses else ''}"


def _agreement(trial: Trial) -> list[str]:
    bundle = saved_bundle(trial)
    by_precision: dict[str, list[dict[str, float]]] = {"float": [], "int8": []}
    for graph, found in zip(bundle.graphs, saved("graphs", trial), strict=True):
        by_precision[graph.precision].append(found)
    return [
        f"`{trial}`",
        "SEED-VIG" if trial.data == SEED_VIG else trial.data,
        f"{max(found['rmse'] for found in by_precision['float']):.0e}",
        *(f"{found['rmse']:.4f} / {found['cor']:.4f}" for found in by_precision["int8"]),
        _int8_layers(bundle),
    ]


def _int8_layers(bundle: Bundle) -> str:
    count = len(layers(bundle.graph("onnx", "float").content))
    return f"{count - len(bundle.graph('onnx', 'int8').float_layers)} of {count}"


def _cost(trial: Trial) -> list[str]:
    bundle = saved_bundle(trial)
    graphs = zip(bundle.graphs, microseconds(bundle), strict=True)
    cells = [f"{len(graph.content) / 1024:,.0f} KiB, {time:,.0f} µs" for graph, time in graphs]
    return [f"`{trial}`", *cells, f"{share_of_real_time(trial):.2%}"]


def _processor() -> str:
    described = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", described)
    return f"{name[1] if name else platform.processor()}, {platform.machine()}"
