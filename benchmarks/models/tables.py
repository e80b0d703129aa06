"""The page's tables. Times are taken here, one at a time, once the long measurements are over."""

from typing import Any

import numpy as np

from benchmarks.accuracy.common import table
from benchmarks.machine import processor
from benchmarks.models.additions import NOTHING
from benchmarks.models.graphs import microseconds, share_of_real_time
from benchmarks.models.measure import saved, saved_bundle
from benchmarks.models.trials import (
    ABLATION,
    EXPORTED,
    NETWORKS,
    ON_SEED_VIG,
    OPEN_CLOSED,
    OTHERS,
    PIPELINE_FORMS,
    SEED_VIG,
    SHUFFLED,
    TRANSFER,
    Trial,
)
from edge.bundle import Bundle
from quantize.int8 import layers
from train.models.registry import MODELS

DATA_SETS = {OPEN_CLOSED: "open-closed", SEED_VIG: "SEED-VIG"}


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
            ([_name(t), _brief(saved("scores", t)), _against_ridge(t)] for t in ON_SEED_VIG),
        ),
        "ablation": table(
            ["Step", "open-closed, ICNN features", "open-closed, `portable`", "SEED-VIG"],
            ([step, *(_brief(saved("scores", trial)) for trial in trials)] for step, trials in ABLATION.items()),
        ),
        "forms": table(
            ["Form", "Accuracy", "Against its default"],
            ([_name(t), _brief(saved("scores", t)), _against(t, Trial(t.data, t.model))] for t in PIPELINE_FORMS),
        ),
        "transfer": table(
            ["", "open-closed", "SEED-VIG"],
            [
                *([how, *(_brief(saved("scores", trial)) for trial in trials)] for how, trials in TRANSFER.items()),
                ["`ridge`, given the same windows", *(_brief(saved("adapted", Trial(d, "ridge"))) for d in DATA_SETS)],
            ],
        ),
        "shuffled": table(
            ["Model", "Data", "Cross-subject", "Shuffled 10-fold (leaks)"],
            ([_name(t), DATA_SETS[t.data], *(_brief(saved(k, t)) for k in ("scores", "shuffled"))] for t in SHUFFLED),
        ),
        "additions": _additions(),
        "agreement": table(
            ["Model", "Data", "Float RMSE", "Int8 ONNX", "Int8 TFLite", "Int8 layers"], map(_agreement, EXPORTED)
        ),
        "cost": table(
            ["Model", "Float ONNX", "Int8 ONNX", "Float TFLite", "Int8 TFLite", "Real time"], map(_cost, on_open_closed)
        ),
        "processor": processor(),
    }


def _open_closed() -> str:
    trials = sorted([*NETWORKS, *OTHERS], key=lambda trial: -saved("scores", trial)["accuracy"])
    rows = ([_name(t), _brief(saved("scores", t)), _against_ridge(t)] for t in trials)
    return table(["Model", "Accuracy", "Against ridge"], rows)


def _brief(scores: dict[str, Any]) -> str:
    return f"{scores['accuracy']:.3f}" if "accuracy" in scores else f"{scores['rmse']:.3f} / {scores['cor']:.3f}"


def _name(trial: Trial) -> str:
    return f"`{trial}`{' †' if MODELS[trial.model].adapts else ''}"


def _against_ridge(trial: Trial) -> str:
    if trial.model == "ridge":
        return "baseline"
    return _against(trial, Trial(trial.data, "ridge"), "adapted" if MODELS[trial.model].adapts else "scores")


def _against(trial: Trial, other: Trial, kind: str = "scores") -> str:
    unit, measure = ("subjects", "accuracy") if trial.data == OPEN_CLOSED else ("drives", "rmse")
    ours, theirs = ([row[measure] for row in found[unit]] for found in (saved("scores", trial), saved(kind, other)))
    differences = np.subtract(ours, theirs)
    loses = differences.mean() < 0 if measure == "accuracy" else differences.mean() > 0
    return f"{_mean(differences)}{', loses' if loses else ''}"


def _mean(differences: np.ndarray) -> str:
    """Over people or drives, with its standard error."""
    return f"{differences.mean():+.3f} ± {differences.std(ddof=1) / np.sqrt(len(differences)):.3f}"


def _additions() -> str:
    errors = saved("additions", Trial(OPEN_CLOSED, "default"))
    rows = (
        [added, f"{np.mean(own):.3f}", "" if added == NOTHING else _mean(np.subtract(own, errors[NOTHING]))]
        for added, own in errors.items()
    )
    return table(["Added to the head's inputs", "Mean squared error", "Change"], rows)


def _agreement(trial: Trial) -> list[str]:
    bundle = saved_bundle(trial)
    by_precision: dict[str, list[dict[str, float]]] = {"float": [], "int8": []}
    for graph, found in zip(bundle.graphs, saved("graphs", trial), strict=True):
        by_precision[graph.precision].append(found)
    return [
        f"`{trial}`",
        DATA_SETS[trial.data],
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
